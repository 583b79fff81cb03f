import numpy as np
import pytest
from scipy.signal import lfilter

from sdrshare import learn
from tests.learning.scenes import levels_db, measure, noise, paper_powers, recovered, scene

SLOTS = np.arange(1000)


@pytest.mark.parametrize(
    ("powers", "slots", "dwell", "least"),
    [
        (paper_powers(-12), 1000, "poisson", 20),
        (paper_powers(-18), 1000, "poisson", 18),
        (paper_powers(-20), 5000, "poisson", 9),
        (paper_powers(-16), 3000, "geometric", 9),
        (paper_powers(count=2), 1000, "poisson", 20),
        (paper_powers(count=8), 4000, "poisson", 10),
        (np.array([1, 1.01, 1e6]), 2000, "poisson", 9),
    ],
    ids=["-12 dB", "-18 dB", "-20 dB", "geometric", "2 levels", "8 levels", "0.04 and 60 dB apart"],
)
def test_recovery_in_20_seeds_or_10_of_a_long_series(powers, slots, dwell, least):
    models = [learn(scene(seed, powers, slots, dwell)[0]) for seed in range(20 if slots == 1000 else 10)]
    assert sum(recovered(model, powers) for model in models) >= least
    assert all(model.fits for model in models)


def correlated(seed, correlation):
    return lfilter([np.sqrt(1 - correlation**2)], [1, -correlation], noise(seed) - 1)


ONE_LEVEL = {
    "white noise": noise,
    "short slots": lambda seed: noise(seed, slot_samples=10),
    "correlated noise": lambda seed: 1 + correlated(seed, 0.5),
    "wandering noise": lambda seed: 1 + correlated(seed, 0.95),
    "ripple": lambda seed: noise(seed) * (1 + 0.1 * np.sin(SLOTS / 30 + seed)),
    "impulses": lambda seed: noise(seed) + 30 * (np.random.default_rng(seed + 99).random(1000) < 0.02),
    "guard dips": lambda seed: noise(seed) * np.where(SLOTS % 6, 1, 0.7),
    "settling": lambda seed: noise(seed) * (1 + 5 * np.exp(-SLOTS / 15)),
    "mute at first": lambda seed: noise(seed) * (SLOTS >= 15),
    "rounded to 1 dB": lambda seed: 10 ** (np.round(10 * np.log10(noise(seed, slot_samples=50))) / 10),
}


@pytest.mark.parametrize("name", ONE_LEVEL)
def test_these_are_one_level(name):
    for seed in range(5):
        model = learn(ONE_LEVEL[name](seed))
        assert levels_db(model) == pytest.approx([0], abs=0.3)
        assert model.fits
        assert "only one level" in model.warnings[0]


def bursts(seed, burst, after=()):
    """A burst every 200 slots over unit noise, each followed by ``after``."""
    powers = np.ones(2000)
    for start in range(60, 1900, 200):
        shape = np.concatenate((burst(np.random.default_rng([seed, start])), after))
        powers[start : start + len(shape)] = shape
    return powers * noise(seed, 2000)


TWO_LEVELS = {
    "edges cut alike": lambda seed: bursts(seed, lambda _: np.r_[30, np.full(20, 100), 5]),
    "decaying tails": lambda seed: bursts(
        seed, lambda _: np.full(40, 100), 1 + 20 * np.exp(-SLOTS[:90] / 10)
    ),
    "overshoot": lambda seed: bursts(seed, lambda _: np.r_[np.full(7, 125), np.full(70, 100)]),
    "droop": lambda seed: bursts(seed, lambda _: np.linspace(125, 80, 50)),
    "each burst its own power": lambda seed: bursts(seed, lambda rng: np.full(40, rng.normal(100, 4))),
}


@pytest.mark.parametrize("name", TWO_LEVELS)
def test_these_are_noise_and_one_burst_level(name):
    for seed in range(3):
        model = learn(TWO_LEVELS[name](seed))
        assert levels_db(model) == pytest.approx([0, 20], abs=0.3)
        assert model.fits


