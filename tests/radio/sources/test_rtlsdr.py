"""A dongle's stream, through the real pyrtlsdr and the wheel's librtlsdr over a stand-in libusb."""

import subprocess
import sys
import threading
from pathlib import Path

import numpy as np
import pytest

from sdrshare.radio._protocols import SourceError, SourceStuckError
from sdrshare.radio.sources import _rtl_reader, _rtlsdr
from tests.radio.devices import dongle_indices, open_source, positions, read_samples, read_until
from tests.support import need, wait_until


@pytest.mark.parametrize(("rate", "slot", "transfer_bytes"), [("2.4M", "2ms", 9728), ("250k", "8ms", 4096)])
def test_transfers_are_about_a_slot_long_and_the_latency_covers_one(dongle, rate, slot, transfer_bytes):
    with open_source(dongle.settings(sample_rate=rate), sensing={"slot": slot}) as (_, info):
        transfer_s = transfer_bytes / 2 / info.sample_rate_hz
    assert dongle.calls("transfer_bytes") == [transfer_bytes]
    assert dongle.calls("transfers")[0] * transfer_s >= 0.5
    assert transfer_s < info.latency_s < transfer_s + 0.003


def test_the_warm_up_is_discarded_and_the_rest_is_gapless(dongle):
    dongle.start("count")
    with open_source(dongle.settings(sample_rate="250k", warm_up=0)) as (source, _):
        chunks = read_samples(source, 20_000)
    indices = dongle_indices(chunks)
    assert indices[0] > 0
    assert np.array_equal(indices, (indices[0] + positions(chunks)) % 2**16)


def test_samples_that_nobody_read_in_time_are_counted_exactly(dongle, monkeypatch):
    monkeypatch.setattr(_rtl_reader, "_QUEUE_SLACK_S", 0.05)
    dongle.start("count")
    with open_source(dongle.settings()) as (source, _):
        chunks = read_samples(source, 1)
        lost_before = source.counters["lost_samples"]
        wait_until(lambda: source.counters["lost_samples"] > lost_before)
        chunks += read_until(source, lambda chunks: chunks and chunks[-1].lost_samples)
    indices = dongle_indices(chunks)
    assert source.counters["overflows"] >= 1
    assert np.array_equal(
        indices - positions(chunks) & 0xFFFF,
        np.full(len(indices), indices[0] - chunks[0].lost_samples & 0xFFFF),
    )


def test_a_pause_longer_than_the_usb_buffers_breaks_the_stream(dongle):
    with open_source(dongle.settings()) as (source, _):
        dongle.start("stall")
        wait_until(lambda: source.read(0.6) is None)
        dongle.end("stall")
        with pytest.raises(SourceError, match="overran"):
            read_until(source, lambda _: False)
    assert source.counters["overflows"] == 1


def test_an_unplugged_dongle_is_noticed_and_opens_again_once_back(dongle):
    with open_source(dongle.settings()) as (source, _):
        dongle.start("unplugged")
        with pytest.raises(SourceError, match="stopped streaming"):
            read_until(source, lambda _: False)
        source.close()
        with pytest.raises(SourceError, match="plugged in"):
            source.open()
        dongle.end("unplugged")
        source.open()
        assert read_samples(source, 1)
    assert source.counters["disconnects"] == 1
    assert len(dongle.calls("open")) == len(dongle.calls("close")) == 2


@pytest.mark.parametrize(
    ("fault", "doing"),
    [("hang_in_open", "opening"), ("hang_in_stream", "closing"), ("hang_in_close", "closing")],
)
def test_a_call_that_hangs_is_given_up(dongle, monkeypatch, fault, doing):
    monkeypatch.setattr(_rtlsdr, "_OPEN_DEADLINE_S" if doing == "opening" else "CLOSE_DEADLINE_S", 0.2)
    monkeypatch.setattr(_rtlsdr, "_TIMEOUT_S", 0.5)
    dongle.start(fault)
    with pytest.raises(SourceStuckError, match=f"{doing} the RTL-SDR"), open_source(dongle.settings()):
        pass
    dongle.end(fault)
    wait_until(lambda: not any("RTL-SDR" in thread.name for thread in threading.enumerate()))


@pytest.mark.parametrize("fault", [None, "errors"])
def test_the_bias_tee_is_on_only_while_the_source_is_open(dongle, fault):
    with open_source(dongle.settings(driver_settings="biastee=true")) as (source, _):
        assert dongle.chips.has_bias_tee_on
        if fault:
            dongle.start(fault)
            with pytest.raises(SourceError, match="stopped streaming"):
                read_until(source, lambda _: False)
    assert not dongle.chips.has_bias_tee_on


def test_the_bias_tee_goes_off_though_the_stream_hangs(dongle, monkeypatch):
    monkeypatch.setattr(_rtlsdr, "CLOSE_DEADLINE_S", 0.2)
    with pytest.raises(SourceStuckError), open_source(dongle.settings(driver_settings="biastee=true")):
        dongle.start("hang_in_stream")
    wait_until(lambda: not dongle.chips.has_bias_tee_on)
    dongle.end("hang_in_stream")
    wait_until(lambda: dongle.calls("close"))


@pytest.mark.parametrize(
    ("fault", "mend"), [("denied", "plugdev"), ("busy", "dvb_usb_rtl28xxu"), ("stall", "no samples")]
)
def test_a_dongle_that_will_not_start_says_why_and_is_left_closed(dongle, monkeypatch, fault, mend):
    monkeypatch.setattr(_rtlsdr, "_TIMEOUT_S", 0.1)
    dongle.start(fault)
    with pytest.raises(SourceError, match=mend), open_source(dongle.settings()):
        pass
    assert len(dongle.calls("open")) == len(dongle.calls("close"))


def test_the_distributions_library_gives_a_message_and_not_an_attribute_error(dongle, monkeypatch):
    need(list(Path("/usr/lib").glob("*/librtlsdr.so.*")), "librtlsdr is not installed")
    monkeypatch.delenv("LD_LIBRARY_PATH", raising=False)
    script = (
        "import sys; from sdrshare.radio.sources._rtl_library import load_pyrtlsdr\n"
        "sys.modules['pyrtlsdrlib'] = None; load_pyrtlsdr()"
    )
    result = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert "InputError" in result.stderr
    assert "pip install '.[rtlsdr]'" in result.stderr
