"""The inner loops of the (level, age) filter. `Belief` owns the arrays and explains them."""

import math

import numpy as np

from sdrshare._arrays import Floats, Ints
from sdrshare._jit import brief_kernel

# Columns of ``marks``: the slot that a row of the rings now holds, and the acknowledged burst over it.
SLOT, BURST_START, BURST_END = 0, 1, 2
NO_BURST = -1
# Keeps every state possible, and the arithmetic clear of subnormal numbers, which are 100 times slower.
_LEAST_MASS = 1e-30
# An energy far from every level says nothing about which it is. Against the lowest peak density.
_OUTLIER_DENSITY = 1e-7


@brief_kernel()
def _claim_row(evidence: Floats, marks: Ints, slot: int) -> int:
    row = slot % len(marks)
    if marks[row, SLOT] != slot:
        marks[row, SLOT] = slot
        marks[row, BURST_START] = NO_BURST
        evidence[row] = 1.0
    return row


@brief_kernel()
def add_energy(evidence: Floats, marks: Ints, emission: Floats, slot: int, energy_db: float) -> float:
    """Weigh a slot by each level's Student-t density, as in `student_log_density`.

    Returns the surprise: how far, in nats, the energy is below the peak of the level that fits best.
    """
    row = _claim_row(evidence, marks, slot)
    lowest_log_peak = surprise = np.inf
    for k in range(len(emission)):
        lowest_log_peak = min(lowest_log_peak, emission[k, 3])
    for k in range(len(emission)):
        distance = (energy_db - emission[k, 0]) / emission[k, 1]
        dof = emission[k, 2]
        fall = 0.5 * (dof + 1) * math.log1p(distance * distance / dof)
        surprise = min(surprise, fall)
        likelihood = math.exp(emission[k, 3] - lowest_log_peak - fall) + _OUTLIER_DENSITY
        for age in range(evidence.shape[2]):
            evidence[row, k, age] *= likelihood
    return surprise


@brief_kernel()
def add_span(evidence: Floats, marks: Ints, last_slot: int, slots: int, likelihoods: Floats) -> None:
    """``likelihoods[0, k]`` holds if the span was all at level k; ``[1, k]`` if k began inside it."""
    row = _claim_row(evidence, marks, last_slot)
    for k in range(evidence.shape[1]):
        for age in range(evidence.shape[2]):
            evidence[row, k, age] *= likelihoods[0 if age + 1 >= slots else 1, k]


@brief_kernel()
def add_ack(
    evidence: Floats, marks: Ints, acks: Floats, start: int, end: int, passing: Floats, ok: bool, error: float
) -> None:
    """P(ok | levels) = error + (1 - 2 error) * product over the burst's slots of ``passing[level]``."""
    for slot in range(start, end):
        row = _claim_row(evidence, marks, slot)
        marks[row, BURST_START] = start
        marks[row, BURST_END] = end
        acks[row, 0] = error if ok else 1 - error
        acks[row, 1] = 1 - 2 * error if ok else 2 * error - 1
        for k in range(len(passing)):
            acks[row, 2 + k] = passing[k]


@brief_kernel(fastmath=True)
def _predict(belief: Floats, hazard: Floats, advance: Floats, transitions: Floats, out: Floats) -> None:
    levels, ages = belief.shape
    for k in range(levels):
        out[k, 0] = belief[k, 0] * (1 - hazard[k, 0]) * (1 - advance[k, 0])
        here, leave, move, into = belief[k, 1:], hazard[k, 1:], advance[k, 1:], out[k, 1:]
        for a in range(ages - 1):
            arriving = belief[k, a] * (1 - hazard[k, a]) * advance[k, a]
            into[a] = arriving + here[a] * (1 - leave[a]) * (1 - move[a])
    for k in range(levels):
        leaving = 0.0
        for a in range(ages):
            leaving += belief[k, a] * hazard[k, a]
        for j in range(levels):
            out[j, 0] += leaving * transitions[k, j]


@brief_kernel(fastmath=True)
def _weigh(belief: Floats, evidence: Floats) -> None:
    exact_ages = evidence.shape[1]
    for k in range(len(belief)):
        for a in range(exact_ages):
            belief[k, a] *= evidence[k, a]
        older, weight = belief[k, exact_ages:], evidence[k, exact_ages - 1]
        for a in range(len(older)):
            older[a] *= weight


@brief_kernel(fastmath=True)
def _total(values: Floats) -> float:
    total = 0.0
    for i in range(len(values)):
        total += values[i]
    return total


@brief_kernel(fastmath=True)
def _rescale(values: Floats, factor: float, floor: float) -> None:
    for i in range(len(values)):
        values[i] = values[i] * factor + floor


