"""Draw paths of levels from a hidden semi-Markov model: forward filtering, backward sampling."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from sdrshare._arrays import Floats, Ints
from sdrshare._jit import kernel
from sdrshare.model import Dwell

# Ages are followed one by one up to a limit that keeps slots x levels x ages near this; older stays share
# one hazard.
_WORK_BUDGET = 8e6
_FEWEST_AGES, _MOST_AGES = 96, 2048


@dataclass(frozen=True)
class _Filtered:
    log_likelihood: float
    factors: Floats
    hazards: Floats
    last: Floats
    entries: Floats
    exits: Floats


def sample_paths(
    likelihoods: Floats, dwells: Sequence[Dwell], transitions: Floats, rng: np.random.Generator, count: int
) -> Ints:
    """``count`` posterior draws of the level of every slot.

    ``likelihoods`` is (slots, levels), positive, and all ones in a slot that was not sensed.
    """
    paths = np.zeros((count, len(likelihoods)), dtype=np.int64)
    if len(dwells) > 1:
        past = _run_filter(likelihoods, dwells, transitions)
        for path in paths:
            _draw(
                past.factors,
                past.hazards,
                transitions,
                past.last,
                past.entries,
                past.exits,
                rng.random((len(path), 2)),
                path,
            )
    return paths


def path_log_likelihood(likelihoods: Floats, dwells: Sequence[Dwell], transitions: Floats) -> float:
    """Of the series, summed over all paths."""
    if len(dwells) == 1:
        return float(np.log(likelihoods).sum())
    return _run_filter(likelihoods, dwells, transitions).log_likelihood


def _run_filter(likelihoods: Floats, dwells: Sequence[Dwell], transitions: Floats) -> _Filtered:
    slots, levels = likelihoods.shape
    hazards, occupancy = _hazards_and_occupancy(
        dwells, int(np.clip(_WORK_BUDGET / likelihoods.size, _FEWEST_AGES, _MOST_AGES))
    )
    ages = hazards.shape[1] - 1
    masses = np.zeros((levels, slots + ages))
    masses[:, :ages] = occupancy[:, -2::-1]
    factors, old, last = np.array(likelihoods, order="C"), occupancy[:, -1].copy(), occupancy.sum(axis=1)
    entries, exits = np.zeros((slots, levels)), np.zeros((slots, levels))
    log_likelihood = _filter(factors, hazards[:, ::-1].copy(), transitions, masses, old, last, entries, exits)
    return _Filtered(log_likelihood, factors, hazards, last, entries, exits)


def _hazards_and_occupancy(dwells: Sequence[Dwell], most_ages: int) -> tuple[Floats, Floats]:
    """For ages 1, 2, ... and last for all older stays: P(the stay ends now), and the stationary share."""
    logs = np.array([dwell.log_survival_at(np.arange(most_ages + 1)) for dwell in dwells])
    ages = min(int((logs > np.log(0.004)).sum(axis=1).max()) + 2, most_ages)
    remaining = np.array([dwell.mean_remaining_slots(ages) for dwell in dwells])
    hazards = np.column_stack((-np.expm1(np.diff(logs[:, : ages + 1])), 1 / remaining))
    occupancy = np.exp(logs[:, : ages + 1])
    occupancy[:, -1] *= remaining
    return hazards.clip(1e-9, 1 - 1e-6), occupancy / occupancy.sum()


@kernel(fastmath=True)
def _filter(
    factors: Floats, oldest_first: Floats, transitions: Floats, masses: Floats, old: Floats, present: Floats,
    entries: Floats, exits: Floats,
) -> float:  # fmt: skip
    """Scale ``factors`` in place, and fill P(a stay begins in slot t) and P(a stay ends with slot t).

    ``masses[k]`` is indexed by the slot in which a stay began, so that ageing moves nothing. ``old`` holds
    the stays older than those. ``present`` ends as the posterior of the last slot's level.
    """
    slots, levels = factors.shape
    ages = oldest_first.shape[1] - 1
    log_likelihood = 0.0
    for t in range(slots):
        total = 0.0
        for k in range(levels):
            total += present[k] * factors[t, k]
        log_likelihood += np.log(total)
        for k in range(levels):
            factor = factors[t, k] = factors[t, k] / total
            young, hazards = masses[k, t : t + ages], oldest_first[k, 1:]
            ending, staying = 0.0, 0.0
            for age in range(ages):
                mass = young[age] * factor
                mass = mass if mass > 1e-100 else 0.0  # denormal numbers are very slow
                ending += mass * hazards[age]
                young[age] = mass - mass * hazards[age]
                staying += young[age]
            mass = old[k] * factor if old[k] > 1e-100 else 0.0
            exits[t, k] = ending + mass * oldest_first[k, 0]
            old[k] = mass * (1 - oldest_first[k, 0])
            present[k] = staying + old[k]
            old[k] += young[0]
        for j in range(levels):
            if t == slots - 1:
                present[j] += exits[t, j]
                continue
            for k in range(levels):
                entries[t + 1, j] += exits[t, k] * transitions[k, j]
            masses[j, t + ages] = entries[t + 1, j]
            present[j] += entries[t + 1, j]
    return log_likelihood


@kernel()
def _draw(
    factors: Floats, hazards: Floats, transitions: Floats, last: Floats, entries: Floats, exits: Floats,
    uniforms: Floats, path: Ints,
) -> None:  # fmt: skip
    """From the end backwards: draw a level, then how long before its end the stay began."""
    slots, levels = factors.shape
    oldest = hazards.shape[1] - 1
    weights = np.empty(levels)
    end = slots - 1
    while end >= 0:
        unfinished = end == slots - 1
        total = 0.0
        for k in range(levels):
            weights[k] = last[k] if unfinished else exits[end, k] * transitions[k, path[end + 1]]
            total += weights[k]
        level, left = 0, uniforms[end, 0] * total
        while level < levels - 1 and left >= weights[level]:
            left -= weights[level]
            level += 1
        # The chances of all the beginnings sum to a known total, so the walk stops at the one drawn.
        left = uniforms[end, 1] * (1 - 1e-9) * (last[level] if unfinished else exits[end, level])
        carried, age = 1.0, 0
        while end >= 0 and left >= 0:
            path[end] = level
            hazard = hazards[level, min(age, oldest)]
            carried *= factors[end, level]
            left -= entries[end, level] * carried * (1.0 if unfinished else hazard)
            carried *= 1 - hazard
            end -= 1
            age += 1
