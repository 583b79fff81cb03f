import numpy as np
import pytest

from tests.engine.scenes import ACKS_ALONE, run

FIFTH_LEVEL = "changes=[{slot=5000, levels=[0,1,2,3,4]}]"


def test_a_fifth_level_is_soon_in_use_and_the_others_keep_ids_and_powers():
    delays = []
    for seed in range(3):
        outcome = run(FIFTH_LEVEL, slots=8000, seed=seed, learned=True, keep_trace=True)
        assert outcome.recovered
        bursts, new_id = outcome.trace.bursts, outcome.model.levels[-1].id
        delays.append(next(burst.start_slot for burst in bursts if burst.level == new_id) - 5000)
        old_ids = {burst.level for burst in bursts if 3000 < burst.start_slot < 5000}
        assert old_ids == {level.id for level in outcome.model.levels[:-1]}
        assert (
            min(burst.power_dbm for burst in bursts if burst.start_slot > 3000 and burst.level != new_id)
            > -35
        )
    assert 0 < np.median(delays) <= 1000


@pytest.mark.parametrize("seed", [8, 9, 15])
def test_a_fifth_level_brings_no_false_one_with_it(seed):
    outcome = run(FIFTH_LEVEL, slots=8000, seed=seed, learned=True)
    assert outcome.recovered and outcome.model.next_id == 5


@pytest.mark.parametrize("seed", [0, 2, 4])
def test_the_papers_window_finds_the_fifth_level_too(seed):
    paper = ("learning.method=dpgmm", "access.policy=threshold")
    assert run(*ACKS_ALONE, *paper, FIFTH_LEVEL, slots=10_000, seed=seed, learned=True).recovered


def test_with_online_learning_off_the_model_stays():
    outcome = run(FIFTH_LEVEL, "learning.online=false", slots=8000, learned=True)
    assert (outcome.counters["models"], len(outcome.model.levels)) == (1, 4)


def test_a_level_that_vanishes_is_retired():
    assert run("changes=[{slot=3000, levels=[0,1,3]}]", slots=25_000, learned=True).recovered


@pytest.mark.parametrize(("gain_db", "start_slot"), [(3, 0), (-3, 5000)])
def test_gain_drift_is_tracked_and_adds_no_level(gain_db, start_slot):
    outcome = run(f"drift.gain_db={gain_db}", f"drift.start_slot={start_slot}", slots=40_000, learned=True)
    assert outcome.recovered
    assert outcome.model.next_id == 4
    assert outcome.scores.npla > 0.82


@pytest.mark.parametrize(("gain_db", "seed"), [(3, 8), (-3, 10)])
def test_drift_during_stage_one_adds_no_level_at_the_first_updates(gain_db, seed):
    assert run(f"drift.gain_db={gain_db}", slots=5000, seed=seed, learned=True).model.next_id == 4


@pytest.mark.parametrize("levels", ["[0,1,2,3,3.5]", "[0,1,1.5,2,3]"], ids=["above", "between"])
def test_a_level_two_spreads_from_its_neighbour_is_adopted(levels):
    outcome = run(f"changes=[{{slot=2000, levels={levels}}}]", slots=10_000, seed=2, learned=True)
    assert outcome.recovered and outcome.model.next_id == 5


def test_reports_that_fit_no_level_bring_the_default_policys_look_forward():
    def levels_soon_after(seed):
        change = "changes=[{slot=3000, levels=[0,1,2,3,4]}]"
        outcome = run("access.policy=throughput", change, slots=3600, seed=seed, learned=True)
        return len(outcome.model.levels)

    assert [levels_soon_after(seed) for seed in range(6)].count(5) >= 4


def test_a_faint_level_in_use_is_not_retired():
    assert run(*ACKS_ALONE, "primary.snr_db=-18", slots=8100, seed=5, learned=True).recovered
