"""The parts that reckon with clocks, in virtual time."""

from collections import Counter

import numpy as np
import pytest

from sdrshare.radio._warm_up import typical_pause_s
from sdrshare.radio.diagnostics._stream_measurement import measure_delivery
from sdrshare.radio.soapy._timeline import Timeline
from sdrshare.radio.sources._rate_watch import RateWatch


def running_timeline(stamped):
    """Ten chunks of 1000 samples at 1 MS/s, all but one of them delayed."""
    counters = Counter()
    timeline = Timeline(1e6, counters)
    for index in range(10):
        arrival_s = 50 + (index + 1) / 1000 + (0 if index == 4 else 0.0003)
        assert timeline.advance(1000, 7_000_000 + index * 1_000_000 if stamped else None, arrival_s) == 0
    return timeline, counters


def test_timestamps_give_the_exact_loss_and_the_time_of_any_sample():
    timeline, counters = running_timeline(stamped=True)
    assert timeline.advance(1000, 17_000_000 + 4321_000, 50.016) == 4321
    assert timeline.device_time_ns(20_000) == 27_000_000
    assert +counters == {"overflows": 1, "lost_samples": 4321}


@pytest.mark.parametrize("stamp_ns", [0, 10**15])
def test_a_step_of_the_devices_clock_costs_only_what_the_hosts_clock_says(stamp_ns):
    timeline, counters = running_timeline(stamped=True)
    lost = timeline.advance(1000, stamp_ns, 50.013)
    assert lost == pytest.approx(2000, abs=2)
    assert timeline.device_time_ns(10_000 + lost + 500) == stamp_ns + 500_000
    assert counters["clock_steps"] == 1


def test_without_timestamps_only_an_overflow_is_a_loss():
    timeline, _ = running_timeline(stamped=False)
    assert timeline.advance(1000, None, 50.030) == 0
    timeline.note_overflow()
    assert timeline.advance(1000, None, 50.042) == pytest.approx(30_000, abs=2)
    timeline.note_overflow()
    assert timeline.advance(1000, None, 50.042) == 1


@pytest.mark.parametrize(
    ("per_second", "wrong_windows"), [([1000] * 16, 0), ([500] * 16, 2), ([0] * 6 + [1000] * 10, 0)]
)
def test_only_a_lasting_wrong_rate_is_counted(per_second, wrong_windows, caplog):
    counters = Counter()
    watch = RateWatch(1000, counters)
    for second, sample_count in enumerate(per_second):
        watch.note(sample_count, second)
    assert counters["wrong_rate_windows"] == wrong_windows
    assert caplog.text.count("source.sample_rate") == bool(wrong_windows)


def test_the_typical_pause_is_between_deliveries_and_ignores_one_hiccup():
    bursty = [0.064 * delivery + 0.0001 * piece for delivery in range(4) for piece in range(8)]
    steady = [*np.arange(0, 0.08, 0.002), *np.arange(0.1, 0.12, 0.002)]
    assert typical_pause_s(bursty) == pytest.approx(0.064, abs=0.001)
    assert typical_pause_s(steady) == pytest.approx(0.002)


def test_rate_and_latency_are_recovered_from_jittery_arrivals():
    counts = np.full(1000, 2000.0)
    delays_s = np.random.default_rng(0).uniform(0, 0.005, 1000)
    rate_hz, latency_s = measure_delivery(np.cumsum(counts) / 1e6 + delays_s, 0 * counts, counts, 1e6)
    assert rate_hz == pytest.approx(1e6, rel=1e-4)
    assert latency_s == pytest.approx(0.007, abs=0.0002)
    assert measure_delivery(np.cumsum(counts) / 5e5, 0 * counts, counts, 1e6) == pytest.approx((5e5, 0.004))
