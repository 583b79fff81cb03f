"""Which feedback reaches the engine, and when. Slot 0 began at monotonic 0, which is Unix 1000."""

import json
from contextlib import suppress

import pytest
from hypothesis import given
from hypothesis import strategies as st

from sdrshare import Ack, Aired, Burst, Config, Sinr
from sdrshare.daemon._wall_clock import WallClock
from sdrshare.daemon.feedback._validator import FAULTS, FeedbackValidator, Refusal

NOW_S = 10.001
NOW_SLOT = 5000


class Bench:
    def __init__(self, transmitter="none", **zmq):
        self.unix_offset_s = 1000.0
        self.clock = WallClock(lambda: NOW_S + self.unix_offset_s, lambda: NOW_S)
        self.validator = FeedbackValidator(
            Config.from_dict({"zmq": zmq, "transmitter": {"kind": transmitter}}), 0.002, self.clock
        )
        self.validator.origin_s = 0.0

    def offer(self, topic="sinr", endpoint="one", now_s=NOW_S, **fields):
        """The fault, or None."""
        try:
            self.validator.offer([topic.encode(), json.dumps({"v": 1, **fields}).encode()], endpoint, now_s)
        except Refusal as refusal:
            return refusal.fault
        return None

    def due(self, slot=NOW_SLOT):
        return list(self.validator.due(slot))


@pytest.mark.parametrize(
    ("timing", "report"),
    [
        ({"start_slot": 4990, "slots": 5}, Sinr(20, 4990, 5)),
        ({"time": 1009.99, "duration_s": 0.01}, Sinr(20, 4990, 5)),
        ({"time": 1009.99}, Sinr(20, 4994, 1)),
        ({"duration_s": 0.01}, Sinr(20, None, 5)),
        ({"receiver": 7, "unknown": [1]}, Sinr(20, None, 1, "7")),
    ],
)
def test_each_form_of_timing_lands_on_its_slots(timing, report):
    bench = Bench()
    assert bench.offer(sinr_db=20, **timing) is None
    assert bench.due() == [report]


def test_the_modems_receipt_is_passed_on_under_the_bursts_whole_id():
    bench, taken, burst_id = Bench(), [], 2**32 + 7
    bench.validator.take_receipt = lambda burst, receipt: taken.append((burst, receipt.delivered))
    bench.validator.expect_ack(Burst(burst_id, NOW_SLOT - 9, 4, 0, 1.0, -50.0))
    receipt = {"sinr_db": 9, "frames": 2, "failed_frames": 0, "stream": 1, "delivered": 30, "held": []}
    assert bench.offer("ack", burst=7, ok=True, modem=receipt) is None
    assert taken == [(burst_id, 30)]


def test_aired_is_due_at_once_and_only_from_the_one_who_transmits():
    ours, theirs = Bench("soapy"), Bench()
    for bench in (ours, theirs):
        bench.validator.expect_ack(Burst(7, NOW_SLOT + 5, 4, 0, 1.0, -50.0))
    assert ours.offer("aired", burst=7, slots=4) == "not_the_transmitter"
    offers = [{"burst": 7, "slots": 0}] * 2 + [
        {"burst": 7, "slots": None},
        {"burst": 7},
        {"burst": 8, "slots": 4},
    ]
    faults = [theirs.offer("aired", **fields) for fields in offers]
    assert faults == [None, "replayed", None, "malformed", "unknown_burst"]
    assert (ours.due(), theirs.due()) == ([], [Aired(7, 0), Aired(7, None)])


