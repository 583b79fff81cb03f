import json

import numpy as np
import pytest

from sdrshare import InputError, learn
from tests.learning.scenes import levels_db, noise, paper_powers, recovered, scene

both_methods = pytest.mark.parametrize("method", ["hsmm", "dpgmm"])


@both_methods
def test_the_papers_setting_gives_levels_shares_and_dwell(method):
    energies, path = scene(0)
    model = learn(energies, method)
    assert model.method == method
    assert model.fits
    assert recovered(model, paper_powers())
    assert [level.share for level in model.levels] == pytest.approx(np.bincount(path) / 1000, abs=0.02)
    assert [level.dwell_slots for level in model.levels] == pytest.approx([50] * 4, abs=5)
    assert np.mean(model.classify(energies) == path) > 0.95
    assert np.mean(model.segment(energies) == path) > 0.99


@both_methods
@pytest.mark.parametrize("scale", [1e-12, 1e12])
def test_the_scale_of_energy_changes_nothing(method, scale):
    energies, _ = scene(1)
    plain, scaled = learn(energies, method), learn(energies * scale, method)
    assert np.array(levels_db(scaled)) - 10 * np.log10(scale) == pytest.approx(levels_db(plain), abs=0.002)


@both_methods
def test_a_seed_fixes_the_model(method):
    energies, _ = scene(2, paper_powers(-14), slots=400)
    assert learn(energies, method, seed=5) == learn(energies, method, seed=5)
    assert learn(energies, method, seed=5) != learn(energies, method, seed=6)


@both_methods
@pytest.mark.parametrize(
    "energies",
    [
        np.ones(60),
        np.zeros(60),
        np.repeat([0.0, 1.0] * 3, 20),
        np.full(60, 1.7e308),
        np.logspace(-300, 300, 60),
    ],
    ids=["constant", "zero", "zero and one", "largest float", "600 decades"],
)
@pytest.mark.filterwarnings("error")
def test_degenerate_energies_give_a_finite_model(method, energies):
    model = learn(energies, method)
    json.dumps(model.to_dict(), allow_nan=False)
    assert model.segment(energies).shape == model.classify(energies).shape == energies.shape


def test_a_dead_receiver_does_not_fit():
    model = learn(np.zeros(100))
    assert not model.fits
    assert "exactly zero" in model.warnings[0]


@pytest.mark.parametrize("invalid", [np.nan, np.inf, -1.0])
def test_invalid_slots_are_skipped_but_take_time(invalid):
    energies, _ = scene(3)
    energies[np.random.default_rng(0).random(1000) < 0.4] = invalid
    model = learn(energies)
    assert recovered(model, paper_powers())
    assert model.levels[0].dwell_slots == pytest.approx(50, abs=5)
    assert model.slots == pytest.approx(600, abs=50)


def test_a_long_gap_is_not_taken_for_a_dwell():
    model = learn(np.concatenate((scene(0)[0], np.full(20_000, np.nan), scene(1)[0])))
    assert max(dwell.slots for dwell in model.stays) < 100


@pytest.mark.parametrize(
    ("arguments", "complaint"),
    [
        (([],), "too few slots"),
        ((np.full(500, np.nan),), "0 of 500 are valid"),
        ((np.ones((50, 2)),), r"shape \(50, 2\)"),
        ((np.ones(50, complex),), "slot_energies"),
        (("file.npy",), "array of numbers"),
        ((np.ones(50), "kmeans"), "'hsmm' or 'dpgmm', .*got 'kmeans'"),
        ((np.ones(50), "hsmm", -1), "seed must be"),
        ((np.ones(50), "hsmm", 1.5), "seed must be"),
    ],
)
def test_a_wrong_argument_is_named(arguments, complaint):
    with pytest.raises(InputError, match=complaint):
        learn(*arguments)


def test_the_callers_array_is_left_alone():
    energies = np.append(noise(0, 100), -1.0)
    learn(energies)
    assert energies[-1] == -1


@both_methods
def test_progress_rises_to_its_total(method):
    calls = []
    learn(scene(0, slots=300)[0], method, progress=lambda done, total: calls.append(done / total))
    assert len(calls) > 2
    assert calls == sorted(calls)
    assert calls[-1] == 1
