"""Series with known levels, drawn without the project's simulator."""

import numpy as np

DWELLS = {
    "poisson": lambda rng: rng.poisson(50),
    "geometric": lambda rng: rng.geometric(1 / 50),
    "uniform": lambda rng: rng.integers(20, 120),
    "fixed": lambda rng: 15,
}


def paper_powers(snr_db=-12, count=4):
    return 1 + np.arange(count) * 10 ** (snr_db / 10) * 2 / 3


def draw_path(rng, slots, count=4, dwell="poisson"):
    path, level = [], rng.integers(count)
    while len(path) < slots + 200:
        path += [level] * DWELLS[dwell](rng)
        level = (level + rng.integers(1, count)) % count
    start = rng.integers(200)
    return np.array(path[start : start + slots])


def measure(rng, powers, slot_samples=10_000):
    """Slot energies of a constant-modulus signal in unit noise."""
    return rng.noncentral_chisquare(2 * slot_samples, 2 * slot_samples * (powers - 1)) / (2 * slot_samples)


def scene(seed, powers=None, slots=1000, dwell="poisson"):
    rng = np.random.default_rng(seed)
    powers = paper_powers() if powers is None else np.asarray(powers, dtype=float)
    path = draw_path(rng, slots, len(powers), dwell)
    return measure(rng, powers[path]), path


def noise(seed, slots=1000, slot_samples=1000):
    return np.random.default_rng(seed).gamma(slot_samples, 1 / slot_samples, slots)


def recovered(model, powers):
    found = np.array([level.power for level in model.levels])
    gaps = np.minimum(np.diff(powers, prepend=-np.inf), np.diff(powers, append=np.inf))
    return len(found) == len(powers) and bool((np.abs(found - powers) < gaps / 2).all())


def levels_db(model):
    return [level.power_dbfs for level in model.levels]
