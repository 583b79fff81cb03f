"""What the engine is told. The primary is idle in slots 0-9, then at 1, 2 and 3 for ten slots each."""

import math
from collections import Counter

import numpy as np
import pytest

from tests.sim.scripted import play

# Too high a rank, too low a rank, too low a rank while idle, and the right rank at too little power.
ERRORS = [(12, 3, -18), (32, 1, -24), (42, 1, -24), (62, 2, -50)]


def db(ratio):
    return 10 * math.log10(ratio)


@pytest.mark.parametrize(
    ("sections", "acks"),
    [
        ({}, [True, False, True, False]),
        ({"access": {"ack_model": "paper"}}, [True, False, False, True]),
        ({"acks": {"model": "paper"}}, [True, False, False, True]),
        ({"acks": {"enabled": False}}, []),
    ],
)
def test_the_two_ack_models(sections, acks):
    assert [ack.ok for _, ack in play(ERRORS, slots=80, **sections)[1].acks] == acks


@pytest.mark.parametrize("delay", [0, 3])
def test_feedback_comes_its_delay_after_the_last_slot_it_covers(delay):
    _, script = play(
        [(2, 0, 0)], acks={"delay_slots": delay}, reports={"delay_slots": delay, "period_slots": 8}
    )
    assert [slot for slot, _ in script.acks] == [5 + delay]
    spans = [(slot, report.start_slot, report.slots) for slot, report in script.reports]
    assert spans[:2] == [(7 + delay, 0, 8), (15 + delay, 8, 8)]


def test_a_report_is_idle_only_if_every_slot_was():
    _, script = play(reports={"period_slots": 4})
    assert [script.sinr_db(start) for start in (4, 8, 12)] == [None, pytest.approx(20), pytest.approx(20)]


@pytest.mark.parametrize(
    ("averaging", "sinr_db"),
    [
        ("power", db((100 + 200) / (1 + 11))),
        ("linear", db((100 + 200 / 11) / 2)),
        ("db", (20 + db(200 / 11)) / 2),
        ("worst", db(200 / 11)),
    ],
)
def test_a_report_averages_over_levels_and_our_bursts(averaging, sinr_db):
    _, script = play([(20, 2, -22)], reports={"period_slots": 8, "averaging": averaging})
    assert script.sinr_db(16) == pytest.approx(sinr_db)


def test_a_jump_in_cross_gain_shows_at_once():
    changes = [{"slot": 16, "cross_gain_change_db": 10}]
    _, script = play([(12, 1, -32), (16, 1, -32)], reports={"period_slots": 4}, changes=changes)
    assert (script.sinr_db(12), script.sinr_db(16)) == pytest.approx((db(100 / 2), db(100 / 11)))


def test_reports_carry_their_noise():
    _, script = play(slots=20_000, reports={"noise_db": 2})
    at_level_1 = [report.sinr_db for _, report in script.reports if report.start_slot % 40 in (10, 15)]
    assert (np.mean(at_level_1), np.std(at_level_1)) == pytest.approx((20, 2), abs=0.2)


def test_messages_are_lost_repeated_and_reordered():
    _, script = play(slots=20_000, reports={"loss": 0.3, "repeat": 0.2, "jitter_slots": 12})
    starts = [report.start_slot for _, report in script.reports]
    copies = Counter(Counter(starts).values())
    assert (copies[1] / 4000, copies[2] / 4000) == pytest.approx((0.7 * 0.8, 0.7 * 0.2), abs=0.025)
    assert starts != sorted(starts)


@pytest.mark.parametrize(
    ("reports", "starts"),
    [
        ({"stop_slot": 10}, [0, 5]),
        ({"stop_slot": 10, "resume_slot": 25}, [0, 5, 25, 30]),
        ({"enabled": False}, []),
    ],
)
def test_reports_can_be_cut_off(reports, starts):
    assert [report.start_slot for _, report in play(reports=reports)[1].reports] == starts


def test_each_receiver_reports_until_it_falls_silent():
    receivers = [{"name": "near"}, {"name": "far", "snr_db": 14, "silent_from_slot": 20}]
    _, script = play(receivers=receivers)
    assert (script.sinr_db(10, "near"), script.sinr_db(10, "far")) == pytest.approx((20, 14))
    assert Counter(report.receiver for _, report in script.reports) == {"near": 7, "far": 4}


@pytest.mark.parametrize("samples", ["energies", "iq"])
@pytest.mark.parametrize("tail", [0, 2])
def test_our_bursts_leak_into_our_receiver(samples, tail):
    sensor = {"samples": samples, "leakage_db": 30, "leakage_tail_slots": tail}
    energies = np.array(play([(2, 0, -10)], slots=10, sensor=sensor)[1].energies) * 1e4
    assert energies == pytest.approx([1, 1] + [101] * (4 + tail) + [1] * (4 - tail), rel=0.05)