@brief_kernel(fastmath=True)
def run_filter(
    beliefs: Floats,
    evidence: Floats,
    marks: Ints,
    acks: Floats,
    hazard: Floats,
    advance: Floats,
    transitions: Floats,
    oldest: int,
    first: int,
    last: int,
    work: Floats,
    level_posterior: Floats,
) -> int:
    """Recompute the beliefs of slots ``first`` to ``last``, and return the likeliest level at ``last``.

    P(level) at ``last`` is left in ``level_posterior``.

    A NACK says that some slot of the burst failed, which is no product over slots. So through an
    acknowledged burst a second filter carries the paths that pass every slot, and the two are combined at
    its end. The belief at slot ``oldest`` is never recomputed.
    """
    rows, levels, ages = beliefs.shape
    row = _claim_row(evidence, marks, first)
    if marks[row, BURST_START] > oldest:
        first = marks[row, BURST_START]
    passed, passed_before = work[0], work[1]
    for slot in range(first, last + 1):
        row = _claim_row(evidence, marks, slot)
        belief = beliefs[row]
        _predict(beliefs[(slot - 1) % rows], hazard, advance, transitions, belief)
        _weigh(belief, evidence[row])
        acknowledged = marks[row, BURST_START] > oldest
        if acknowledged:
            if slot == marks[row, BURST_START]:
                _predict(beliefs[(slot - 1) % rows], hazard, advance, transitions, passed)
            else:
                passed, passed_before = passed_before, passed
                _predict(passed_before, hazard, advance, transitions, passed)
            _weigh(passed, evidence[row])
            for k in range(levels):
                _rescale(passed[k], acks[row, 2 + k], 0.0)
            if slot == marks[row, BURST_END] - 1:
                always, if_passed = acks[row, 0], acks[row, 1]
                for k in range(levels):
                    for a in range(ages):
                        belief[k, a] = always * belief[k, a] + if_passed * passed[k, a]
        mass = 0.0
        for k in range(levels):
            mass += _total(belief[k])
        for k in range(levels):
            _rescale(belief[k], 1 / mass, _LEAST_MASS)
            if acknowledged:
                _rescale(passed[k], 1 / mass, _LEAST_MASS)
    likeliest = 0
    for k in range(levels):
        level_posterior[k] = _total(beliefs[last % rows, k])
        if level_posterior[k] > level_posterior[likeliest]:
            likeliest = k
    return likeliest


@brief_kernel(fastmath=True)
def run_smoother(
    beliefs: Floats,
    hazard: Floats,
    advance: Floats,
    transitions: Floats,
    first: int,
    last: int,
    work: Floats,
    hindsight: Floats,
) -> None:
    """Write P(level at slot | everything up to ``last``) to the ring ``hindsight``, back to ``first``."""
    rows, levels, ages = beliefs.shape
    smoothed, ratio = work[0], work[1]
    for k in range(levels):
        for a in range(ages):
            smoothed[k, a] = beliefs[last % rows, k, a]
    for slot in range(last, first - 1, -1):
        for k in range(levels):
            hindsight[slot % len(hindsight), k] = _total(smoothed[k])
        if slot == first:
            break
        before = beliefs[(slot - 1) % rows]
        _predict(before, hazard, advance, transitions, ratio)
        for k in range(levels):
            for a in range(ages):
                ratio[k, a] = smoothed[k, a] / (ratio[k, a] + _LEAST_MASS)
        for k in range(levels):
            older, on_leaving = ratio[k, 1:], 0.0
            for j in range(levels):
                on_leaving += transitions[k, j] * ratio[j, 0]
            for a in range(ages - 1):
                staying = ratio[k, a] + advance[k, a] * (older[a] - ratio[k, a])
                smoothed[k, a] = before[k, a] * (staying + hazard[k, a] * (on_leaving - staying))
            a = ages - 1
            smoothed[k, a] = before[k, a] * (ratio[k, a] + hazard[k, a] * (on_leaving - ratio[k, a]))


@brief_kernel()
def summarise_span(hindsight: Floats, start: int, end: int, occupancy: Floats) -> tuple[int, float]:
    """Fill in each level's share of the span; return the likeliest level and its lowest probability."""
    best, best_least = 0, -1.0
    for k in range(len(occupancy)):
        total, least = 0.0, 1.0
        for slot in range(start, end):
            total += hindsight[slot % len(hindsight), k]
            least = min(least, hindsight[slot % len(hindsight), k])
        occupancy[k] = total / (end - start)
        if least > best_least:
            best, best_least = k, least
    return best, best_least
