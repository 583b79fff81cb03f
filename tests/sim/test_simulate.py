import sys
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

from sdrshare.sim._references import REFERENCE_NAMES
from sdrshare.sim._scenario import load_scenario, scenario_from_dict
from sdrshare.sim._simulate import simulate
from sdrshare.sim.primary import draw_energies, true_model
from tests.sim.scripted import Script, scenario


def run(reference=None, slots=20_000, seed=2, keep_trace=False, **sections):
    return simulate(
        *scenario_from_dict(sections), seed=seed, slots=slots, reference=reference, keep_trace=keep_trace
    )


def test_the_all_knowing_bound_loses_only_the_ends_of_dwells():
    scores = run("all_knowing").scores
    assert scores.npla == pytest.approx(1 - 1.5 / 50, abs=0.005)
    assert (scores.overpower, scores.outage, round(scores.power_gap_db, 3)) == (0, 0, 0)


def test_the_all_knowing_bound_is_silent_where_nothing_is_tolerated():
    outcome = run("all_knowing", 5000, link={"snr_db": 9}, access={"lead_slots": 3})
    assert outcome.scores.outage == 0
    assert [level.sent_slots > 0 for level in outcome.levels] == [True, False, True, True]


def test_one_fixed_power_is_the_most_that_is_safe_throughout():
    outcome = run("fixed_power", 5000, changes=[{"slot": 4000, "cross_gain_change_db": 10}])
    assert (outcome.scores.outage, round(outcome.scores.airtime, 2)) == (0, 1)
    assert outcome.levels[1].used_dbm == pytest.approx(outcome.levels[1].ideal_dbm, abs=1e-3)


def test_the_best_fixed_power_spends_the_budget_under_fading():
    fading = {"kind": "rician", "doppler_hz": 30}
    sections = {"wanted_fading": fading, "cross_fading": fading, "scoring": {"from_slot": 3000}}
    outcome = run("best_fixed_power", 9000, **sections)
    active_slots = round(6000 * (1 - outcome.levels[0].share))
    assert outcome.scores.outage == pytest.approx(int(0.02 * active_slots) / active_slots)
    assert run("best_fixed_power", 2000, link={"cross_gain_db": -120}).levels[1].used_dbm == 0


def test_the_field_scenario_has_its_stated_links():
    scene, config = load_scenario(Path("field"))
    outcome = simulate(scene, config, seed=0, slots=6000, reference="best_fixed_power")
    levels, shares = np.arange(4), [level.share for level in outcome.levels]
    ideal_mw = np.array([10, 9 / 30, 19 / 30, 29 / 30])
    fixed, ideal = (np.log2(1 + 20_000 * mw / (1 + 10 * levels)) @ shares for mw in (9 / 30, ideal_mw))
    assert [level.ideal_dbm for level in outcome.levels] == pytest.approx(10 * np.log10(ideal_mw), abs=1e-3)
    assert (outcome.steady_from_slot, outcome.scores.rate) == (3000, pytest.approx(fixed / ideal, abs=1e-4))


def test_each_engines_warnings_are_kept():
    class Worried(Script):
        def status(self):
            return SimpleNamespace(counters={}, warnings=["all is not well"])

    settings = scenario_from_dict({"second_node": {"start_slot": 5}})
    outcome = simulate(*settings, seed=0, slots=10, make_engine=lambda *_: Worried([]))
    assert outcome.to_dict()["warnings"] == ["all is not well", "second node: all is not well"]


def test_listening_before_talking_sends_four_idle_slots_in_five():
    outcome = run("listen_before_talk", primary={"snr_db": 0})
    assert outcome.scores.airtime == pytest.approx(0.8 * outcome.levels[0].share, rel=0.06)
    assert [level.used_dbm for level in outcome.levels] == [0, None, None, None]
    assert run("listen_before_talk", 3000, primary={"levels": [1, 2]}).scores.airtime == 0


def test_a_stricter_listener_trades_throughput_for_outage():
    bold = run("listen_before_talk", listen_before_talk={"threshold": 0.7}).scores
    for stricter in ({"threshold": 0.2}, {"threshold": 0.7, "listen_slots": 4}):
        strict = run("listen_before_talk", listen_before_talk=stricter).scores
        assert strict.outage < bold.outage / 2
        assert strict.throughput_bps_per_hz < bold.throughput_bps_per_hz


def test_every_player_meets_the_same_primary():
    energies, index, _ = draw_energies(scenario(), 3000, 2)
    for reference in (None, *REFERENCE_NAMES):
        outcome = run(reference, 3000, keep_trace=True)
        silent = np.ones(3000, dtype=bool)
        for burst in outcome.trace.bursts:
            silent[burst.start_slot : burst.start_slot + burst.slots] = False
        assert not silent.all()
        assert np.array_equal(outcome.history.true_levels, index)
        assert np.array_equal(outcome.trace.energies == energies, silent)


def test_a_seed_fixes_the_outcome():
    first, again, other = (run(slots=3000, seed=seed).to_dict() for seed in (1, 1, 2))
    assert first == again
    assert first["npla"] != other["npla"]


def test_memory_does_not_grow_with_the_run():
    blocks = []
    simulate(
        *scenario_from_dict({"cross_fading": {"kind": "shadowing"}, "monitor": {"fault": "mistuned"}}),
        seed=0,
        slots=120_000,
        reference="all_knowing",
        progress=lambda *_: blocks.append(sys.getallocatedblocks()),
    )
    # One object kept for each burst would add 20,000.
    assert max(blocks[40:]) < max(blocks[:20]) + 5000


@pytest.mark.parametrize(
    "sections",
    [
        {},
        {"primary": {"waveform": "ofdm", "snr_db": 5, "dwell": "uniform"}},
        {"primary": {"snr_db": 5, "dwell": "geometric"}, "fading": {"kind": "rician", "k_factor_db": 20}},
        {"primary": {"dwell": "fixed", "order": "cycle", "level_dwell_slots": [10, 20, 30, 40]}},
    ],
)
def test_the_true_model_describes_what_is_drawn(sections):
    model = true_model(scenario(**sections))
    energies, index, _ = draw_energies(scenario(**sections), 100_000, 0)
    for number, level in enumerate(model.levels):
        energies_db = 10 * np.log10(energies[index == number])
        assert level.center_db == pytest.approx(energies_db.mean(), abs=0.06 * level.spread_db)
        assert level.spread_db == pytest.approx(energies_db.std(), rel=0.05)
        assert level.share == pytest.approx(np.mean(index == number), abs=0.03)
        assert level.dwell.mean_remaining_slots() == pytest.approx(level.dwell_slots, rel=0.01)
    stays = index[np.flatnonzero(np.diff(index))]
    moves = np.histogram2d(stays[:-1], stays[1:], bins=4)[0]
    assert moves / moves.sum(axis=1, keepdims=True) == pytest.approx(np.array(model.transitions), abs=0.08)


def test_an_engine_given_a_model_is_scored_from_the_start():
    scene, config = scenario_from_dict({})
    outcome = simulate(scene, config, seed=0, slots=900, model=true_model(scene))
    assert outcome.steady_from_slot == 0
    assert outcome.scores.npla > 0.3
