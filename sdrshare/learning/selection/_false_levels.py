"""The ways in which a state of the chain can fail to be a level.

`fleeting_states` and `tail_states` name states to drop. Each of RULES names groups of neighbouring
states that are one level.
"""

import math
from collections.abc import Callable

import numpy as np

from sdrshare._arrays import Bools
from sdrshare.learning._series import Runs
from sdrshare.learning._sticky import Fit
from sdrshare.learning.selection._visits import SHORT_STAY_SLOTS, Visits
from sdrshare.learning.selection._wander import evidence_against_one_level, evidence_against_wander

Group = tuple[int, int]  # first state, and one past the last

_LEAST_LEVEL_SLOTS = 5
_LEAST_STAY_SLOTS = 2.5
_LONG_GLIDE_DB = 4.0
# A state this wide, with short stays, only gathers the strays of other levels.
_SHAPELESS_SPREAD_DB = 3.0
# Shares of a series, or of its first so many slots, within which an opening state may be start-up.
_OPENING_SLOTS = 10_000
_LEAST_OPENING_BURST_SHARE, _START_UP_SHARE, _SETTLING_SHARE = 0.008, 0.025, 0.2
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


def fleeting_states(fit: Fit) -> Bools:
    """States that nothing stays at: edges, impulses, guard dips, start-up, and idle candidates."""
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
    fleeting |= (fit.chain.spreads_db > _SHAPELESS_SPREAD_DB) & (mean_stay < SHORT_STAY_SLOTS)
    return np.asarray(fleeting | _start_up_states(fit, runs))


def _start_up_states(fit: Fit, runs: Runs) -> Bools:
    """States that open the series and never come back: a receiver that is mute at first, or settling."""
    chain, starting = fit.chain, np.zeros(len(fit.chain), dtype=np.bool_)
    opening_slots = min(len(fit.series), _OPENING_SLOTS)
    once = np.bincount(runs.labels)[runs.labels] == 1
    count = int(np.cumprod(once & (runs.stops < _SETTLING_SHARE * opening_slots)).sum())
    if count == 0:
        return starting
    states = runs.labels[: count + 1]
    steps = np.diff(chain.centers_db[states]) / chain.spreads_db[states[1:]]
    settling = np.abs(steps).max() < _APART_SPREADS and abs(np.sign(steps).sum()) == count
    if settling and count > 1:
        starting[states[:-1]] = True
    elif settling or steps[0] > 0:
        starting[states[0]] = fit.clean_slots[states[0]] < _START_UP_SHARE * opening_slots
    else:  # well above what follows, it may be a true burst
        starting[states[0]] = fit.clean_slots[states[0]] < _LEAST_OPENING_BURST_SHARE * opening_slots
    return starting


