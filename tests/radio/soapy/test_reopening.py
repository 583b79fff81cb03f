"""Opening a SoapySDR radio again, and opening its transmit side under a receiver that runs."""

import pytest

from sdrshare.radio._protocols import SourceError, SourceStuckError
from sdrshare.radio.soapy import _transmitter
from tests.radio.devices import open_source, positions, read_samples, read_until, soapy_indices
from tests.radio.soapy_rig import bench_for


@pytest.mark.parametrize("options", [{}, {"told_serial": "listed"}, {"told_serial": "info"}])
def test_the_source_stays_with_the_serial_first_opened(radio, options):
    serials = radio.folder / "serials"
    serials.write_text("11 22")
    with open_source(radio.settings(options, warm_up=0)) as (source, _):
        source.close()
        serials.write_text("22")
        with pytest.raises(SourceError, match=r"plug"):
            source.open()
        serials.write_text("11 22" if options.get("told_serial") == "info" else "22 11")
        source.open()
    assert radio.calls("open")[-1] == 11
    assert (len(radio.calls("rx_rate")), len(radio.calls("close"))) == (2, len(radio.calls("open")))


def test_the_transmitter_stays_with_the_serial_first_opened(radio):
    serials = radio.folder / "serials"
    serials.write_text("11 22")
    with bench_for(radio, address=radio.address()) as bench:
        bench.transmitter.close()
        serials.write_text("22")
        with pytest.raises(SourceError, match="plugged in"):
            bench.transmitter.open()
        serials.write_text("22 11")
        bench.transmitter.open()
        assert bench.transmitter.identity == "standin Stand-in 11"
    assert radio.calls("open") == [11, 11, 11]


@pytest.mark.parametrize(("options", "error"), [({}, SourceStuckError), ({"uri": "ip:pluto"}, SourceError)])
def test_only_a_new_process_finds_a_plutosdr_that_left_the_usb(radio, options, error):
    settings = radio.settings({"driver": "plutosdr", **options}, warm_up=0)
    with open_source(settings) as (source, _):
        source.close()
        radio.start("unplugged")
        with pytest.raises(error):
            source.open()
    with pytest.raises(SourceError), open_source(settings):
        pass


def test_a_lime_calibrates_at_the_lowest_gain_and_before_the_first_sample(radio):
    with bench_for(radio, {"driver": "lime"}, source={"warm_up": "50ms"}) as bench:
        assert bench.first_index > radio.calls("calibration_ends")[0]
        burst = bench.transmit()
    assert (burst["start_ns"], radio.calls("tx_calibration_gain")) == (burst["ordered_ns"], [0])


def test_what_the_receiver_hears_of_a_later_calibration_counts_as_lost(radio, monkeypatch):
    monkeypatch.setattr(_transmitter, "_REOPEN_PAUSE_S", 0)
    with bench_for(radio, {"driver": "lime"}, source={"warm_up": "50ms"}) as bench:
        chunks = read_samples(bench.source, 1)
        radio.start("tx_broken")
        bench.fate_once_written()
        chunks += read_until(bench.source, lambda _: len(radio.calls("calibration_ends")) == 2)
        chunks += read_samples(bench.source, 50_000)
    indices = soapy_indices(chunks)
    begins, ends = radio.calls("calibration_begins")[1], radio.calls("calibration_ends")[1]
    assert indices[-1] > ends and not ((begins < indices) & (indices < ends)).any()
    assert len(set(indices - positions(chunks))) == 1
