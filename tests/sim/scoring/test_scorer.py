"""Scores worked out by hand. The primary is idle in slots 0-9, then at 1, 2 and 3 for ten slots each."""

import math

import numpy as np
import pytest

from sdrshare.sim.scoring._scorer import is_recovered
from tests.sim.scripted import play

IDEAL_DBM = [0, *(-32 + 10 * math.log10(10 * level - 1) for level in (1, 2, 3))]


def test_a_block_counts_only_if_it_is_matched_throughout():
    outcome, _ = play([(2, 0, 0), (12, 1, -24), (18, 1, -24), (31, 3, -20)])
    scores = outcome.scores
    assert (scores.npla, scores.overpower, scores.outage, scores.airtime) == (12 / 40, 0, 0, 16 / 40)
    assert np.flatnonzero(outcome.history.matched).tolist() == [2, 3, 4, 5, 12, 13, 14, 15, 31, 32, 33, 34]
    assert scores.power_gap_db == pytest.approx((IDEAL_DBM[1] + 24 + IDEAL_DBM[3] + 20) / 2)


def test_overpower_goes_by_rank_and_outage_by_power():
    outcome, _ = play([(7, 0, 0), (12, 3, -40), (22, 2, -10), (32, 1, -40)])
    assert outcome.scores.overpower == (1 + 4) / 40
    assert outcome.scores.outage == (1 + 4) / 30
    assert np.flatnonzero(outcome.history.harmed).tolist() == [10, 22, 23, 24, 25]
    assert [level.outage for level in outcome.levels] == [0, 0.1, 0.4, 0]


def test_steady_scores_leave_out_the_first_stage():
    scores = play([(2, 0, 0), (12, 3, 0), (22, 2, -30), (32, 3, -30)], steady_from_slot=20)[0].scores
    assert (scores.npla, scores.npla_overall, scores.outage) == (8 / 20, 12 / 40, 0)


def test_the_ideal_power_is_the_edge_of_outage():
    for margin_db, outage in ((-0.01, 0), (0.01, 12 / 30)):
        outcome, _ = play([(10 * level + 1, level, IDEAL_DBM[level] + margin_db) for level in (1, 2, 3)])
        assert outcome.scores.outage == outage
    assert [level.ideal_dbm for level in outcome.levels] == pytest.approx(IDEAL_DBM)
    assert [level.used_dbm for level in outcome.levels] == [None, *(dbm + 0.01 for dbm in IDEAL_DBM[1:])]


@pytest.mark.parametrize(
    ("sections", "ideal_dbm"),
    [
        ({"link": {"cross_gain_db": -58}}, IDEAL_DBM[1] - 10),
        ({"link": {"noise_dbm": -97}}, IDEAL_DBM[1] + 3),
        ({"link": {"snr_db": 30}}, -32 + 10 * math.log10(99)),
        ({"link": {"cross_gain_db": -100}}, 0),
        ({"power": {"target_sinr_db": 0}}, -32 + 10 * math.log10(99)),
        ({"changes": [{"slot": 5, "cross_gain_change_db": 10}]}, IDEAL_DBM[1] - 10),
        ({"receivers": [{"name": "a"}, {"name": "b", "cross_gain_db": -63}]}, IDEAL_DBM[1] - 5),
    ],
)
def test_the_ideal_power_follows_the_geometry(sections, ideal_dbm):
    assert play(**sections)[0].levels[1].ideal_dbm == pytest.approx(ideal_dbm)


def test_a_receiver_that_misses_its_target_alone_has_no_outage():
    outcome, _ = play([(12, 1, 0), (22, 2, 0)], link={"snr_db": 9})
    assert (outcome.levels[1].ideal_dbm, outcome.scores.outage) == (None, 4 / 30)
    assert [level.outage for level in outcome.levels] == [0, 0, 0.4, 0]
    assert outcome.levels[2].ideal_dbm is not None


def test_another_receiver_can_still_have_one():
    receivers = [{"name": "faint", "snr_db": 9}, {"name": "strong"}]
    assert play([(11, 1, -30), (16, 1, 0)], receivers=receivers)[0].scores.outage == 4 / 30


@pytest.mark.parametrize("max_dbm", [0, -20])
def test_rate_goes_slot_by_slot_against_the_capped_ideal_power(max_dbm):
    def bits(power_dbm, level):
        return math.log2(1 + 10 ** ((43 + power_dbm) / 10) / (1 + 10 * level))

    # The second burst spans two levels, and is too weak to be decoded.
    scores = play([(2, 0, -20), (18, 1, -35)], power={"max_dbm": max_dbm})[0].scores
    ideal = sum(10 * bits(min(power_dbm, max_dbm), level) for level, power_dbm in enumerate(IDEAL_DBM))
    assert scores.rate == pytest.approx((4 * bits(-20, 0) + 2 * bits(-35, 1) + 2 * bits(-35, 2)) / ideal)


@pytest.mark.parametrize(("budget", "is_over"), [(0.13, True), (0.14, False)])
def test_an_outage_over_its_budget_is_flagged(budget, is_over):
    result = play([(12, 1, 0)], power={"outage_budget": budget})[0].to_dict()
    assert (result["outage_budget"], result["over_budget"]) == (budget, is_over)


def test_a_burst_is_judged_by_the_energies_of_its_time():
    outcome, _ = play([(12, 1, -30), (32, 3, -30)], drift={"gain_db": 10, "slots": 40})
    assert outcome.scores.npla == 8 / 40


def test_throughput_is_the_rate_of_the_worst_slot_of_each_decoded_burst():
    secondary = {"snr_db": 30, "interference_db": 0, "decode_sinr_db": 3}
    scores = play([(1, 0, 0), (18, 1, -20), (32, 3, -25)], secondary=secondary)[0].scores
    assert scores.delivered == 8 / 40
    assert scores.throughput_bps_per_hz == pytest.approx((math.log2(1001) + math.log2(1 + 10 / 3)) / 10)


def test_scores_hold_across_pages_of_the_slot_table():
    bursts = [(start + offset, 0, 0) for start in range(0, 20_000, 40) for offset in (2, 8)]
    scores = play(bursts, slots=20_000)[0].scores
    assert (scores.npla, scores.overpower, scores.outage) == pytest.approx((4 / 40, 2 / 40, 2 / 30))


@pytest.mark.parametrize(
    ("learned", "recovered"),
    [
        ([1.4, 2, 10], True),
        ([1.6, 2, 10], False),
        ([1, 2, 13], True),
        ([1, 2], False),
        ([1, 2, 9, 10], False),
    ],
)
def test_recovery_needs_each_level_within_half_a_gap(learned, recovered):
    assert is_recovered(learned, [1, 2, 10]) == recovered
