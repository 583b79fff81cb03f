"""The real SoapyHackRF, SoapyAirspy and SoapyRTLSDR, over stand-ins for the libraries below them.

A process loads SoapySDR's modules only once, so each scenario runs in one of its own.
"""

import multiprocessing
import shutil
import subprocess
from contextlib import closing
from pathlib import Path

import pytest

from sdrshare._errors import InputError
from sdrshare.radio._factory import make_source, make_transmitter
from sdrshare.radio._protocols import SourceError
from sdrshare.radio._take import opened
from sdrshare.settings import load_config
from tests.radio import devices
from tests.radio.soapy_rig import SLOTS, Bench
from tests.support import need, wait_until


def use_module(monkeypatch, package, file_name):
    modules = list(Path("/usr/lib").glob(f"*/SoapySDR/modules*/{file_name}"))
    need(modules and devices.has_soapy(), f"soapysdr-module-{package} or the binding is not installed")
    devices.hide_soapy_modules(monkeypatch, but=modules[0])


def run_apart(scenario, *arguments):
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        return pool.apply_async(scenario, arguments).get(120)


class UsbRadio(devices._Device):
    def __init__(self, folder, monkeypatch, name, module):
        super().__init__(folder)
        need(shutil.which("gcc"), "no gcc to build a stand-in device")
        use_module(monkeypatch, name, module)
        build = ["gcc", "-shared", "-fPIC", devices.STANDINS / f"lib{name}.c", "-lm"]
        subprocess.run([*build, "-o", folder / f"lib{name}.so.0"], check=True)
        monkeypatch.setenv("LD_LIBRARY_PATH", str(folder))
        monkeypatch.setenv("STANDIN_RADIO", str(folder))

    def last(self, *names):
        return [self.calls(name)[-1] for name in names]


@pytest.fixture
def hackrf(tmp_path, monkeypatch):
    return UsbRadio(tmp_path / "hackrf", monkeypatch, "hackrf", "libHackRFSupport.so")


@pytest.fixture
def airspy(tmp_path, monkeypatch):
    return UsbRadio(tmp_path / "airspy", monkeypatch, "airspy", "libairspySupport.so")


def receive(*settings, profile=None):
    overrides = [f"source.{setting}" for setting in ("kind=soapy", "frequency=915M", "warm_up=0", *settings)]
    with opened(make_source(load_config(profile=profile, overrides=overrides))) as info:
        return info


def hackrf_bench(*settings):
    overrides = [
        "source.kind=stdin",
        "source.sample_rate=2M",
        "source.frequency=915M",
        "transmitter.kind=soapy",
    ]
    overrides += ["transmitter.address=driver=hackrf", "transmitter.host_jitter=20ms", *settings]
    transmitter = make_transmitter(load_config(profile="hackrf", overrides=overrides), None)
    transmitter.open()
    return Bench(transmitter)


def receive_with_a_hackrf(radio):
    for settings, gain_db, elements in [
        ([], 32, [32, 0, 0]),
        (["gain_db=47"], 46, [40, 6, 0]),
        (["gain_db=110"], 110, [40, 56, 14]),
        (["gains=LNA=24,VGA=20"], 44, [24, 20, 0]),
    ]:
        assert receive(*settings, profile="hackrf").gain_db == gain_db
        assert radio.last("lna", "vga", "amp") == elements
    settings = ("sample_rate=8.192M", "ppm=-2.5", "bandwidth=5M", "driver_settings=bias_tx=true")
    assert receive(*settings, profile="hackrf").frequency_hz == 915e6
    assert radio.last("rate", "frequency", "bandwidth", "bias") == [8.192e6, 915_002_287, 5e6, 1]
    for setting, words in [
        ("frequency=8G", "0 to 7250000000"),
        ("sample_rate=40M", "1000000 to 20000000"),
        ("gains=LNA=20", "LNA from 0 to 40 dB in steps of 8"),
        ("bandwidth=4M", "3500000, 5000000"),
        ("lo_offset=1M", "no digital tuner"),
    ]:
        with pytest.raises(InputError, match=words):
            receive(setting, profile="hackrf")


