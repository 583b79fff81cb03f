"""The real SoapySDR binding over a test module, and over the real SoapyRTLSDR."""

import json
import shutil
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest

import sdrshare
from sdrshare._errors import InputError
from sdrshare.radio._protocols import SourceError, SourceStuckError
from sdrshare.radio.soapy import _source
from tests.radio import devices
from tests.radio.devices import open_source, positions, read_samples, read_until, soapy_indices
from tests.support import need, run_cli, wait_until


def test_every_setting_reaches_the_device_and_the_gain_is_manual(radio):
    changes = {"gain_db": 12.5, "antenna": "B", "channel": 1, "ppm": 3, "stream_args": "spp = 200"}
    with open_source(radio.settings({"mtu": 4000}, **changes)) as (_, info):
        assert (info.sample_rate_hz, info.frequency_hz, info.gain_db) == (5e5, 915e6, 12.5)
        assert 0.008 < info.latency_s < 0.011
    names = ("agc", "gain", "antenna_B", "channel", "ppm", "stream_spp")
    assert [radio.calls(f"rx_{name}") for name in names] == [[0], [12.5], [1], [1], [3], [200]]
    assert len(radio.calls("close")) == 1


def test_the_warm_up_is_discarded(radio):
    began_s = time.monotonic()
    with open_source(radio.settings({"count": 1}, warm_up="400ms")) as (source, info):
        first_s = soapy_indices(read_samples(source, 1))[0] / info.sample_rate_hz
    assert first_s > began_s + 0.2


@pytest.mark.parametrize(("mtu", "latency_s"), [(300, 0.0046), (1500, 0.005)])
def test_chunks_are_a_slot_long_whatever_the_drivers_packets(radio, mtu, latency_s):
    with open_source(radio.settings({"count": 1, "mtu": mtu})) as (source, info):
        chunks = read_samples(source, 20_000)
    assert np.median([chunk.sample_count for chunk in chunks]) == 1000
    assert len(set(soapy_indices(chunks) - positions(chunks))) == 1
    assert info.latency_s == pytest.approx(latency_s)


def test_shorts_give_the_same_levels_as_floats(radio):
    with open_source(radio.settings(format="cs16")) as (source, _):
        samples = np.concatenate([chunk.samples for chunk in read_samples(source, 50_000)])
    slots_dbfs = 10 * np.log10(sdrshare.slot_energies(samples, 1000))
    assert samples.dtype == np.int16
    assert np.median(np.abs(slots_dbfs[:, None] - devices.LEVELS_DBFS).min(axis=1)) < 0.3


def read_across(radio, source, fault):
    chunks = read_samples(source, 2000)
    radio.start(fault)
    chunks += read_until(source, lambda chunks: chunks and chunks[-1].lost_samples)
    return chunks + read_samples(source, 2000)


def test_with_timestamps_an_overflow_is_counted_to_the_sample(radio):
    with open_source(radio.settings({"count": 1})) as (source, _):
        chunks = read_across(radio, source, "overflow")
    assert len(set(soapy_indices(chunks) - positions(chunks))) == 1
    assert source.counters["overflows"] == 1
    assert source.counters["lost_samples"] == sum(chunk.lost_samples for chunk in chunks) >= 25_000


@pytest.mark.parametrize("options", [{"stamps": "no"}, {"stamps": "doubled"}, {"key": "RTLSDR"}])
def test_without_trustworthy_timestamps_only_an_overflow_is_a_gap(radio, options):
    with open_source(radio.settings(options)) as (source, _):
        chunks = read_across(radio, source, "overflow")
        assert not source.has_timestamps
    assert sum(chunk.lost_samples > 0 for chunk in chunks) == source.counters["overflows"] == 1


def test_a_step_of_the_devices_clock_does_not_end_the_stream(radio):
    with open_source(radio.settings()) as (source, _):
        read_across(radio, source, "clock_step")
    assert (source.counters["clock_steps"], source.counters["overflows"]) == (1, 0)


def test_an_unplugged_device_is_noticed_and_opens_again_once_back(radio):
    with open_source(radio.settings()) as (source, _):
        radio.start("unplugged")
        with pytest.raises(SourceError, match="STREAM_ERROR"):
            source.read(1)
        source.close()
        with pytest.raises(SourceError, match="no stand-in is plugged in"):
            source.open()
        radio.end("unplugged")
        source.open()
        assert read_samples(source, 1)
    assert source.counters["disconnects"] == 1


