"""The ways in which a state of the chain can fail to be a level.

`fleeting_states` names states to drop. Each of RULES names groups of neighbouring states that are one level.
"""

import math
from collections.abc import Callable

import numpy as np

from sdrshare._arrays import Bools, Floats, Ints
from sdrshare.learning._series import Runs
from sdrshare.learning._sticky import Fit
from sdrshare.learning._wander import evidence_against_one_level, evidence_against_wander, noise_memory

Group = tuple[int, int]  # first state, and one past the last

_LEAST_LEVEL_SLOTS = 5
_LEAST_STAY_SLOTS = 2.5
_SHORT_STAY_SLOTS = 12
_SHAPELESS_SPREAD_DB = 3.0
_START_UP_SHARE = 0.02
_LEAST_GAP_SPREADS = 0.3
# States further apart than this cannot be slices of one noisy level.
_APART_SPREADS = 8.0
# Nor does correlated noise linger further out than this.
_OVERLAP_SPREADS = 4.0
# Standard errors by which a short stay must stand out from its neighbour.
_LEAST_SHORT_STAY_SIGMAS = 6.0
# A transmitter does not come back to exactly the same power. Without proof, two levels differ by at least
# this part of the jump that leads to them, or by this many dB.
_RETURN_PART, _RETURN_DB = 0.14, 1.5
_ENOUGH_PROOFS = 7
_LEAST_GAP_SCATTERS = 4.5


class Stays:
    """The runs of a fit's clean slots, so that strays neither cut a stay nor count in it."""

    def __init__(self, fit: Fit) -> None:
        self.fit = fit
        self.series = fit.series[fit.clean]
        self.runs = runs = Runs.of(fit.labels[fit.clean])
        self.means_db = np.add.reduceat(self.series.values_db, runs.starts) / runs.lengths
        self.slots = np.bincount(runs.labels, runs.lengths, len(fit.chain))
        self.counts = np.bincount(runs.labels, minlength=len(fit.chain))
        slots = self.series.slots
        spans = np.add.reduceat(np.diff(slots, append=slots[-1] + 1), runs.starts)
        self.mean_spans = np.bincount(runs.labels, spans, len(fit.chain)) / self.counts
        self.memory = noise_memory(fit)
        self.gaps_db = np.diff(fit.chain.centers_db)
        self.gaps_in_spreads = self.gaps_db / np.maximum(fit.chain.spreads_db[:-1], fit.chain.spreads_db[1:])

    def changes(self, source: int, target: int) -> Ints:
        """The stays at ``source`` that a stay at ``target`` follows."""
        return np.flatnonzero((self.runs.labels[:-1] == source) & (self.runs.labels[1:] == target))

    def changes_either_way(self, low: int) -> Ints:
        return np.concatenate((self.changes(low, low + 1), self.changes(low + 1, low)))

    def within_pair(self, low: int) -> Bools:
        return np.asarray((self.runs.labels == low) | (self.runs.labels == low + 1))

    def jump_db(self, low: int) -> float:
        """The size of the changes that dwarf the gap between a pair of states, if the series has any."""
        inside = self.within_pair(low)
        crossings = np.flatnonzero(inside[1:] != inside[:-1])
        jumps_db = np.abs(self.means_db[crossings + 1] - self.means_db[crossings])
        return float(min(2 * jumps_db.mean(), self.gaps_db.max())) if len(crossings) else 0.0


def fleeting_states(fit: Fit) -> Bools:
    """States that nothing stays at: edges, impulses, guard dips, start-up, and candidates that won no slots."""
    count = len(fit.chain)
    # In a sparse series, a stay may be sensed once and then trusted: a slot also vouches for a few after it.
    vouched = np.minimum(np.diff(fit.series.slots, append=fit.series.slots[-1] + 1), 4) * fit.clean
    slots = np.bincount(fit.labels[fit.clean], minlength=count)
    runs, clean_runs = Runs.of(fit.labels), Runs.of(np.where(fit.clean, fit.labels, -1))
    stays = np.bincount(runs.labels, minlength=count)
    mean_stay = np.bincount(fit.labels, vouched, count) / np.maximum(stays, 1)
    longest = np.zeros(count + 1, dtype=np.int64)
    np.maximum.at(longest, clean_runs.labels, np.add.reduceat(vouched, clean_runs.starts))
    fleeting = (slots < _LEAST_LEVEL_SLOTS) | (mean_stay < _LEAST_STAY_SLOTS) | (longest[:-1] < 3)
    fleeting |= (fit.chain.spreads_db > _SHAPELESS_SPREAD_DB) & (mean_stay < _SHORT_STAY_SLOTS)
    first = runs.labels[0]
    fleeting[first] |= stays[first] == 1 and slots[first] < _START_UP_SHARE * len(fit.series)
    return np.asarray(fleeting)


