"""Seeded series with the effects that real air has, in random mixtures, and their true levels."""

from dataclasses import dataclass

import numpy as np
from scipy.signal import lfilter

EFFECTS = (
    "ripple", "wander", "tails", "overshoot", "droop", "scatter", "impulses", "dips", "whole_db",
    "coarse_floor", "silence", "fading", "agc", "rare", "rough_gain", "uneven_noise",
)  # fmt: skip
# The air is drawn in steps this much finer than a sensible slot, so that changes fall within slots.
_STEPS_PER_SLOT = 10


@dataclass(frozen=True)
class Air:
    """``powers`` is linear, one for each step. A level is found if it is within ``tolerance_db``."""

    powers: np.ndarray
    levels_db: np.ndarray
    tolerance_db: float
    effects: frozenset

    def energies(self, slot_scale=1.0):
        steps = round(_STEPS_PER_SLOT * slot_scale)
        energies = self.powers[: len(self.powers) // steps * steps].reshape(-1, steps).mean(axis=1)
        return 10 ** np.round(np.log10(energies), 1) if "whole_db" in self.effects else energies

    def is_found_by(self, model):
        found_db = np.array([level.power_dbfs for level in model.levels])
        misses_db = np.abs(found_db - self.levels_db[:, None]).min(axis=1)
        return len(found_db) == len(self.levels_db) and bool((misses_db <= self.tolerance_db).all())


def draw_air(seed, effects=None):
    """A floor at 0 dB and up to three levels above it. Each effect is drawn with a chance of 1 in 5."""
    rng = np.random.default_rng(seed)
    drawn = {name for name in EFFECTS if rng.random() < 0.2}
    effects = drawn if effects is None else set(effects)
    if "whole_db" in effects:
        effects -= {"silence", "coarse_floor"}
    steps = _STEPS_PER_SLOT * int(rng.integers(800, 3000))
    count = int(rng.choice([1, 2, 2, 2, 3, 3, 4]))
    levels_db = np.cumsum([0.0, rng.uniform(8, 45), *rng.uniform(3, 12, 2)])[:count]
    moves = bool({"fading", "agc"} & effects)
    dwell_steps = _STEPS_PER_SLOT * np.exp(rng.uniform(np.log(9), np.log(40 if moves else 70)))
    dwells = _dwells(rng, steps, count, dwell_steps, "rare" in effects and not moves)
    signals = 10 ** (levels_db / 10) - 1

    signal = np.zeros(steps)
    overshoot_db, droop_db, tail_steps = rng.uniform(0.3, 1.1), rng.uniform(0.2, 0.8), dwell_steps / 30
    for level, start, stop in dwells:
        ages = np.arange(stop - start)
        shape_db = np.full(len(ages), rng.normal(0, 0.25) * ("scatter" in effects))
        shape_db += overshoot_db * (ages < dwell_steps / 6) * ("overshoot" in effects)
        shape_db += droop_db * (0.5 - ages / len(ages)) * ("droop" in effects)
        signal[start:stop] = signals[level] * 10 ** (shape_db / 10)
    if "tails" in effects:
        decay = np.exp(-1 / tail_steps)
        signal = np.maximum(signal, 0.05 * lfilter([1 - decay], [1, -decay], signal))
    if "ripple" in effects:
        period_steps = _STEPS_PER_SLOT * rng.uniform(3, 40)
        signal *= 10 ** (rng.uniform(0.1, 0.6) * np.sin(2 * np.pi * np.arange(steps) / period_steps) / 10)
    tolerance_db = 1.0
    if "fading" in effects:
        signal *= 10 ** (rng.uniform(0.5, 3) * _smooth(rng, steps, dwell_steps * rng.uniform(10, 30)) / 10)
    floor = np.ones(steps)
    if "wander" in effects:
        floor *= 10 ** (rng.uniform(0.2, 1) * _smooth(rng, steps, _STEPS_PER_SLOT * rng.uniform(3, 60)) / 10)
    samples = np.exp(rng.uniform(np.log(1.5), np.log(100)))
    powers = floor * rng.noncentral_chisquare(2 * samples, 2 * samples * signal / floor) / (2 * samples)
    if "uneven_noise" in effects:
        means = floor + signal
        powers = means * (powers / means) ** np.exp(0.3 * _smooth(rng, steps, 3 * dwell_steps))
    if "rough_gain" in effects:  # it wanders on every time scale at once
        scales = _STEPS_PER_SLOT * np.array([2, 10, 50, 250])
        rough = [lfilter([np.sqrt(2 / n)], [1, 1 / n - 1], rng.normal(size=steps)) for n in scales]
        powers *= 10 ** (rng.uniform(0.05, 0.4) * np.sum(rough, axis=0) / 20)
    if "coarse_floor" in effects:  # under one LSB, a few samples in a slot hold all its energy
        hits = rng.uniform(0.5, 2)
        powers = np.where(signal < 1, rng.poisson(hits * powers) / hits, powers)
    if "dips" in effects:
        powers[np.arange(steps) % int(rng.integers(55, 120)) < 3] *= 0.2
    if "impulses" in effects:
        struck = rng.random(steps) < rng.uniform(0.002, 0.03) / _STEPS_PER_SLOT
        powers[struck] += 10 ** (rng.uniform(15, 45, np.count_nonzero(struck)) / 10)
    if "agc" in effects:
        powers *= 10 ** (rng.uniform(0.3, 2) * _smooth(rng, steps, dwell_steps * rng.uniform(10, 30)) / 10)
    if "silence" in effects:
        powers[: int(rng.integers(100, 600))] = 0.0
    truth = np.repeat([level for level, _, _ in dwells], [stop - start for _, start, stop in dwells])
    if moves:  # the levels are wherever the gain left them on average
        by_slot = slice(steps // _STEPS_PER_SLOT * _STEPS_PER_SLOT)
        slots_db = 10 * np.log10(powers[by_slot].reshape(-1, _STEPS_PER_SLOT).mean(axis=1) + 1e-9)
        levels_db = np.array(
            [np.median(slots_db[truth[by_slot][::_STEPS_PER_SLOT] == k]) for k in range(count)]
        )
        tolerance_db = 2.5
    return Air(powers, levels_db, tolerance_db, frozenset(effects))


def _dwells(rng, steps, count, mean_steps, has_rare_level):
    """(level, start, stop). The primary either hops between all levels, or sends bursts over the floor."""
    sends_bursts, dwells, level, start = rng.random() < 0.6, [], 0, 0
    usual = count - (has_rare_level and count > 1)
    while start < steps:
        length = mean_steps * rng.uniform(0.6, 1.4) * (rng.uniform(1, 3) if sends_bursts and not level else 1)
        dwells.append((level, start, min(start + int(length), steps)))
        start += int(length)
        if usual > 1:
            level = 0 if sends_bursts and level else (level + int(rng.integers(1, usual))) % usual
    for rare in set(range(count)) - {level for level, _, _ in dwells[2:-1]}:
        for index in rng.choice(np.arange(2, len(dwells) - 1), 2, replace=False):
            dwells[index] = (rare, *dwells[index][1:])
    return dwells


def _smooth(rng, steps, correlation_steps):
    """Gaussian with a spread of 1, and the autocorrelation exp(-(τ / ``correlation_steps``)²)."""
    rates = rng.normal(0, np.sqrt(2) / correlation_steps, 24)
    return np.cos(np.arange(steps)[:, None] * rates + rng.uniform(0, 2 * np.pi, 24)).sum(axis=1) / np.sqrt(12)