@pytest.mark.parametrize("start", [0, 400, 990])
def test_one_clean_burst_in_a_hundredth_of_the_slots_is_a_level(start):
    energies = noise(0)
    energies[start : start + 10] *= 10
    model = learn(energies)
    assert levels_db(model) == pytest.approx([0, 10], abs=0.15)
    assert model.levels[1].share == pytest.approx(0.01, abs=0.002)
    assert "too few dwells" in model.warnings[0]


def test_levels_survive_correlated_noise():
    for seed in range(5):
        _, path = scene(seed)
        assert recovered(learn(paper_powers()[path] + correlated(seed, 0.5) / 3), paper_powers())


@pytest.mark.parametrize("slots", [1000, 8000])
def test_a_drifting_gain_gives_the_levels_at_the_end(slots):
    energies, path = scene(4, slots=slots)
    drifting = energies * 10 ** (1e-4 * (np.arange(slots) - slots) / 10)
    model = learn(drifting)
    assert levels_db(model) == pytest.approx(10 * np.log10(paper_powers()), abs=0.015)
    assert model.drift_db_per_slot == pytest.approx(1e-4, rel=0.2)
    assert np.mean(model.segment(drifting) == path) > 0.99
    assert learn(energies).drift_db_per_slot == 0


def test_order_labels_slots_that_alone_are_ambiguous():
    energies, path = scene(1, paper_powers(-18))
    model = learn(energies)
    assert np.mean(model.classify(energies) == path) < 0.6
    assert np.mean(model.segment(energies) == path) > 0.9
    assert "spreads apart" in model.warnings[0]


def test_the_stated_errors_of_the_levels_are_honest():
    truth_db, scores = 10 * np.log10(paper_powers()), []
    for seed in range(20):
        model = learn(scene(seed)[0])
        scores += list((levels_db(model) - truth_db) / [level.power_error_db for level in model.levels])
    assert 0.7 < np.sqrt(np.mean(np.square(scores))) < 1.3


def test_a_strict_cycle_shows_in_the_transitions():
    path = np.repeat(np.tile([0, 2, 1, 3], 6), 40)
    transitions = np.array(learn(measure(np.random.default_rng(0), paper_powers()[path])).transitions)
    assert transitions[[0, 2, 1, 3], [2, 1, 3, 0]].min() > 0.8
    assert np.array_equal(transitions > 0, ~np.eye(4, dtype=bool))


def test_chance_patterns_do_not_show_in_the_transitions():
    assert np.median([np.max(learn(scene(seed)[0]).transitions) for seed in range(9)]) < 0.5


def test_heavy_tails_are_learned():
    rng = np.random.default_rng(0)
    assert learn(10 ** (0.02 * rng.standard_t(4, 3000))).levels[0].tail_dof < 15
    assert learn(10 ** (0.02 * rng.standard_normal(3000))).levels[0].tail_dof > 50


UNFIT = {
    "pulses": lambda rng: noise(0) + (rng.random(1000) < 0.2) * 10 ** rng.uniform(0, 2.5, 1000),
    "scatters": lambda rng: rng.exponential(size=1000),
    "wanders": lambda rng: 10 ** (correlated(0, 0.8) * 6),
    "almost every slot": lambda rng: rng.permutation(scene(0)[0]),
    "at no level": lambda rng: np.where(SLOTS % 25 < 12, 10 ** rng.uniform(-4, 0, 1000), noise(0)),
    "poor fit": lambda rng: np.where(rng.random(1000) < 0.48, 10 ** rng.uniform(-4, 0, 1000), noise(0)),
}


@pytest.mark.parametrize("reason", UNFIT)
def test_a_series_without_lasting_levels_does_not_fit(reason):
    model = learn(UNFIT[reason](np.random.default_rng(1)))
    assert not model.fits
    assert reason in model.warnings[0]