def twins(stays: Stays) -> list[Group]:
    """Neighbours that the noise round one level explains as well."""

    def evidence(low: int) -> float:
        gap = stays.gaps_in_spreads[low]
        if gap < _LEAST_GAP_SPREADS:
            return float(-1e6 * (1 - gap))
        if gap > _APART_SPREADS:
            return math.inf
        return evidence_against_one_level(stays.fit, low, stays.memory if gap < _OVERLAP_SPREADS else 1.0)

    return _weakest_pairs(stays, evidence)


def ramps(stays: Stays) -> list[Group]:
    """States that the energy glides between: pieces of a decaying tail, a droop or a slow swell.

    A glide may join two true levels, so a group ends where its states stop getting rarer.
    """
    groups, first, falling = [], 0, False
    for low in range(len(stays.slots)):
        glides = low + 1 < len(stays.slots) and _glides(stays, low)
        rising = glides and stays.slots[low + 1] > stays.slots[low]
        if not glides or (falling and rising):
            if low > first:
                groups.append((first, low + 1))
            first, falling = low + 1, False
        elif not rising:
            falling = True
    return groups


def flickers(stays: Stays) -> list[Group]:
    """Neighbours with stays too brief to tell from a swing of correlated noise."""

    def margin(low: int) -> float:
        brief = low + int(stays.mean_spans[low : low + 2].argmin())
        if stays.mean_spans[brief] >= _SHORT_STAY_SLOTS:
            return math.inf
        independent_slots = stays.mean_spans[brief] / min(stays.memory, 2.5)
        return float(stays.gaps_in_spreads[low] * math.sqrt(independent_slots) - _LEAST_SHORT_STAY_SIGMAS)

    return _weakest_pairs(stays, margin)


def slices(stays: Stays) -> list[Group]:
    """Groups that one level with correlated noise, ripple or wander explains better."""

    def within(first: int, stop: int) -> list[Group]:
        if stop - first < 2:
            return []
        widest = first + int(stays.gaps_in_spreads[first : stop - 1].argmax())
        if parts := within(first, widest + 1) + within(widest + 1, stop):
            return parts
        near = stays.gaps_in_spreads[widest] <= _APART_SPREADS
        return [(first, stop)] if near and evidence_against_wander(stays.fit, first, stop) < 0 else []

    return within(0, len(stays.slots))


def transients(stays: Stays) -> list[Group]:
    """A brief state that only opens, or only closes, the stays of a near neighbour: overshoot, a preamble."""

    def one_sidedness(low: int) -> float:
        brief, lasting = sorted((low, low + 1), key=lambda state: stays.mean_spans[state])
        near = stays.gaps_db[low] < 2 * _RETURN_PART * stays.jump_db(low)
        if not near or stays.mean_spans[brief] > stays.mean_spans[lasting] / 2:
            return math.inf
        lead = abs(len(stays.changes(brief, lasting)) - len(stays.changes(lasting, brief)))
        return (
            float(0.6 - lead / stays.counts[brief])
            if lead >= 3 or stays.gaps_db[low] < _RETURN_DB
            else math.inf
        )

    return _weakest_pairs(stays, one_sidedness)


