"""What the transmitter says of each burst. Only one that was whole on the air may raise a power."""

from collections import Counter
from contextlib import contextmanager

import numpy as np
import pytest
import zmq

from sdrshare._messages import Aired
from sdrshare.radio.soapy import _transmitter
from sdrshare.radio.tx import BurstLedger, filled_slots
from tests.radio.devices import burst_dbm
from tests.radio.soapy_rig import SLOTS, bench_for
from tests.support import wait_until

BURST_SAMPLES = 3984


def noise(count, seed=0):
    pairs = np.random.default_rng(seed).normal(scale=0.5**0.5, size=(count, 2))
    return pairs.astype(np.float32).view(np.complex64).ravel()


@contextmanager
def modem_bench(radio, endpoint):
    with zmq.Context() as context, context.socket(zmq.PUSH) as modem:
        modem.linger = 0
        modem.bind(endpoint())
        with bench_for(radio, payload="zmq", payload_address=endpoint()) as bench:
            yield modem, bench


@pytest.mark.parametrize("settings", [{}, {"timing": "host", "host_jitter": "4ms"}, {"ramp": "400us"}])
def test_an_ordinary_burst_is_told_once_as_whole(radio, settings):
    with bench_for(radio, **settings) as bench:
        assert bench.fate_once_certain() == SLOTS
    assert bench.told() == [SLOTS]


def test_nothing_is_told_of_a_burst_before_its_end(radio):
    with bench_for(radio, latency="10s") as bench:
        bench.order(ahead_s=25)
        wait_until(radio.bursts)
        for _ in range(2):  # so that the writer has had its turn to tell
            radio.start("status_poll")
            wait_until(lambda: not (radio.folder / "status_poll").exists())
        assert bench.told() == []
    assert bench.told() == [None]


def test_every_burst_that_certainly_stayed_in_is_told_as_nothing(radio):
    with bench_for(radio) as bench:
        bench.settle(ahead_s=-1)
        bench.order(ahead_s=100)
        bench.transmitter.silence()
        radio.start("tx_full")
        bench.settle()
        bench.order(ahead_s=100)
        bench.order(ahead_s=101)
    bench.order()
    assert [bench.told(burst) for burst in range(6)] == [[0]] * 6
    assert radio.bursts() == []


def test_a_burst_that_the_device_stops_taking_is_told_as_far_as_it_got(radio):
    with bench_for(radio) as bench:
        assert wait_until(lambda: radio.start("tx_full_midway") or bench.fate()) == 2
    assert not radio.bursts()[-1]["samples"][-16:].any()


@pytest.mark.parametrize("options", [{}, {"driver": "lime", "write_limit": 1500}])
def test_an_underflow_within_a_burst_is_counted_and_makes_it_doubtful(radio, options):
    with bench_for(radio, options) as bench:
        radio.start("underflow_in_burst")
        assert bench.fate_once_written() is None
        wait_until(lambda: bench.counters["underflows"])


@pytest.mark.parametrize("driver", ["standin", "lime"])
def test_idling_is_no_underflow(radio, driver):
    with bench_for(radio, {"driver": driver}) as bench:
        radio.start("report_underflow")
        wait_until(lambda: not (radio.folder / "report_underflow").exists())
        assert bench.fate_once_certain(duration_s=0.15) == SLOTS
    assert (bench.told(), bench.counters["underflows"]) == ([SLOTS], 0)


def test_a_write_that_returns_after_its_time_makes_the_burst_doubtful(radio):
    with bench_for(radio, {"write_pause_ms": 150, "mtu": 10_000}) as bench:
        assert bench.fate_once_written() is None


@pytest.mark.parametrize(
    ("settings", "power_dbm", "slots"),
    [({"full_scale_dbm": -10}, -10, SLOTS), ({"full_scale_dbm": -10}, -9, None), ({}, 2, None)],
)
def test_a_burst_over_1_db_short_of_its_order_is_doubtful(radio, settings, power_dbm, slots):
    with bench_for(radio, sections={"power": {"max_dbm": 0}}, **settings) as bench:
        assert bench.fate_once_certain(power_dbm=-20) == SLOTS
        fate = bench.fate_once_certain if slots else bench.fate_once_written
        assert fate(power_dbm=power_dbm) == slots


def test_a_gain_that_did_not_take_makes_bursts_doubtful_until_it_does(radio):
    with bench_for(radio) as bench:
        radio.start("tx_gain_stuck")
        assert bench.fate_once_written() is None
        assert bench.counters["gain_errors"]
        radio.end("tx_gain_stuck")
        assert bench.fate_once_certain() == SLOTS
    assert burst_dbm(radio.bursts()[-1]) == pytest.approx(-10, abs=0.001)


