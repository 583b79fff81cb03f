from functools import partial

import numpy as np
import pytest

from sdrshare.access.policy._paper_policies import _classify
from sdrshare.access.policy._threshold_table import solve_threshold_table
from sdrshare.study._threshold_check import simulate_value
from tests.engine.scenes import ACKS_ALONE, paper_model, run


def test_periodic_reaches_its_closed_form():
    outcome = run(*ACKS_ALONE, "access.policy=periodic", "learning.method=dpgmm", learned=True)
    sending, classified, no_change = 4 / 5, 0.964, 1 - 4 / 50
    assert outcome.scores.npla == pytest.approx(sending * classified * no_change, abs=0.02)


def test_threshold_beats_periodic_with_the_papers_learner():
    outcome = run(*ACKS_ALONE, "access.policy=threshold", "learning.method=dpgmm", learned=True)
    assert outcome.scores.npla >= 0.82


@pytest.mark.parametrize("block_slots", [2, 4, 8])
def test_the_tables_value_agrees_with_monte_carlo(block_slots):
    table = solve_threshold_table(paper_model(), block_slots)
    rng = np.random.default_rng(0)
    earned = [simulate_value(table, level, 1500, rng).mean() for level in range(4)]
    np.testing.assert_allclose(earned, table.value, rtol=0.025)


def test_nothing_is_sent_beyond_the_horizon():
    table = solve_threshold_table(paper_model(), 4)
    horizon = table.horizon[2]
    assert table.stays(horizon, 4) >= 0.5 > table.stays(horizon + 1, 4)
    assert table.sends(2, 10, 1.0)
    assert not table.sends(2, 10, 0.3)
    assert not table.sends(2, horizon + 1, 1.0)


def test_rewards_and_penalties_go_by_level():
    plain = solve_threshold_table(paper_model(), 4)
    rewarded = solve_threshold_table(paper_model(), 4, rewards=(1, 5, 1))
    penalised = solve_threshold_table(paper_model(), 4, penalties=(9, 1))
    assert list(rewarded.value > plain.value) == [False, True, False, False]
    assert list(penalised.horizon < plain.horizon) == [False, True, True, True]


def test_penalties_reach_the_engine():
    bold, wary = (run(*ACKS_ALONE, "access.policy=threshold", f"access.penalties={y}") for y in (1, 10))
    assert wary.scores.overpower < bold.scores.overpower
    assert wary.scores.airtime < bold.scores.airtime


def test_a_long_dwell_is_solved():
    table = solve_threshold_table(paper_model("primary.dwell_slots=50000"), 4)
    assert table.sends(1, 100, 1.0)
    np.testing.assert_allclose(table.value, 50_000, rtol=0.01)


def test_the_slot_classifier_is_the_models():
    model = paper_model()
    energies = model.levels[0].power * np.linspace(0.5, 1.5, 500)
    assert list(map(partial(_classify, model), energies)) == list(model.classify(energies))
