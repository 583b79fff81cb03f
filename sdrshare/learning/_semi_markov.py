"""Draw paths of levels from a hidden semi-Markov model: forward filtering, backward sampling."""

from collections.abc import Sequence

import numpy as np

from sdrshare._arrays import Floats, Ints
from sdrshare._jit import kernel
from sdrshare.model import Dwell

# A dwell's age is tracked exactly up to a limit that keeps slots x levels x ages near this number. Older
# dwells share one hazard.
_MOST_FILTER_CELLS = 8e6
_FEWEST_AGES, _MOST_AGES = 96, 2048


def sample_paths(
    likelihoods: Floats, dwells: Sequence[Dwell], transitions: Floats, rng: np.random.Generator, count: int
) -> Ints:
    """(count, slots): posterior draws of the level of every slot.

    ``likelihoods`` is (slots, levels), positive, and all ones in a slot that was not sensed.
    """
    paths = np.zeros((count, len(likelihoods)), dtype=np.int64)
    if len(dwells) > 1:
        _, (factors, hazards, last, entries, exits) = _run_filter(likelihoods, dwells, transitions)
        for path in paths:
            _draw(factors, hazards, transitions, last, entries, exits, rng.random((len(path), 2)), path)
    return paths


def path_log_likelihood(likelihoods: Floats, dwells: Sequence[Dwell], transitions: Floats) -> float:
    """log Σ_paths P(path) Π_t likelihoods[t, path[t]]."""
    if len(dwells) == 1:
        return float(np.log(likelihoods).sum())
    return _run_filter(likelihoods, dwells, transitions)[0]


def _run_filter(
    likelihoods: Floats, dwells: Sequence[Dwell], transitions: Floats
) -> tuple[float, list[Floats]]:
    """The log likelihood, and the arrays that `_draw` needs."""
    slots, levels = likelihoods.shape
    hazards, occupancy = _hazards_and_occupancy(
        dwells, int(np.clip(_MOST_FILTER_CELLS / likelihoods.size, _FEWEST_AGES, _MOST_AGES))
    )
    ages = hazards.shape[1] - 1
    masses = np.zeros((levels, slots + ages))
    masses[:, :ages] = occupancy[:, -2::-1]
    factors, old, last = np.array(likelihoods, order="C"), occupancy[:, -1].copy(), occupancy.sum(axis=1)
    entries, exits = np.zeros((slots, levels)), np.zeros((slots, levels))
    log_likelihood = _filter(factors, hazards[:, ::-1].copy(), transitions, masses, old, last, entries, exits)
    return log_likelihood, [factors, hazards, last, entries, exits]


def _hazards_and_occupancy(dwells: Sequence[Dwell], most_ages: int) -> tuple[Floats, Floats]:
    """Two (levels, ages + 1) arrays, whose last column pools all older dwells.

    The hazard at age a is 1 - S(a) / S(a - 1), where S is the survival. The occupancy, ∝ S(a - 1), is the
    probability that a slot picked at random has that level and age.
    """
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
    """The forward pass. Returns the log likelihood. With m[k, a] = P(level k, age a | earlier slots):

        factors[t, k] /= Σ_k,a m[k, a] · factors[t, k]
        exits[t, k] = Σ_a m[k, a] · factors[t, k] · hazard[k, a]      P(a dwell at k ends with slot t)
        entries[t + 1, j] = Σ_k exits[t, k] · transitions[k, j]       P(a dwell at j begins in slot t + 1)

    ``masses[k]`` holds m indexed by the slot in which the dwell began, so that ageing moves no data; hence
    ``oldest_first``, the hazards reversed. ``old`` pools the older dwells. ``present`` is Σ_a m[k, a], and
    ends as the posterior of the last slot's level.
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
            ending, surviving = 0.0, 0.0
            for age in range(ages):
                mass = young[age] * factor
                mass = mass if mass > 1e-100 else 0.0  # denormal numbers are very slow
                ending += mass * hazards[age]
                young[age] = mass - mass * hazards[age]
                surviving += young[age]
            mass = old[k] * factor if old[k] > 1e-100 else 0.0
            exits[t, k] = ending + mass * oldest_first[k, 0]
            old[k] = mass * (1 - oldest_first[k, 0])
            present[k] = surviving + old[k]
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
    """The backward pass: from the last slot, draw each dwell's level and then its length, into ``path``."""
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
        # The probabilities of all starts have a known sum, so the walk can stop at the start drawn.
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
