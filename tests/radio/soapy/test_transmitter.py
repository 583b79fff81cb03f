"""Bursts through the real SoapySDR binding, as the test module recorded them."""

import numpy as np
import pytest
import zmq

from sdrshare import Config
from sdrshare._errors import InputError
from sdrshare.radio._factory import make_transmitter
from tests.radio.devices import burst_dbm, open_source
from tests.radio.soapy_rig import RATE_HZ, bench_for
from tests.support import wait_until


@pytest.mark.parametrize("options", [{}, {"write_limit": 77}, {"mtu": 100_000}])
def test_a_burst_has_its_time_to_the_nanosecond_and_its_power(radio, options):
    with bench_for(radio, options) as bench:
        for power_dbm in (0.0, -33.3):
            burst = bench.transmit(power_dbm=power_dbm)
            assert (burst["start_ns"], burst["stamp_count"]) == (burst["ordered_ns"], 1)
            assert burst["sample_count"] == 4000
            assert burst_dbm(burst) == pytest.approx(power_dbm, abs=0.001)
        assert 0 < bench.transmitter.guard_s < 0.001


@pytest.mark.parametrize(("ramp", "ramp_samples"), [("50us", 25), ("400us", 200)])
def test_a_burst_is_ramped_and_ends_in_zeros(radio, ramp, ramp_samples):
    with bench_for(radio, ramp=ramp) as bench:
        envelope = np.abs(bench.transmit()["samples"])
    envelope /= envelope.max()
    assert envelope[0] == 0
    assert not envelope[-16:].any()
    assert envelope[ramp_samples : -ramp_samples - 16].min() > 0.999
    assert np.abs(np.diff(envelope)).max() == pytest.approx(np.pi / 2 / ramp_samples, rel=0.01)


def test_the_test_waveform_stays_in_the_channel_that_is_sensed(radio):
    sensing = {"channel_offset": "-100k", "channel_bandwidth": "50k"}
    with bench_for(radio, sections={"sensing": sensing}) as bench:
        samples = bench.transmit(duration_s=0.04)["samples"]
    spectrum = np.abs(np.fft.fft(samples)) ** 2
    assert spectrum[np.abs(np.fft.fftfreq(len(samples), 1 / RATE_HZ)) > 25e3].sum() < 1e-3 * spectrum.sum()
    assert radio.calls("tx_frequency") == [914.9e6]


def test_the_gain_is_the_least_that_reaches_the_cap_and_is_lowest_before_and_after(radio):
    sections = {"power": {"max_dbm": -20}}
    with bench_for(radio, sections=sections, full_scale_dbm=-4.5, reference_gain_db=50) as bench:
        burst = bench.transmit(power_dbm=15.0)
    assert radio.calls("tx_gain") == [0, 38, 0]
    assert burst_dbm(burst, full_scale_dbm=-4.5, at_gain_db=50) == pytest.approx(-20, abs=0.001)


def test_a_power_beyond_the_device_is_capped_and_not_clipped(radio, caplog):
    with bench_for(radio, full_scale_dbm=-15) as bench:
        assert np.abs(bench.transmit(power_dbm=0.0)["samples"]).max() == pytest.approx(0.95)
    assert bench.counters["capped_bursts"] == 1
    assert "short of power.max_dbm" in caplog.text


@pytest.mark.parametrize(
    ("timing", "order"),
    [
        ("device", {"ahead_s": 0.002}),
        ("device", {"ahead_s": -0.01, "host_error_s": 0.05}),
        ("host", {"ahead_s": -0.002}),
    ],
)
def test_a_late_burst_is_dropped_and_counted(radio, timing, order):
    with bench_for(radio, timing=timing) as bench:
        bench.settle(**order)
    assert (bench.counters["late_bursts"], radio.bursts()) == (1, [])


@pytest.mark.parametrize("timing", ["device", "host"])
def test_silence_drops_what_has_not_started_and_later_bursts_go_out(radio, timing):
    with bench_for(radio, timing=timing, host_jitter="4ms") as bench:
        bench.order(ahead_s=100)
        bench.order(ahead_s=101)
        bench.transmitter.silence()
        wait_until(lambda: bench.counters["cancelled_bursts"] == 2)
        bench.transmit()
        bench.order(ahead_s=100)
    assert (bench.counters["cancelled_bursts"], len(radio.bursts())) == (3, 1)


def test_silence_cuts_a_long_burst_short_and_ends_it_in_zeros(radio):
    with bench_for(radio, {"write_pause_ms": 20}, latency="2s") as bench:
        bench.order(ahead_s=5, duration_s=2)
        wait_until(lambda: radio.calls("tx_burst_begins"))
    (burst,) = radio.bursts()
    assert burst["sample_count"] < 2 * RATE_HZ
    assert not burst["samples"][-16:].any()
    assert bench.counters["cut_bursts"] == 1


def test_a_second_radio_is_timed_by_the_host_and_its_bursts_are_shortened_by_the_jitter(radio):
    settings = {"address": radio.address(serial=2), "sample_rate": "1M", "frequency": "2.4G", "antenna": "B"}
    with bench_for(radio, host_jitter="3ms", channel=1, stream_args="spp=64", **settings) as bench:
        burst = bench.transmit()
        assert bench.transmitter.guard_s > bench.transmitter.latency_s == 0.02
    assert (burst["stamp_count"], burst["sample_count"]) == (0, 5000)
    assert burst["arrival_ns"] >= burst["ordered_ns"]
    names = ("rate", "frequency", "antenna_B", "channel", "stream_spp")
    assert [radio.calls(f"tx_{name}") for name in names] == [[1e6], [2.4e9], [1], [1], [64]]
    assert len(radio.calls("close")) == 2


