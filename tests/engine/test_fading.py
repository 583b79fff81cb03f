"""Stage II while the link from the primary to us fades."""

import numpy as np
import pytest

from sdrshare import learn
from sdrshare.engine import HostedEngine
from sdrshare.learning import Window, update_model
from tests.engine.scenes import config
from tests.engine.test_checkpoint import differences
from tests.learning.scenes import measure, paper_powers, scene

SLOTS = 7000
PATH = scene(0, slots=SLOTS)[1]
SETTINGS = config(power={"require_sinr": False})


def faded(gains_db):
    return measure(np.random.default_rng(1), 1 + 10 ** (gains_db / 10) * (paper_powers(0)[PATH] - 1))


def swinging(from_slot=0):
    return 4 * np.sin(np.maximum(np.arange(SLOTS) - from_slot, 0) / 400)


def share_of_bursts_at_the_right_level(engine, energies, from_slot):
    bursts = [burst for burst in map(engine.step, energies[:-10]) if burst and burst.start_slot > from_slot]
    assert sum(burst.slots for burst in bursts) > 0.5 * (len(energies) - from_slot)
    return np.mean([burst.level == PATH[burst.start_slot] for burst in bursts])


def test_the_levels_keep_their_ids_and_are_shown_at_the_present_gain():
    engine, gains_db = HostedEngine(SETTINGS), swinging()
    assert share_of_bursts_at_the_right_level(engine, faded(gains_db), 1000) > 0.9
    assert [level.id for level in engine.model.levels] == [0, 1, 2, 3]
    now = 1 + 10 ** (gains_db[-1] / 10) * (paper_powers(0) - 1)
    assert [level.power for level in engine.model.levels] == pytest.approx(now, rel=0.1)


def test_fading_that_begins_after_stage_one_is_learned_afresh_and_adds_no_false_level():
    engine = HostedEngine(SETTINGS)
    counts = {len(engine.model.levels) for energy in faded(swinging(2000)) if engine.step(energy)}
    assert max(counts) == len(engine.model.levels) == 4
    assert engine.model.fading.spares_floor and engine.model.fits


def test_a_saved_model_finds_a_gain_that_has_moved_since():
    model = learn(faded(swinging())[:2500])
    assert (
        share_of_bursts_at_the_right_level(HostedEngine(SETTINGS, model), faded(3 - swinging())[:3000], 800)
        > 0.9
    )


def test_a_checkpoint_holds_the_fade():
    energies, engine, restored = faded(swinging()), HostedEngine(SETTINGS), HostedEngine(SETTINGS)
    for energy in energies[:1500]:
        engine.step(energy)
    restored.restore(engine.checkpoint())
    assert [*map(engine.step, energies[1500:2200])] == [*map(restored.step, energies[1500:2200])]
    assert differences(engine, restored) == []


def bursts_after(engine, energies, from_slot):
    return [burst for burst in map(engine.step, energies) if burst and burst.start_slot > from_slot]


def steady_at(signal, slots):
    return measure(np.random.default_rng(2), np.full(slots, 1.0 + signal))


def test_a_saved_model_sends_nothing_while_one_level_could_be_another_at_another_gain():
    engine = HostedEngine(SETTINGS, learn(faded(swinging())[:1500]))
    assert bursts_after(engine, steady_at(2 / 3 * 3 * 10**-0.18, 600), 0) == []
    assert "gain is found" in engine.reason


def test_a_new_level_that_stays_is_not_taken_for_a_known_one_at_a_new_gain():
    engine = HostedEngine(SETTINGS)
    at_top = 1210 + np.flatnonzero(PATH[1200:] == 3)[0]  # so that the belief has no reason to doubt the level
    known = faded(swinging())[:at_top]
    energies = np.concatenate((known, steady_at(1.6 * (known[-1] - 1), 900)))
    assert all(burst.level > 3 for burst in bursts_after(engine, energies, at_top + 70))


def test_the_floor_under_fading_signals_is_never_retired():
    model = learn(faded(swinging())[:1500])
    never_idle = scene(1, paper_powers(0)[1:], 6000)[0]
    assert update_model(model, Window(never_idle, new_slots=6000), 0).levels[0].id == 0


def test_a_primary_that_switches_on_is_not_taken_for_more_gain_on_a_wandering_floor():
    floor = steady_at(0, 2100) * 10 ** (0.04 * np.sin(np.arange(2100) / 150))
    engine = HostedEngine(SETTINGS)
    assert bursts_after(engine, floor[:1300], 0) and engine.model.fading
    assert all(burst.level > 0 for burst in bursts_after(engine, 3 * floor[1300:], 1380))
