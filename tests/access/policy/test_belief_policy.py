import itertools

import numpy as np
import pytest

from sdrshare.access.policy._strategy import Experience, build_strategy
from tests.engine.scenes import ACKS_ALONE, config, paper_model, run


@pytest.mark.parametrize(
    ("scene", "least_npla", "most_overpower"),
    [
        ("primary.snr_db=-12", 0.85, 0.015),
        ("primary.snr_db=-18", 0.70, 0.045),
        ("primary.dwell=geometric", 0.78, 0.055),
        ("primary.dwell=uniform", 0.82, 0.05),
        ("access.lead_slots=2", 0.75, 0.015),
    ],
)
def test_scores_with_a_learned_model(scene, least_npla, most_overpower):
    scores = [run(*ACKS_ALONE, scene, slots=20_000, seed=seed, learned=True).scores for seed in range(2)]
    assert np.mean([each.npla for each in scores]) >= least_npla
    assert np.mean([each.overpower for each in scores]) <= most_overpower


def test_the_weight_trades_npla_for_overpower():
    bold, wary = (run(*ACKS_ALONE, f"access.overpower_weight={weight}").scores for weight in (1, 20))
    assert wary.overpower < bold.overpower / 3
    assert wary.npla < bold.npla


def test_shorter_blocks_near_a_change_raise_npla():
    plain, short = run(*ACKS_ALONE), run(*ACKS_ALONE, "access.min_block_slots=1", keep_trace=True)
    assert {burst.slots for burst in short.trace.bursts} == {1, 2, 4}
    assert short.scores.npla > plain.scores.npla + 0.02


def test_with_a_lead_a_look_need_not_stop_the_bursts():
    bursts = run(*ACKS_ALONE, "access.lead_slots=3", keep_trace=True).trace.bursts
    gaps = {
        after.start_slot - before.start_slot - before.slots for before, after in itertools.pairwise(bursts)
    }
    assert 1 in gaps


def test_guard_slots_keep_our_own_echo_out():
    echo = ("sensor.leakage_tail_slots=2", "sensor.leakage_db=60")
    assert run(*ACKS_ALONE, *echo).counters["slots_unknown_level"] > 0
    guarded = run(*ACKS_ALONE, *echo, "access.guard_slots=2")
    assert guarded.counters["slots_unknown_level"] == 0
    assert guarded.scores.npla > 0.8


def test_a_long_latency_keeps_the_budget_and_says_why():
    outcome = run("access.lead_slots=32")
    assert outcome.scores.outage <= 0.02
    assert 0.05 < outcome.scores.airtime < 0.4
    assert "latency" in outcome.reason


def test_a_tight_budget_makes_the_engine_more_careful():
    loose = run("power.outage_budget=0.05").scores
    tight = run("power.outage_budget=0.004", slots=40_000).scores
    assert tight.outage < 0.006 < loose.outage
    assert tight.npla > 0.7


def test_reports_are_evidence_of_the_level():
    deaf_to_acks = ("acks.enabled=false", "primary.dwell=geometric", "power.outage_budget=1")
    without = run(*deaf_to_acks, "reports.delay_slots=200").scores
    prompt = run(*deaf_to_acks, "reports.period_slots=1", "reports.delay_slots=0").scores
    assert prompt.npla > without.npla + 0.05


def test_feedback_may_be_late_lost_and_repeated():
    faults = [
        f"{kind}.{fault}"
        for kind in ("acks", "reports")
        for fault in ("loss=0.3", "repeat=0.3", "jitter_slots=9")
    ]
    outcome = run(*faults)
    assert outcome.counters["reports_repeated"] > 0
    assert outcome.counters["acks_unexpected"] > 0
    assert outcome.scores.npla > 0.82
    assert outcome.scores.outage < 0.025


@pytest.mark.parametrize(("block", "lead", "guard"), [*itertools.product((1, 4, 30), (0, 1, 3, 40), (0, 2))])
def test_the_plan_sends_at_each_level_when_sure(block, lead, guard):
    access = config(access={"block_slots": block, "lead_slots": lead, "guard_slots": guard}).access
    plan = build_strategy(paper_model("primary.dwell_slots=150"), Experience(), access).table
    assert np.isfinite(plan.allowance).all()
    assert (plan.allowance[:, 0, 0, 0, 0, 0] > 0).all()


def test_sixteen_levels_and_very_long_dwells():
    levels = f"primary.levels={list(range(16))}"
    outcome = run(*ACKS_ALONE, levels, "primary.snr_db=0", "primary.dwell_slots=50000", slots=60_000)
    assert outcome.scores.npla > 0.95