@pytest.mark.parametrize("driver", ["standin", "plutosdr"])
def test_a_broken_stream_is_trouble_with_the_gain_down_until_it_is_reopened(radio, monkeypatch, driver):
    monkeypatch.setattr(_transmitter, "_REOPEN_PAUSE_S", 0.05)
    with bench_for(radio, address=radio.address(driver=driver), host_jitter="4ms") as bench:
        radio.start("tx_broken")
        radio.start("unplugged")
        assert bench.fate_once_written() is None
        wait_until(lambda: radio.calls("close"))
        assert "transmitter" in bench.transmitter.trouble
        assert (radio.calls("tx_gain")[-1], bench.fate(), bench.counters["sent_bursts"]) == (0, 0, 0)
        radio.end("tx_broken")
        radio.end("unplugged")
        wait_until(lambda: bench.transmitter.trouble is None)
        assert burst_dbm(bench.transmit()) == pytest.approx(-10, abs=0.001)
    assert bench.counters["stream_errors"] and bench.counters["failed_bursts"] >= 2


def test_a_device_that_refuses_burst_after_burst_is_broken(radio):
    with bench_for(radio) as bench:
        radio.start("tx_full")
        wait_until(lambda: bench.fate() == 0 and bench.counters["stream_errors"])
    assert not any(bench.told(burst) != [0] for burst in range(bench.last_id + 1))


@pytest.mark.parametrize("amplitude", [0, 1e-3])
def test_a_modem_that_idles_with_zeros_or_faint_noise_sends_nothing_and_leaves_the_gain_down(
    radio, endpoint, amplitude
):
    with modem_bench(radio, endpoint) as (modem, bench):
        modem.send(np.concatenate([amplitude * noise(3 * BURST_SAMPLES), np.ones(50 * BURST_SAMPLES, "c8")]))
        assert [bench.fate() for _ in range(3)] == [0, 0, 0]
        assert (radio.calls("tx_gain"), bench.transmitter.trouble) == ([0], None)
        assert bench.fate_once_certain() == SLOTS
    assert all(np.ptp(np.abs(burst["samples"][100:-100])) < 1e-6 for burst in radio.bursts())


def test_noise_far_under_what_a_modem_has_sent_is_idling_too(radio, endpoint):
    with modem_bench(radio, endpoint) as (modem, bench):
        modem.send(np.concatenate([noise(BURST_SAMPLES), 0.01 * noise(50 * BURST_SAMPLES)]))
        bench.transmit()
        assert [bench.fate() for _ in range(3)] == [0, 0, 0]
    assert len(radio.bursts()) == 1


@pytest.mark.parametrize(
    ("sample_count", "silent_from", "slots"), [(3984, 3984, 4), (3900, 3900, 3), (3984, 2100, 2)]
)
def test_only_the_slots_that_a_modem_fills_are_told(radio, endpoint, sample_count, silent_from, slots):
    frame = 0.02 * noise(sample_count) * (np.arange(sample_count) < silent_from)

    def send_a_frame():
        if bench.counters["sent_bursts"] == len(frames):
            frames.append(modem.send(frame))
        return bench.fate()

    with modem_bench(radio, endpoint) as (modem, bench):
        frames = []
        assert wait_until(send_a_frame) == slots


@pytest.mark.parametrize(
    ("envelope", "slots"),
    [
        ([1], 8),
        ([1, 0, 0] * 400, 0),
        ([1, 0.3], 4),
        ([1] * 9 + [0], 8),
        ([1, 1, 1, 0], 6),
        ([1, 0.7, 0.7, 0.7], 7),
    ],
)
@pytest.mark.parametrize("rate_hz", [5e4, 2e6])
def test_gaps_and_weak_stretches_do_not_fill_a_slot_but_the_swings_of_ofdm_do(envelope, slots, rate_hz):
    count = round(0.024 * rate_hz)
    shape = (
        np.tile(envelope, count // 10) if len(envelope) == 10 else np.repeat(envelope, count // len(envelope))
    )
    for seed in range(20):
        assert filled_slots(0.85 * noise(count, seed) * shape, count, 8, rate_hz) == slots


def written(ledger, burst, start_s):
    entry = ledger.begin(burst)
    entry.start_s, entry.end_s = start_s, start_s + 0.01
    entry.span_ns = range(round(start_s * 1e9), round(entry.end_s * 1e9))
    assert ledger.offer(entry)
    entry.slots, entry.written_s = SLOTS, start_s - 0.005


@pytest.mark.parametrize(("stamp_ns", "blamed"), [(None, 2), (10_005_000_000, 1)])
def test_a_report_that_comes_late_corrects_the_burst_that_it_is_about(stamp_ns, blamed):
    ledger = BurstLedger(Counter())
    written(ledger, 1, 10.0)
    written(ledger, 2, 10.02)
    assert ledger.settle(10.02, np.inf) == pytest.approx(10.03)
    assert list(ledger.outcomes()) == [Aired(1, SLOTS)]
    ledger.settle(10.04, np.inf)
    for _ in range(2):
        assert ledger.blame(10.05, stamp_ns, is_underflow=False)
    assert list(ledger.outcomes()) == [Aired(2, SLOTS), Aired(blamed, None)]
    ledger.settle(20, np.inf)
    assert not ledger.blame(20, stamp_ns, is_underflow=False)