def test_a_hackrf_has_the_gain_that_is_reported_and_no_setting_is_taken_on_its_word(hackrf):
    run_apart(receive_with_a_hackrf, hackrf)


def transmit_with_a_hackrf(radio):
    with closing(hackrf_bench("transmitter.gains=AMP=0").transmitter) as transmitter:
        assert radio.last("tx_vga", "amp") == [0, 0]
        assert transmitter.latency_s == pytest.approx(0.005 + 3 * 0.016384)
        assert transmitter.identity == "hackrf HackRF One " + "abc".zfill(32)
    bench = hackrf_bench("transmitter.sample_rate=2M", "power.max_dbm=0")
    buffer_s = 0.065536
    with closing(bench.transmitter) as transmitter:
        assert transmitter.guard_s == pytest.approx(0.007 + 1.125 * buffer_s)
        assert bench.fate(ahead_s=2 * buffer_s) == 0
        # Eight bits cannot span these at one gain.
        for power_dbm in (-50, 0, -30):
            for _ in range(20):
                start_s = bench.order(ahead_s=0.25, duration_s=0.05, power_dbm=power_dbm) / 1e9
                if wait_until(bench.told) == [SLOTS] and radio.last("fetched_s")[0] < start_s:
                    break
            else:
                pytest.fail(f"no burst was written early and told as whole: {bench.counters}")
            aired_s, aired_db = radio.last("aired_s", "aired_db")
            assert aired_s > start_s - 1e-3
            assert power_dbm - 1 < aired_db + 18 - 61 <= power_dbm
        assert bench.counters["underflows"] == 0
        assert bench.fate_once_written(ahead_s=0.25, duration_s=0.05, power_dbm=-90) is None
        radio.start("unplugged")
        wait_until(lambda: radio.calls("unplugged"))
        assert bench.fate_once_written(ahead_s=0.25, duration_s=0.05) is None
    assert radio.last("tx_vga", "amp") == [0, 0]


def test_a_hackrf_is_written_three_buffers_early_and_believed_only_while_it_streams(hackrf):
    run_apart(transmit_with_a_hackrf, hackrf)


def receive_with_an_airspy(radio):
    settings = ("address=driver=airspy", "sample_rate=2.5M")
    info = receive(*settings, "gain_db=20", "gains=VGA=7", "driver_settings=biastee=true", "ppm=10")
    assert (info.gain_db, info.frequency_hz) == (27, 915e6)
    assert radio.last("lna", "mixer", "vga", "agc", "bias", "frequency") == [15, 5, 7, 0, 1, 914_990_850]
    for setting, words in [("sample_rate=3M", "2500000, 10000000"), ("frequency=2.4G", "to 1800000000")]:
        with pytest.raises(InputError, match=words):
            receive(*settings, setting)


def test_an_airspy_takes_its_settings_and_is_refused_those_that_it_would_only_echo(airspy):
    run_apart(receive_with_an_airspy, airspy)


def receive_with_a_dongle(dongle):
    chips = dongle.plug("v3", "00000042")
    settings = {"kind": "soapy", "address": "driver=rtlsdr", "frequency": "1G", "warm_up": 0}
    with devices.open_source(dongle.settings(**settings, ppm=20.9)) as (source, info):
        assert (info.frequency_hz, chips.rate_correction_ppm) == (1e9, 20)
        assert chips.tuned_hz(20.9) == pytest.approx(1e9, abs=450)  # the tuner's step
        source.close()
        dongle.plug("v3", "00000007")
        with pytest.raises(SourceError):
            source.open()
        ours = dongle.plug("v3", "00000042", port=6)
        source.open()
        assert ours.tuned_hz(20.9) == pytest.approx(1e9, abs=450)
    with pytest.raises(InputError, match="frequency is 2440000000; this device has"):
        receive("address=driver=rtlsdr", "frequency=2.44G")


def test_a_dongle_keeps_its_correction_its_serial_and_its_range(dongle, monkeypatch):
    use_module(monkeypatch, "rtlsdr", "librtlsdrSupport.so")
    run_apart(receive_with_a_dongle, dongle)