def test_a_plutosdr_gets_whole_buffers_and_no_burst_waits_behind_the_padding(radio):
    pluto = radio.address(driver="plutosdr", stamps="no", mtu=4_000_000)
    with bench_for(radio, address=pluto, host_jitter="50ms") as bench:
        burst = bench.transmit(duration_s=0.1)
        fate = bench.fate(duration_s=0.1)
    # The buffer plays for 8 s. Only a host that is held up that long may hand the second burst over.
    later = radio.bursts()[1:]
    assert all(each["arrival_ns"] > burst["ordered_ns"] + 7.9e9 for each in later)
    assert later or fate == 0
    assert burst["sample_count"] == 4_000_000
    assert not burst["samples"][25_000:].any()


@pytest.mark.parametrize("driver", ["uhd", "lime"])
def test_no_part_of_a_burst_that_reaches_the_device_late_goes_out(radio, driver):
    with bench_for(radio, {"driver": driver, "write_limit": 1500}) as bench:
        assert bench.transmit()["stamp_count"] == 3
        radio.start("tx_arrives_late")
        assert bench.fate_once_written() is None
    assert set(radio.calls("tx_stamp_error")) == {0}
    assert radio.calls("tx_stray_samples") == []
    assert radio.calls("tx_stream_underflow_policy_next_burst") == [1] * (driver == "uhd")


def test_a_usrp_gets_a_burst_in_one_write(radio):
    with bench_for(radio, {"driver": "uhd"}) as bench:
        burst = bench.transmit()
    assert (burst["stamp_count"], burst["sample_count"]) == (1, 4000)


def test_an_address_without_the_profiles_buffer_sizes_is_still_the_sources_device(radio):
    with bench_for(radio, {"num_recv_frames": 256}, address=radio.address(count=1)) as bench:
        assert bench.transmit()["stamp_count"] == 1
    assert len(radio.calls("open")) == 1


def test_a_half_duplex_source_under_another_address_is_refused_as_the_transmitter(radio):
    (radio.folder / "serials").write_text("7")
    address = radio.address(count=1, duplex="half", serial=7)
    with (
        pytest.raises(InputError, match="half duplex"),
        bench_for(radio, {"duplex": "half"}, address=address),
    ):
        pass


def test_a_file_is_sent_in_a_loop_with_its_loudest_stretch_at_the_ordered_power(radio, tmp_path):
    payload = np.exp(0.3j * np.arange(3000)) * np.repeat([0.02, 0.01], 1500)
    payload.astype(np.complex64).tofile(tmp_path / "modem.cf32")
    with bench_for(radio, payload="file", payload_path=str(tmp_path / "modem.cf32"), ramp=0) as bench:
        bursts = [bench.transmit() for _ in range(2)]
    sent = np.concatenate([burst["samples"][:-16] for burst in bursts])
    amplitude = 10 ** ((-10 - 20 + 60 - bursts[0]["gain_db"]) / 20)
    assert sent == pytest.approx(np.resize(payload, len(sent)) / 0.02 * amplitude, abs=1e-5)


def test_a_modems_samples_go_out_in_order_and_without_them_nothing_does(radio, endpoint):
    payload = (7 * np.exp(0.001j * np.arange(5000) ** 1.2)).astype(np.complex64)
    with zmq.Context() as context, context.socket(zmq.PUSH) as modem:
        modem.bind(endpoint())
        with bench_for(radio, payload="zmq", payload_address=endpoint(), ramp=0) as bench:
            bench.settle()
            assert (bench.counters["payload_underruns"], radio.bursts()) == (1, [])
            modem.send(np.full(10, np.nan, np.complex64))
            modem.send(payload)
            bench.settle(ahead_s=-1)
            bursts = [bench.transmit() for _ in range(2)]
    sent = np.concatenate([burst["samples"][:-16] for burst in bursts])
    assert sent / np.abs(sent[0]) == pytest.approx(payload / 7, abs=1e-5)
    assert [burst_dbm(burst) for burst in bursts] == pytest.approx([-10, -10], abs=0.001)
    assert bench.counters["malformed_frames"] == 1


@pytest.mark.parametrize(
    ("options", "settings", "words"),
    [
        ({"duplex": "half"}, {}, "half duplex"),
        ({"stamps": "no"}, {"timing": "device"}, 'set it to "auto"'),
        ({}, {"address": "serial=2"}, "transmitter.address must name a SoapySDR driver"),
        ({}, {"channel": 2}, "2 transmit channel"),
        ({}, {"payload": "file"}, "transmitter.payload_path"),
        ({}, {"payload": "zmq"}, "transmitter.payload_address is not set"),
        ({}, {"payload_path": "modem.cf32"}, "set but unused"),
    ],
)
def test_a_transmitter_that_cannot_work_is_refused(radio, options, settings, words):
    with pytest.raises(InputError, match=words), bench_for(radio, options, **settings):
        pass
    assert len(radio.calls("open")) == len(radio.calls("close"))


@pytest.mark.parametrize(
    ("name", "value", "words"),
    [("a_900M_250k.cf32", 1, "resample"), ("a.cf32", 0, "silent"), ("a.cf32", np.inf, "not numbers")],
)
def test_a_payload_file_that_cannot_be_sent_is_refused(radio, tmp_path, name, value, words):
    np.full(100, value, np.complex64).tofile(tmp_path / name)
    with (
        pytest.raises(InputError, match=words),
        bench_for(radio, payload="file", payload_path=str(tmp_path / name)),
    ):
        pass


def test_no_transmitter_is_made_unless_one_is_named(radio):
    with open_source(radio.settings()) as (source, _):
        assert make_transmitter(Config.from_dict({"source": radio.settings()}), source) is None
    assert radio.calls("tx_gain") == []
