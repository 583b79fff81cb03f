import msgspec
import numpy as np
import pytest

from sdrshare import learn
from sdrshare.learning import Window, carry_ids, update_model
from tests.learning.scenes import levels_db, noise, paper_powers, recovered, scene


def sparsely(energies, path, seed=0):
    """As an engine senses: a few slots round each change, and now and then another."""
    rng = np.random.default_rng(seed)
    sensed = rng.random(len(path)) < 0.04
    for change in np.flatnonzero(np.diff(path)):
        sensed[max(change + rng.integers(-2, 2), 0) : change + rng.integers(3, 6)] = True
    return np.where(sensed, energies, np.nan)


def follow(model, energies, step=2000):
    """The model after each update, with a window of up to 10,000 slots."""
    models = []
    for end in range(step, len(energies) + 1, step):
        model = update_model(model, Window(energies[max(end - 10_000, 0) : end], new_slots=step), end)
        models.append(model)
    return models


def ids(model):
    return [level.id for level in model.levels]


@pytest.fixture(scope="module")
def first():
    return learn(scene(0)[0])


@pytest.mark.parametrize("snr_db", [-12, -18])
def test_a_steady_primary_keeps_its_levels_and_sharpens_them(snr_db):
    powers = paper_powers(snr_db)
    start = learn(scene(1, powers)[0])
    models = follow(start, sparsely(*scene(2, powers, 30_000)))
    assert all(ids(model) == [0, 1, 2, 3] and model.fits for model in models)
    assert levels_db(models[-1]) == pytest.approx(10 * np.log10(powers), abs=0.012)
    assert [level.share for level in models[-1].levels] == pytest.approx([0.25] * 4, abs=0.07)
    assert models[-1].levels[0].dwell_slots == pytest.approx(50, abs=3)
    assert len(models[-1].stays) <= 400


def test_a_new_level_gets_a_new_id(first):
    energies = np.concatenate((scene(3, slots=800)[0], 0.95 * noise(0, 30, 10_000)))
    model = update_model(first, Window(energies, new_slots=830, suspicious=True), 0)
    assert ids(model) == [4, 0, 1, 2, 3]
    assert recovered(model, np.append(0.95, paper_powers()))


def test_suspicion_lowers_the_evidence_that_a_new_level_needs(first):
    def found(suspicious):
        count = 0
        for seed in range(20):
            energies, _ = scene(seed, np.append(paper_powers(), paper_powers()[-1] + 0.016))
            count += len(update_model(first, Window(energies, None, 1000, suspicious), 0).levels) == 5
        return count

    assert found(suspicious=True) > found(suspicious=False)


def test_impulses_invent_no_level(first):
    energies, _ = scene(3, slots=2000)
    energies[::40] = 3.0
    assert ids(update_model(first, Window(energies, new_slots=2000, suspicious=True), 0)) == [0, 1, 2, 3]


def test_a_vanished_level_is_retired_for_good_and_its_id_is_not_used_again(first):
    before, after = scene(4, slots=4000), scene(5, paper_powers()[[0, 1, 3]], 14_000)
    models = follow(first, np.concatenate((sparsely(*before), sparsely(*after))))
    assert ids(models[1]) == [0, 1, 2, 3]
    assert all(ids(model) == [0, 1, 3] for model in models[4:])
    returned = update_model(models[-1], Window(scene(6)[0], new_slots=1000, suspicious=True), 0)
    assert ids(returned) == [0, 1, 4, 3]


def test_a_resting_primary_keeps_its_levels_for_a_while(first):
    assert ids(follow(first, noise(0, 6000, 10_000))[-1]) == [0, 1, 2, 3]


def test_levels_that_stage_one_merged_are_split():
    powers = paper_powers(-18)
    merged = learn(scene(0, np.array([powers[0], powers[1:3].mean(), powers[3]]))[0])
    model = update_model(merged, Window(scene(1, powers, 3000)[0], new_slots=3000), 0)
    assert len(merged.levels) == 3
    assert recovered(model, powers)


def test_hints_place_the_changes_that_were_not_sensed(first):
    energies, path = scene(7, slots=6000, dwell="fixed")
    energies[np.arange(6000) % 15 != 0] = np.nan
    hints = -3.0 * (path[:, None] != np.arange(4))
    forgetful = msgspec.structs.replace(first, stays=())
    hinted, blind = (update_model(forgetful, Window(energies, each, 6000), 0) for each in (hints, None))
    assert np.mean([dwell.slots == 15 for dwell in hinted.stays]) > 0.7
    assert np.mean([dwell.slots == 15 for dwell in blind.stays]) < 0.4


def test_a_window_of_pulses_stops_the_fit_and_a_clean_one_restores_it(first):
    energies, _ = scene(8)
    rng = np.random.default_rng(0)
    pulses = energies + (rng.random(1000) < 0.25) * 10 ** rng.uniform(0, 2, 1000)
    troubled = update_model(first, Window(pulses, new_slots=1000), 0)
    assert not troubled.fits
    assert update_model(troubled, Window(np.concatenate((pulses, energies)), new_slots=1000), 0).fits


def test_an_empty_window_changes_nothing(first):
    assert update_model(first, Window(np.full(5000, np.nan), new_slots=5000), 0) is first


def test_an_update_is_fixed_by_its_seed(first):
    window = Window(sparsely(*scene(9, slots=3000)), new_slots=3000)
    assert update_model(first, window, 1) == update_model(first, window, 1) != update_model(first, window, 2)


def test_the_papers_window_finds_a_fifth_level_and_keeps_the_dwell():
    start = learn(scene(0)[0], "dpgmm")
    powers = paper_powers(count=5)
    model = update_model(start, Window(sparsely(*scene(1, powers, 7000)), new_slots=7000), 0)
    assert ids(model) == [0, 1, 2, 3, 4]
    assert model.levels[4].dwell == start.levels[0].dwell


def test_a_fresh_model_takes_the_ids_of_matching_levels(first):
    fresh = carry_ids(first, learn(scene(1, [1.0, paper_powers()[3], 2.0])[0]))
    assert ids(fresh) == [0, 3, 4]
    assert fresh.next_id == 5
    assert {dwell.level for dwell in fresh.stays} == {0, 3, 4}


def test_drift_that_the_engine_missed_moves_the_levels_and_adds_none(first):
    energies, path = scene(2, slots=8000)
    drifted = energies * 10 ** (0.012 * np.clip(np.arange(8000) / 3000 - 1.5, 0, None))
    model = update_model(first, Window(sparsely(drifted, path), new_slots=5000, suspicious=True), 0)
    assert ids(model) == [0, 1, 2, 3]
    assert levels_db(model) == pytest.approx(10 * np.log10(paper_powers()) + 0.14, abs=0.04)