def revisits(stays: Stays) -> list[Group]:
    """Neighbours that differ no more than one level does from one stay to the next."""
    runs, chain = stays.runs, stays.fit.chain
    squares = (stays.means_db - chain.centers_db[runs.labels]) ** 2
    chance_squares = chain.spreads_db[runs.labels] ** 2 / runs.lengths

    def separation(low: int) -> float:
        inside, jump_db = stays.within_pair(low), stays.jump_db(low)
        if stays.gaps_db[low] > jump_db / 2:
            return math.inf
        allowance = 1 + 3 * math.sqrt(2 / inside.sum())
        scatter = np.average(
            squares[inside] - allowance * chance_squares[inside], weights=runs.lengths[inside]
        )
        least_gap_db = _LEAST_GAP_SCATTERS * math.sqrt(max(scatter, 0.0))
        if stays.gaps_db[low] < _RETURN_PART * jump_db:
            least_gap_db = max(least_gap_db, _doubt_db(stays, low))
        return float(stays.gaps_db[low] / (least_gap_db + 1e-12) - 1)

    return _weakest_pairs(stays, separation)


RULES: tuple[Callable[[Stays], list[Group]], ...] = (twins, ramps, flickers, slices, transients, revisits)


def _glides(stays: Stays, low: int) -> bool:
    # Between long stays that nearly coincide, noise alone often makes a step look like a slope.
    faint = (
        stays.gaps_in_spreads[low] < 1.5 and stays.mean_spans[low : low + 2].min() >= 2 * _SHORT_STAY_SLOTS
    )
    return _abruptness(stays, low)[0] < (-10 if faint else -3)


def _abruptness(stays: Stays, low: int) -> tuple[float, float]:
    """By how many variances steps fit the changes between two states better than straight lines do.

    The second value is the least that true steps of this height would be expected to show.
    """
    runs, slots = stays.runs, stays.series.slots
    before = stays.changes_either_way(low)
    before = before[slots[runs.stops[before]] - slots[runs.stops[before] - 1] <= 3]
    shorter = np.minimum(runs.lengths[before], runs.lengths[before + 1])
    reach = np.maximum(shorter // 2, np.minimum(shorter, 6))
    if len(before) == 0:
        return 0.0, 0.0
    starts = np.cumsum(2 * reach) - 2 * reach
    offsets = np.arange(2 * reach.sum()) - np.repeat(starts + reach, 2 * reach)
    values_db = stays.series.values_db[np.repeat(runs.stops[before], 2 * reach) + offsets]

    def explained(shape: Floats) -> float:
        return float(
            (np.add.reduceat(shape * values_db, starts) ** 2 / np.add.reduceat(shape**2, starts)).sum()
        )

    variance = float((stays.fit.chain.spreads_db[low : low + 2] ** 2).min())
    ideal = float(reach.sum() * stays.gaps_db[low] ** 2 / 8 / variance)
    return (explained(np.sign(offsets + 0.5)) - explained(offsets + 0.5)) / variance, ideal / 2


def _doubt_db(stays: Stays, low: int) -> float:
    """The gap that two states need to count as two levels, beside changes that are far larger."""
    runs = stays.runs
    before = stays.changes_either_way(low)
    brief = low + int(stays.mean_spans[low : low + 2].argmin())
    measured, least = _abruptness(stays, low)
    dithers = stays.mean_spans[brief] < _SHORT_STAY_SLOTS and len(before) > 0.3 * stays.counts[brief]
    if dithers or measured < least:
        return 2 * _RETURN_DB
    # The proof of two levels is that they take turns, and above all that long stays meet in a step.
    turns = np.count_nonzero(np.diff(runs.labels[stays.within_pair(low)]))
    steps = np.count_nonzero(np.minimum(runs.lengths[before], runs.lengths[before + 1]) >= _SHORT_STAY_SLOTS)
    proven = turns + 3 * steps >= _ENOUGH_PROOFS and (stays.counts[low : low + 2].min() > 1 or least > 10)
    unsteady = stays.memory > 1.5 and stays.gaps_in_spreads[low] < 2.5
    return 0.0 if proven and not unsteady else _RETURN_DB


def _weakest_pairs(stays: Stays, score: Callable[[int], float]) -> list[Group]:
    """Each pair of neighbours whose score is negative, and lower than that of the pairs that overlap it."""
    scores = [math.inf, *(score(low) for low in range(len(stays.gaps_db))), math.inf]
    return [
        (low, low + 2)
        for low in range(len(stays.gaps_db))
        if scores[low + 1] < min(0, scores[low]) and scores[low + 1] <= scores[low + 2]
    ]
