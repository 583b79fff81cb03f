"""Rules that find the states of a fitted chain that are not real levels.

`short_lived_states` and `tail_states` give states to drop. Each of RULES gives groups of neighbouring
states to merge into one level.
"""

import math
from collections.abc import Callable

import numpy as np

from sdrshare._arrays import Bools
from sdrshare.learning._series import Runs
from sdrshare.learning._sticky import Fit
from sdrshare.learning.selection._dwell_stats import SHORT_DWELL_SLOTS, DwellStats
from sdrshare.learning.selection._wander import evidence_against_one_level, evidence_against_wander

Group = tuple[int, int]  # first state, and one past the last

_LEAST_LEVEL_SLOTS = 5
_LEAST_DWELL_SLOTS = 2.5
_LONG_RAMP_DB = 4.0
# A state this wide, with short dwells, only collects the outliers of other levels.
_CATCH_ALL_SPREAD_DB = 3.0
# An opening state may be a start-up transient if it is shorter than these shares of the opening slots.
_OPENING_SLOTS = 10_000
_LEAST_OPENING_BURST_SHARE, _START_UP_SHARE, _SETTLING_SHARE = 0.008, 0.025, 0.2
_LEAST_GAP_SPREADS = 0.3
# States further apart than this cannot be slices of one noisy level.
_APART_SPREADS = 8.0
# Correlated noise does not hold a level's energy further away than this.
_OVERLAP_SPREADS = 4.0
# Standard errors by which a short dwell must stand out from its neighbour.
_LEAST_SHORT_DWELL_SIGMAS = 6.0
# A transmitter does not return to exactly the same power. Without further evidence, two levels must differ by
# this fraction of the step that leads to them, or by this many dB.
_RETURN_PART, _RETURN_DB = 0.14, 1.5
_LEAST_STEP_EVIDENCE = 7
_LEAST_GAP_SCATTERS = 4.5


def short_lived_states(fit: Fit) -> Bools:
    """States with too few slots or too short dwells: edges, impulses, guard dips, start-up, unused ones."""
    count = len(fit.chain)
    # In a sparse series a dwell may be sensed only once, so an inlier covers up to 4 slots until the next.
    covered_slots = np.minimum(np.diff(fit.series.slots, append=fit.series.slots[-1] + 1), 4) * fit.inlier
    slots = np.bincount(fit.labels[fit.inlier], minlength=count)
    runs, inlier_runs = Runs.of(fit.labels), Runs.of(np.where(fit.inlier, fit.labels, -1))
    dwells = np.bincount(runs.labels, minlength=count)
    mean_dwell = np.bincount(fit.labels, covered_slots, count) / np.maximum(dwells, 1)
    longest = np.zeros(count + 1, dtype=np.int64)
    np.maximum.at(longest, inlier_runs.labels, np.add.reduceat(covered_slots, inlier_runs.starts))
    short_lived = (slots < _LEAST_LEVEL_SLOTS) | (mean_dwell < _LEAST_DWELL_SLOTS) | (longest[:-1] < 3)
    short_lived |= (fit.chain.spreads_db > _CATCH_ALL_SPREAD_DB) & (mean_dwell < SHORT_DWELL_SLOTS)
    return np.asarray(short_lived | _start_up_states(fit, runs))


def _start_up_states(fit: Fit, runs: Runs) -> Bools:
    """States that occur only at the start, from a receiver that is muted at first or still settling."""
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
        starting[states[0]] = fit.inlier_slots[states[0]] < _START_UP_SHARE * opening_slots
    else:  # well above what follows, it may be a true burst
        starting[states[0]] = fit.inlier_slots[states[0]] < _LEAST_OPENING_BURST_SHARE * opening_slots
    return starting