def tail_states(visits: Visits) -> Bools:
    """The pieces of a long glide into or out of a level: a decaying tail, or a slow ramp of power."""
    chain = visits.fit.chain
    tails = np.zeros(len(chain), dtype=np.bool_)
    glides = Runs.of(np.array([visits.glides(low) for low in range(len(chain) - 1)], dtype=np.int64))
    for first, last in zip(glides.starts[glides.labels == 1], glides.stops[glides.labels == 1], strict=True):
        if chain.centers_db[last] - chain.centers_db[first] > _LONG_GLIDE_DB:
            heights = (visits.slots / chain.spreads_db)[first : last + 1]
            beside = np.concatenate(([0.0], heights, [0.0]))
            levels = (heights >= np.maximum(beside[:-2], beside[2:])) & (
                heights > 2.5 * np.sort(heights)[len(heights) // 4]
            )
            tails[first : last + 1] = ~levels & levels.any()
    return tails


def twins(visits: Visits) -> list[Group]:
    """Neighbours that the noise round one level explains as well."""

    def evidence(low: int) -> float:
        gap = visits.gaps_in_spreads[low]
        if gap < _LEAST_GAP_SPREADS:
            return float(-1e6 * (1 - gap))
        if gap > _APART_SPREADS:
            return math.inf
        return evidence_against_one_level(visits.fit, low, visits.memory if gap < _OVERLAP_SPREADS else 1.0)

    return _weakest_pairs(visits, evidence)


def ramps(visits: Visits) -> list[Group]:
    """States that the energy glides between: pieces of a decaying tail, a droop or a slow swell.

    A glide may join two true levels, so a group ends where its states stop getting rarer.
    """
    groups, first, falling = [], 0, False
    for low in range(len(visits.slots)):
        glides = low + 1 < len(visits.slots) and visits.glides(low)
        rising = glides and visits.slots[low + 1] > visits.slots[low]
        if not glides or (falling and rising):
            if low > first:
                groups.append((first, low + 1))
            first, falling = low + 1, False
        elif not rising:
            falling = True
    return groups


def flickers(visits: Visits) -> list[Group]:
    """Neighbours with stays too brief to tell from a swing of correlated noise."""

    def margin(low: int) -> float:
        brief = low + int(visits.mean_spans[low : low + 2].argmin())
        if visits.mean_spans[brief] >= SHORT_STAY_SLOTS:
            return math.inf
        independent_slots = visits.mean_spans[brief] / min(visits.memory, 2.5)
        return float(visits.gaps_in_spreads[low] * math.sqrt(independent_slots) - _LEAST_SHORT_STAY_SIGMAS)

    return _weakest_pairs(visits, margin)


def slices(visits: Visits) -> list[Group]:
    """Groups that one level with correlated noise, ripple or wander explains better."""

    def within(first: int, stop: int) -> list[Group]:
        if stop - first < 2:
            return []
        widest = first + int(visits.gaps_in_spreads[first : stop - 1].argmax())
        if parts := within(first, widest + 1) + within(widest + 1, stop):
            return parts
        narrower_db = visits.fit.chain.spreads_db[widest : widest + 2].min()
        near = max(visits.gaps_in_spreads[widest], visits.gaps_db[widest] / narrower_db / 4) <= _APART_SPREADS
        return [(first, stop)] if near and evidence_against_wander(visits.fit, first, stop) < 0 else []

    return within(0, len(visits.slots))


def transients(visits: Visits) -> list[Group]:
    """A brief state that only opens, or only closes, the stays of a near neighbour: overshoot, a preamble."""

    def one_sidedness(low: int) -> float:
        brief, lasting = sorted((low, low + 1), key=lambda state: visits.mean_spans[state])
        near = visits.gaps_db[low] < 2 * _RETURN_PART * visits.jump_db(low)
        if not near or visits.mean_spans[brief] > visits.mean_spans[lasting] / 2:
            return math.inf
        lead = abs(len(visits.changes(brief, lasting)) - len(visits.changes(lasting, brief)))
        return (
            float(0.6 - lead / visits.counts[brief])
            if lead >= 3 or visits.gaps_db[low] < _RETURN_DB
            else math.inf
        )

    return _weakest_pairs(visits, one_sidedness)


def revisits(visits: Visits) -> list[Group]:
    """Neighbours that differ no more than one level does from one stay to the next."""
    runs, chain = visits.runs, visits.fit.chain
    squares = (visits.means_db - chain.centers_db[runs.labels]) ** 2
    chance_squares = chain.spreads_db[runs.labels] ** 2 / runs.lengths

    def separation(low: int) -> float:
        inside, jump_db = visits.within_pair(low), visits.jump_db(low)
        if visits.gaps_db[low] > jump_db / 2:
            return math.inf
        allowance = 1 + 3 * math.sqrt(2 / inside.sum())
        scatter = np.average(
            squares[inside] - allowance * chance_squares[inside], weights=runs.lengths[inside]
        )
        least_gap_db = _LEAST_GAP_SCATTERS * math.sqrt(max(scatter, 0.0))
        if visits.gaps_db[low] < _RETURN_PART * jump_db:
            least_gap_db = max(least_gap_db, _doubt_db(visits, low))
        return float(visits.gaps_db[low] / (least_gap_db + 1e-12) - 1)

    return _weakest_pairs(visits, separation)


RULES: tuple[Callable[[Visits], list[Group]], ...] = (twins, ramps, flickers, slices, transients, revisits)


def _doubt_db(visits: Visits, low: int) -> float:
    """The gap that two states need to count as two levels, beside changes that are far larger."""
    runs = visits.runs
    before = visits.changes_either_way(low)
    brief = low + int(visits.mean_spans[low : low + 2].argmin())
    measured, least = visits.abruptness(low)
    dithers = visits.mean_spans[brief] < SHORT_STAY_SLOTS and len(before) > 0.3 * visits.counts[brief]
    if dithers or measured < least:
        return 2 * _RETURN_DB
    # The proof of two levels is that they take turns, and above all that long stays meet in a step.
    substantial = runs.lengths >= (visits.slots / visits.counts)[runs.labels] / 3
    turns = np.count_nonzero(np.diff(runs.labels[visits.within_pair(low) & substantial]))
    steps = np.count_nonzero(np.minimum(runs.lengths[before], runs.lengths[before + 1]) >= SHORT_STAY_SLOTS)
    proven = turns + 3 * steps * (measured > 8) >= _ENOUGH_PROOFS and (
        visits.counts[low : low + 2].min() > 1 or least > 10
    )
    unsteady = visits.memory > 1.5 and visits.gaps_in_spreads[low] < 2.5
    return 0.0 if proven and not unsteady else _RETURN_DB


def _weakest_pairs(visits: Visits, score: Callable[[int], float]) -> list[Group]:
    """Each pair of neighbours whose score is negative, and lower than that of the pairs that overlap it."""
    scores = [math.inf, *(score(low) for low in range(len(visits.gaps_db))), math.inf]
    return [
        (low, low + 2)
        for low in range(len(visits.gaps_db))
        if scores[low + 1] < min(0, scores[low]) and scores[low + 1] <= scores[low + 2]
    ]