def test_a_close_that_hangs_is_given_up(radio, monkeypatch):
    monkeypatch.setattr(_source, "CLOSE_DEADLINE_S", 0.2)
    with pytest.raises(SourceStuckError), open_source(radio.settings()):
        radio.start("hang_in_close")
    radio.end("hang_in_close")
    wait_until(lambda: radio.calls("close"))


@pytest.mark.parametrize(
    ("options", "change", "words"),
    [
        ({"deaf": "rate"}, {}, "source.sample_rate is 500000, but the device took 0"),
        ({"deaf": "frequency"}, {}, "source.frequency is 915000000, but"),
        ({"deaf": "agc"}, {}, "automatic gain"),
        ({}, {"gain_db": 75}, "from 0 to 60 dB"),
        ({}, {"antenna": "C"}, "this device has A, B"),
        ({}, {"channel": 2}, "2 receive channel"),
        ({}, {"format": "cu8"}, "cf32, cs16 or cs8"),
        ({}, {"frequency": None}, "source.frequency is not set"),
        ({}, {"address": None}, "must name a SoapySDR driver"),
        ({}, {"address": "serial=1,driver="}, "must name a SoapySDR driver"),
        ({}, {"address": "uhd"}, "name=value"),
    ],
)
def test_what_the_device_did_not_take_is_named_and_it_is_left_closed(radio, options, change, words):
    with pytest.raises(InputError, match=words), open_source(radio.settings(options, **change)):
        pass
    assert len(radio.calls("open")) == len(radio.calls("close"))


def test_a_driver_that_is_not_installed_is_reported(radio):
    with (
        pytest.raises(SourceError, match="soapysdr-module"),
        open_source(radio.settings(address="driver=none")),
    ):
        pass


@pytest.mark.parametrize(
    ("is_installed", "mend"), [(False, "install python3-soapysdr"), (True, "/usr/bin/python3 -m venv")]
)
def test_a_binding_that_is_missing_or_for_another_python_says_what_to_do(tmp_path, is_installed, mend):
    if is_installed:
        folder = tmp_path / "usr/lib/python3/dist-packages"
        folder.mkdir(parents=True)
        (folder / "SoapySDR.py").touch()
        (folder / "_SoapySDR.cpython-27-x86_64-linux-gnu.so").touch()
    script = (
        "import sys, pathlib; from sdrshare.radio.soapy._binding import load_soapy\n"
        f"sys.modules['SoapySDR'] = None; load_soapy(pathlib.Path({str(tmp_path)!r}))"
    )
    assert mend in subprocess.run([sys.executable, "-c", script], capture_output=True, text=True).stderr


def test_the_real_soapy_rtlsdr_gets_small_buffers_and_a_true_gain(dongle, tmp_path, monkeypatch):
    modules = list(Path("/usr/lib").glob("*/SoapySDR/modules*/librtlsdrSupport.so"))
    need(modules and devices.has_soapy(), "soapysdr-module-rtlsdr or the binding is not installed")
    devices.hide_soapy_modules(monkeypatch, but=modules[0])
    flags = devices.set_flags(source=dongle.settings(kind="soapy", address="driver=rtlsdr", gain_db=29.7))
    result = run_cli("record", *flags, "--out", tmp_path / "iq", "--duration", "300ms", "--json")
    assert result.returncode == 0, result.stderr
    noted = json.loads((tmp_path / "iq.sigmf-meta").read_text())["global"]
    assert noted["sdrshare:gain_db"] == dongle.calls("gain")[-1] / 10 == 29
    assert json.loads(result.stdout)["gaps"] == noted["sdrshare:counters"]["overflows"]
    assert dongle.calls("transfer_bytes") == [4096]


def test_examining_a_device_opens_no_network_socket(radio, tmp_path):
    need(shutil.which("strace"), "strace is not installed")
    doctor = devices.cli("doctor", *devices.set_flags(source=radio.settings()), "--duration", "100ms")
    trace = tmp_path / "trace"
    tracer = ["strace", "-f", "--seccomp-bpf", "-e", "trace=socket,openat", "-o", trace]
    subprocess.run([*tracer, *doctor], check=True, capture_output=True)
    assert "libstandinSupport.so" in trace.read_text()
    assert "AF_INET" not in trace.read_text()