def tail_states(stats: DwellStats) -> Bools:
    """States that are pieces of a long ramp into or out of a level, such as a decaying tail."""
    chain = stats.fit.chain
    tails = np.zeros(len(chain), dtype=np.bool_)
    runs = Runs.of(np.array([stats.is_ramp(low) for low in range(len(chain) - 1)], dtype=np.int64))
    for first, last in zip(runs.starts[runs.labels == 1], runs.stops[runs.labels == 1], strict=True):
        if chain.centers_db[last] - chain.centers_db[first] > _LONG_RAMP_DB:
            heights = (stats.slots / chain.spreads_db)[first : last + 1]
            beside = np.concatenate(([0.0], heights, [0.0]))
            levels = (heights >= np.maximum(beside[:-2], beside[2:])) & (
                heights > 2.5 * np.sort(heights)[len(heights) // 4]
            )
            tails[first : last + 1] = ~levels & levels.any()
    return tails


def duplicates(stats: DwellStats) -> list[Group]:
    """Pairs that one level and its noise explain equally well."""

    def evidence(low: int) -> float:
        gap = stats.gaps_in_spreads[low]
        if gap < _LEAST_GAP_SPREADS:
            return float(-1e6 * (1 - gap))
        if gap > _APART_SPREADS:
            return math.inf
        return evidence_against_one_level(stats.fit, low, stats.memory if gap < _OVERLAP_SPREADS else 1.0)

    return _weakest_pairs(stats, evidence)


def ramps(stats: DwellStats) -> list[Group]:
    """States that the energy ramps between: pieces of a decaying tail, a droop or a slow rise.

    A ramp may join two true levels, so a group ends where its states stop getting rarer.
    """
    groups, first, falling = [], 0, False
    for low in range(len(stats.slots)):
        is_ramp = low + 1 < len(stats.slots) and stats.is_ramp(low)
        rising = is_ramp and stats.slots[low + 1] > stats.slots[low]
        if not is_ramp or (falling and rising):
            if low > first:
                groups.append((first, low + 1))
            first, falling = low + 1, False
        elif not rising:
            falling = True
    return groups


def flickers(stats: DwellStats) -> list[Group]:
    """Pairs in which one state's dwells are too short to tell from an excursion of correlated noise."""

    def margin(low: int) -> float:
        brief = stats.briefer(low)
        if stats.mean_spans[brief] >= SHORT_DWELL_SLOTS:
            return math.inf
        independent_slots = stats.mean_spans[brief] / min(stats.memory, 2.5)
        return float(stats.gaps_in_spreads[low] * math.sqrt(independent_slots) - _LEAST_SHORT_DWELL_SIGMAS)

    return _weakest_pairs(stats, margin)


def slices(stats: DwellStats) -> list[Group]:
    """Groups that one level with correlated noise, ripple or wander explains better."""

    def within(first: int, stop: int) -> list[Group]:
        if stop - first < 2:
            return []
        widest = first + int(stats.gaps_in_spreads[first : stop - 1].argmax())
        if parts := within(first, widest + 1) + within(widest + 1, stop):
            return parts
        narrower_db = stats.fit.chain.spreads_db[widest : widest + 2].min()
        near = max(stats.gaps_in_spreads[widest], stats.gaps_db[widest] / narrower_db / 4) <= _APART_SPREADS
        return [(first, stop)] if near and evidence_against_wander(stats.fit, first, stop) < 0 else []

    return within(0, len(stats.slots))


def transients(stats: DwellStats) -> list[Group]:
    """Pairs in which a brief state only starts, or only ends, the other's dwells: overshoot, a preamble."""

    def one_sidedness(low: int) -> float:
        brief, lasting = sorted((low, low + 1), key=lambda state: stats.mean_spans[state])
        near = stats.gaps_db[low] < 2 * _RETURN_PART * stats.jump_db(low)
        if not near or stats.mean_spans[brief] > stats.mean_spans[lasting] / 2:
            return math.inf
        lead = abs(len(stats.changes(brief, lasting)) - len(stats.changes(lasting, brief)))
        return (
            float(0.6 - lead / stats.counts[brief])
            if lead >= 3 or stats.gaps_db[low] < _RETURN_DB
            else math.inf
        )

    return _weakest_pairs(stats, one_sidedness)


def revisits(stats: DwellStats) -> list[Group]:
    """Pairs whose gap is within the scatter of one level's mean from dwell to dwell."""
    runs, chain = stats.runs, stats.fit.chain
    squares = (stats.means_db - chain.centers_db[runs.labels]) ** 2
    chance_squares = chain.spreads_db[runs.labels] ** 2 / runs.lengths

    def separation(low: int) -> float:
        inside, jump_db = stats.within_pair(low), stats.jump_db(low)
        if stats.gaps_db[low] > jump_db / 2:
            return math.inf
        allowance = 1 + 3 * math.sqrt(2 / inside.sum())
        scatter = np.average(
            squares[inside] - allowance * chance_squares[inside], weights=runs.lengths[inside]
        )
        least_gap_db = _LEAST_GAP_SCATTERS * math.sqrt(max(scatter, 0.0))
        if stats.gaps_db[low] < _RETURN_PART * jump_db:
            least_gap_db = max(least_gap_db, _required_gap_db(stats, low))
        return float(stats.gaps_db[low] / (least_gap_db + 1e-12) - 1)

    return _weakest_pairs(stats, separation)


RULES: tuple[Callable[[DwellStats], list[Group]], ...] = (
    duplicates,
    ramps,
    flickers,
    slices,
    transients,
    revisits,
)


def _required_gap_db(stats: DwellStats, low: int) -> float:
    """The gap that a pair needs to count as two levels, when the other level changes are far larger."""
    runs = stats.runs
    before = stats.changes_either_way(low)
    brief = stats.briefer(low)
    measured, least = stats.abruptness(low)
    dithers = stats.mean_spans[brief] < SHORT_DWELL_SLOTS and len(before) > 0.3 * stats.counts[brief]
    if dithers or measured < least:
        return 2 * _RETURN_DB
    # The evidence for two levels is that they alternate, and above all that long dwells meet in a step.
    substantial = runs.lengths >= (stats.slots / stats.counts)[runs.labels] / 3
    turns = np.count_nonzero(np.diff(runs.labels[stats.within_pair(low) & substantial]))
    steps = np.count_nonzero(np.minimum(runs.lengths[before], runs.lengths[before + 1]) >= SHORT_DWELL_SLOTS)
    proven = turns + 3 * steps * (measured > 8) >= _LEAST_STEP_EVIDENCE and (
        stats.counts[low : low + 2].min() > 1 or least > 10
    )
    unsteady = stats.memory > 1.5 and stats.gaps_in_spreads[low] < 2.5
    return 0.0 if proven and not unsteady else _RETURN_DB


def _weakest_pairs(stats: DwellStats, score: Callable[[int], float]) -> list[Group]:
    """Each pair of neighbours whose score is negative, and lower than that of the pairs that overlap it."""
    scores = [math.inf, *(score(low) for low in range(len(stats.gaps_db))), math.inf]
    return [
        (low, low + 2)
        for low in range(len(stats.gaps_db))
        if scores[low + 1] < min(0, scores[low]) and scores[low + 1] <= scores[low + 2]
    ]
