"""The ways in which a state of the chain can fail to be a level.

Each rule looks at a fit and returns the groups of neighbouring states that are really one level.
"""

import math
from collections.abc import Callable
from functools import cached_property

import numpy as np

from sdrshare._arrays import Bools, Floats, Ints
from sdrshare.learning._decibels import median
from sdrshare.learning._series import Runs
from sdrshare.learning._sticky import Fit
from sdrshare.learning._wander import evidence_for_steps

Group = tuple[int, int]  # first state, and one past the last

_LEAST_LEVEL_SLOTS = 5
_LEAST_STAY_SLOTS = 2.5
_LEAST_GAP_SPREADS = 0.3
# States further apart than this cannot be slices of one noisy level.
_APART_SPREADS = 8.0
# A transmitter does not come back to exactly the same power: allow it this part of the jump, up to a limit.
_RETURN_SCATTER, _MOST_RETURN_SCATTER_DB = 0.03, 0.35


class Stays:
    """The runs of a fit's clean slots, so that strays neither cut a stay nor count in it."""

    def __init__(self, fit: Fit) -> None:
        self.fit = fit
        self.series = fit.series[fit.clean]
        self.runs = Runs.of(fit.labels[fit.clean])
        self._running_db = np.concatenate(([0.0], np.cumsum(self.series.values_db)))

    def mean_db(self, starts: Ints, stops: Ints) -> Floats:
        return (self._running_db[stops] - self._running_db[starts]) / (stops - starts)

    @cached_property
    def means_db(self) -> Floats:
        return self.mean_db(self.runs.starts, self.runs.stops)

    def changes_between(self, low: int) -> Ints:
        """The runs that end in a change between states ``low`` and ``low + 1``, either way."""
        before, after = self.runs.labels[:-1], self.runs.labels[1:]
        return np.flatnonzero((np.minimum(before, after) == low) & (np.maximum(before, after) == low + 1))


def fleeting_states(fit: Fit) -> Bools:
    """States that nothing stays at: burst edges, impulses, guard dips, and candidates that won no slots."""
    runs = Runs.of(np.where(fit.clean, fit.labels, -1))
    slots = np.bincount(fit.labels[fit.clean], minlength=len(fit.chain))
    stays = np.bincount(Runs.of(fit.labels).labels, minlength=len(fit.chain))
    longest = np.zeros(len(fit.chain) + 1, dtype=np.int64)
    np.maximum.at(longest, runs.labels, runs.lengths)
    return np.asarray((slots < _LEAST_LEVEL_SLOTS) | (slots < _LEAST_STAY_SLOTS * stays) | (longest[:-1] < 3))


def twins(stays: Stays) -> list[Group]:
    """Neighbours that white noise round one level explains as well."""
    fit = stays.fit
    gaps = _gaps_in_spreads(fit)

    def evidence(low: int) -> float:
        if gaps[low] < _LEAST_GAP_SPREADS:
            return -1e6 * (1 - gaps[low])
        return math.inf if gaps[low] > _APART_SPREADS else evidence_for_steps(fit, low, low + 2, memory=False)

    return _weakest_pairs(fit, evidence)


def slices(stays: Stays) -> list[Group]:
    """Groups that one level with correlated noise, ripple or wander explains as well."""
    gaps = _gaps_in_spreads(stays.fit)

    def within(first: int, stop: int) -> list[Group]:
        if stop - first < 2:
            return []
        widest = first + int(gaps[first : stop - 1].argmax())
        if gaps[widest] <= _APART_SPREADS and evidence_for_steps(stays.fit, first, stop, memory=True) < 0:
            return [(first, stop)]
        return within(first, widest + 1) + within(widest + 1, stop)

    return within(0, len(stays.fit.chain))


def ramps(stays: Stays) -> list[Group]:
    """Neighbours that the energy glides between: pieces of a decaying tail, a droop or a slow swell."""
    runs, chain = stays.runs, stays.fit.chain
    reach = np.maximum(runs.lengths // 8, 1)
    openings_db = stays.mean_db(runs.starts, runs.starts + reach)
    closings_db = stays.mean_db(runs.stops - reach, runs.stops)

    def abruptness(low: int) -> float:
        before = stays.changes_between(low)
        before = before[
            stays.series.slots[runs.starts[before + 1]] - stays.series.slots[runs.stops[before] - 1] <= 2
        ]
        if len(before) == 0:
            return math.inf
        steps_db = (openings_db[before + 1] - closings_db[before]) * (
            runs.labels[before + 1] - runs.labels[before]
        )
        weights = 1 / (1 / reach[before] + 1 / reach[before + 1])
        error_db = chain.spreads_db[low : low + 2].min() / math.sqrt(weights.sum())
        gap_db = chain.centers_db[low + 1] - chain.centers_db[low]
        step_db = steps_db @ weights / weights.sum()
        return float(max(step_db / gap_db - 0.65, (step_db + 3 * error_db) / gap_db - 1))

    return _weakest_pairs(stays.fit, abruptness)


def revisits(stays: Stays) -> list[Group]:
    """Neighbours that differ no more than one level does from one stay to the next."""
    runs, chain = stays.runs, stays.fit.chain
    excess = (stays.means_db - chain.centers_db[runs.labels]) ** 2 - chain.spreads_db[
        runs.labels
    ] ** 2 / runs.lengths

    def separation(low: int) -> float:
        inside = (runs.labels == low) | (runs.labels == low + 1)
        crossings = np.flatnonzero(inside[1:] != inside[:-1])
        if len(crossings) == 0:
            return math.inf
        jump_db = median(np.abs(stays.means_db[crossings + 1] - stays.means_db[crossings]))
        allowed_db = min(_RETURN_SCATTER * jump_db, _MOST_RETURN_SCATTER_DB)
        counts = np.bincount(runs.labels, minlength=len(chain))[low : low + 2]
        # A direct change shows a step that no return explains; so do many stays at each of two powers.
        proofs = 2 * len(stays.changes_between(low)) + counts.min() - 1
        scatter = max(float(excess[inside].mean()), 0.0) + allowed_db**2 / (1 + proofs**2 / 4) ** 2
        return float((chain.centers_db[low + 1] - chain.centers_db[low]) / (math.sqrt(scatter) + 1e-9) - 4.5)

    return _weakest_pairs(stays.fit, separation)


RULES: tuple[Callable[[Stays], list[Group]], ...] = (twins, slices, ramps, revisits)


def _gaps_in_spreads(fit: Fit) -> Floats:
    spreads_db = fit.chain.spreads_db
    return np.diff(fit.chain.centers_db) / np.maximum(spreads_db[:-1], spreads_db[1:])


def _weakest_pairs(fit: Fit, score: Callable[[int], float]) -> list[Group]:
    """Each pair of neighbours whose score is negative, and lower than that of the pairs that overlap it."""
    scores = [math.inf, *(score(low) for low in range(len(fit.chain) - 1)), math.inf]
    return [
        (low, low + 2)
        for low in range(len(fit.chain) - 1)
        if scores[low + 1] < min(0, scores[low]) and scores[low + 1] <= scores[low + 2]
    ]