@pytest.mark.parametrize(
    ("fields", "fault"),
    [
        ({}, "malformed"),
        ({"sinr_db": float("nan")}, "malformed"),
        ({"sinr_db": 20, "v": 2}, "wrong_version"),
        ({"sinr_db": 20, "start_slot": 4000, "slots": 5}, "stale"),
        ({"sinr_db": 20, "time": 1005}, "stale"),
        ({"sinr_db": 20, "start_slot": 5100, "slots": 5}, "future"),
        ({"sinr_db": 20, "time": 1011}, "future"),
        ({"sinr_db": 20, "note": "x" * 9000}, "oversized"),
        ({"topic": "ack", "burst": 3, "ok": True}, "unknown_burst"),
        ({"topic": "sinr2", "sinr_db": 20}, "unknown_topic"),
    ],
)
def test_a_bad_message_is_named_and_goes_no_further(fields, fault):
    bench = Bench()
    assert bench.offer(**fields) == fault
    assert bench.due(10**9) == []


def test_a_timed_report_counts_once_and_an_untimed_one_every_time():
    bench = Bench()
    assert [bench.offer(sinr_db=20, time=1010) for _ in range(2)] == [None, "replayed"]
    assert [bench.offer(sinr_db=20) for _ in range(2)] == [None, None]


def test_feedback_waits_until_the_engine_reaches_its_last_slot():
    bench = Bench()
    bench.validator.expect_ack(Burst(3, 5002, 4, 0, 1.0, 0.0))
    bench.offer("ack", burst=3, ok=False)
    bench.offer(sinr_db=None, start_slot=5000, slots=3)
    assert [bench.due(slot) for slot in (5001, 5002, 5004, 5005)] == [
        [],
        [Sinr(None, 5000, 3)],
        [],
        [Ack(3, False)],
    ]
    assert bench.offer("ack", burst=3, ok=True) == "replayed"


def test_an_untimed_report_that_may_have_waited_is_stale():
    bench = Bench()
    bench.validator.distrust_untimed_until_s = NOW_S + 0.01
    assert bench.offer(sinr_db=20) == "stale"
    assert bench.offer(sinr_db=20, time=1010) is None


def test_the_rate_limit_is_for_each_sender_refills_and_ignores_junk():
    bench = Bench(max_messages_per_s=40)
    assert {bench.offer() for _ in range(100)} == {"malformed"}
    assert [bench.offer(sinr_db=20) for _ in range(11)] == [None] * 10 + ["rate_limited"]
    assert bench.offer(sinr_db=20, endpoint="another") is None
    assert bench.offer(sinr_db=20, now_s=NOW_S + 0.05) is None


def test_the_size_limit_is_a_setting():
    assert Bench(max_message_bytes=128).offer(sinr_db=20, note="x" * 128) == "oversized"


@pytest.mark.parametrize("step_s", [-500, 3600])
def test_after_a_clock_step_stamps_from_either_side_of_it_land_right(step_s):
    bench = Bench()
    bench.unix_offset_s += step_s
    bench.clock.refresh()
    bench.offer(sinr_db=1, time=1009.99)
    bench.offer(sinr_db=2, time=1009.99 + step_s)
    assert bench.due() == [Sinr(1, 4994), Sinr(2, 4994)]
    assert bench.clock.steps == 1


_NUMBERS = st.none() | st.integers(-5, 6000) | st.floats(1009, 1011) | st.floats() | st.integers()
_KEYS = st.sampled_from(["sinr_db", "start_slot", "slots", "time", "duration_s", "receiver"])


@given(st.lists(st.dictionaries(_KEYS, _NUMBERS), max_size=5))
def test_whatever_passes_is_recent_and_is_idle_only_if_it_said_so(messages):
    bench = Bench()
    for fields in messages:
        assert bench.offer(**fields) in (None, *FAULTS)
        for report in bench.due(10**9):
            assert report.sinr_db == fields["sinr_db"]
            assert report.slots >= 1
            if report.start_slot is not None:
                assert NOW_SLOT - 250 <= report.start_slot + report.slots <= NOW_SLOT + 30


@given(st.lists(st.binary(max_size=40), max_size=4))
def test_noise_never_passes(frames):
    bench = Bench()
    with suppress(Refusal):
        bench.validator.offer(frames, "one", NOW_S)
    assert bench.due(10**9) == []
