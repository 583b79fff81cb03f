"""The likelihood of a chain, and the state of each slot, from one Kalman filter for each state.

Each filter follows the gain, its slope and the ripple, supposing that its state holds now. After every slot,
the ways into a state (staying, arriving, an outlier) are merged into one Gaussian of the same moments.
"""

import math

import numpy as np

from sdrshare._arrays import Bools, Floats, Ints
from sdrshare._jit import kernel
from sdrshare.learning._series import Series, outlier_density
from sdrshare.learning.selection._chain import (
    CORRELATION,
    LEAVING,
    NOISE,
    OVERLAP_SPREADS,
    RIPPLE,
    VISITS,
    Chain,
)
from sdrshare.learning.selection._fit import Fit

# The means of gain, slope and ripple, then their covariances: gg, gs, ss, gr, sr, rr.
_Moments = tuple[float, float, float, float, float, float, float, float, float]
_NOTHING = (0.0,) * 9
# In transit the energy jumps anywhere, or moves on by about this part of the series' range. It is likelier
# to move on between the outer levels, where tails lie, than beyond them.
_TRANSIT_STEP, _MOVING_BETWEEN = 0.02, 0.8
# A deep fade bends more sharply than the rest, and a filter that loses the gain there mistakes the levels.
_HASTE = 1.6
_OPENING_SLOTS, _MOST_DOUBT_DB = 1000, 3.0
_NEGLIGIBLE = 1e-9


def label_slots(series: Series, chain: Chain) -> Fit:
    gain = np.zeros(2)
    if chain.fading:
        # The first dwells fit several levels at several gains, so the gain is brought back from later ones.
        opening = series[:_OPENING_SLOTS]
        gain[1] = chain.fading.spread_db**2
        _filtered(
            Series(opening.slots[-1] - opening.slots[::-1], opening.values_db[::-1].copy()), chain, gain
        )
    log_likelihood, stayed, sources, fitted, last = _filtered(series, chain, gain)
    labels, inlier = np.empty(len(series), np.int64), np.empty(len(series), np.bool_)
    sums = np.zeros((2, len(chain.states)))
    _backward(series.values_db, stayed, sources, fitted, last, labels, inlier, sums)
    return Fit(series, chain, log_likelihood, labels, inlier, sums[1, :-1] / (sums[0, :-1] + 1e-30))


def _filtered(series: Series, chain: Chain, gain: Floats) -> tuple[float, Floats, Ints, Bools, Floats]:
    values_db, fading = series.values_db, chain.fading
    density = outlier_density(values_db, chain.spreads_db)
    shape = (len(series), len(chain.states))
    stayed, sources, fitted = np.empty(shape), np.empty(shape, np.int64), np.empty(shape, np.bool_)
    last = np.empty(len(chain.states))
    log_likelihood = _forward(
        series.slots, values_db, *chain.linearised(values_db), chain.idle_levels, chain.states,
        chain.outlier_share, density, _transit_densities(values_db, chain, density),
        fading.spread_db if fading else 0.0, _HASTE / fading.slots if fading else 0.0, gain,
        stayed, sources, fitted, last,
    )  # fmt: skip
    return log_likelihood, stayed, sources, fitted, last


def _transit_densities(values_db: Floats, chain: Chain, anywhere: float) -> Floats:
    """Cauchy about the slot before."""
    before_db, steps = values_db[:-1], (values_db[1:] - values_db[:-1]) * anywhere / _TRANSIT_STEP
    margins_db = 2 * chain.spreads_db
    is_between = (chain.centers_db[0] + margins_db[0] < before_db) & (
        before_db < chain.centers_db[-1] - margins_db[-1]
    )
    moving = np.where(is_between, _MOVING_BETWEEN, 1 - _MOVING_BETWEEN)
    return anywhere * np.concatenate(
        ([1.0], 1 - moving + moving / (math.pi * _TRANSIT_STEP * (1 + steps**2)))
    )


@kernel(fastmath=True)
def _row(table: Floats, k: int) -> _Moments:
    return (
        table[k, 0], table[k, 1], table[k, 2], table[k, 3], table[k, 4], table[k, 5],
        table[k, 6], table[k, 7], table[k, 8],
    )  # fmt: skip


@kernel(fastmath=True)
def _predicted(
    moments: _Moments, gap: int, rate: float, decay: float, spread_db: float, kept: float, ripple_db: float
) -> _Moments:
    """``gap`` slots later. ``decay`` is exp(-rate · gap), and ``kept`` is what is left of the ripple."""
    g, s, r, gg, gs, ss, gr, sr, rr = moments
    a, b, c, d = decay * (1 + rate * gap), decay * gap, -decay * rate * rate * gap, decay * (1 - rate * gap)
    usual_gg, usual_ss = spread_db**2, (rate * spread_db) ** 2
    gg, ss = gg - usual_gg, ss - usual_ss
    return (
        a * g + b * s, c * g + d * s, kept * r,
        a * a * gg + 2 * a * b * gs + b * b * ss + usual_gg,
        a * c * gg + (a * d + b * c) * gs + b * d * ss,
        c * c * gg + 2 * c * d * gs + d * d * ss + usual_ss,
        kept * (a * gr + b * sr), kept * (c * gr + d * sr), kept * kept * (rr - ripple_db**2) + ripple_db**2,
    )  # fmt: skip


@kernel(fastmath=True)
def _arriving(moments: _Moments, ripple_db: float) -> _Moments:
    """The gain carries over a change of level, and the ripple starts afresh."""
    g, s, _, gg, gs, ss, _, _, _ = moments
    return g, s, 0.0, gg, gs, ss, 0.0, 0.0, ripple_db**2


@kernel(fastmath=True)
def _gaussian(error: float, variance: float) -> float:
    square = error * error / variance
    return math.exp(-0.5 * square) / math.sqrt(2 * math.pi * variance) if square < 80 else 0.0


@kernel(fastmath=True)
def _observed(moments: _Moments, reading_db: float, slope: float, noise_db: float) -> tuple[float, _Moments]:
    """The density of reading = slope · gain + ripple + noise, and the moments once it is known."""
    g, s, r, gg, gs, ss, gr, sr, rr = moments
    with_g, with_s, with_r = slope * gg + gr, slope * gs + sr, slope * gr + rr
    variance, error = max(slope * with_g + with_r, 0.0) + noise_db**2, reading_db - slope * g - r
    to_g, to_s, to_r = with_g / variance, with_s / variance, with_r / variance
    return _gaussian(error, variance), (
        g + to_g * error, s + to_s * error, r + to_r * error,
        gg - to_g * with_g, gs - to_g * with_s, ss - to_s * with_s,
        gr - to_g * with_r, sr - to_s * with_r, rr - to_r * with_r,
    )  # fmt: skip


@kernel(fastmath=True)
def _mixed(one: _Moments, weight: float, other: _Moments, other_weight: float) -> _Moments:
    if other_weight <= _NEGLIGIBLE * weight:
        return one
    q = other_weight / (weight + other_weight)
    p, g, s, r = 1 - q, other[0] - one[0], other[1] - one[1], other[2] - one[2]
    return (
        one[0] + q * g, one[1] + q * s, one[2] + q * r,
        p * one[3] + q * (other[3] + p * g * g), p * one[4] + q * (other[4] + p * g * s),
        p * one[5] + q * (other[5] + p * s * s), p * one[6] + q * (other[6] + p * g * r),
        p * one[7] + q * (other[7] + p * s * r), p * one[8] + q * (other[8] + p * r * r),
    )  # fmt: skip


@kernel(fastmath=True)
def _forward(
    slots: Ints, values_db: Floats, readings_db: Floats, slopes: Floats, signals_db: Floats, idle_levels: int,
    states: Floats, outlier_share: float, density: float, in_transit: Floats, spread_db: float, rate: float,
    gain: Floats, stayed: Floats, sources: Ints, fitted: Bools, chances: Floats,
) -> float:  # fmt: skip
    """Returns the log likelihood, and leaves the last slot's posterior in ``chances``.

    For each slot and state it fills in the chance that the state also held the slot before, the likeliest
    state before if not, and whether the slot fits the state better than an outlier does. ``gain`` holds the
    mean and variance at the first slot, and is left with those at the last.
    """
    count = len(states)
    transit = count - 1
    table, ahead = np.zeros((count, 9)), np.zeros((count, 9))
    visits, staying, leaving = np.empty(count), np.empty(count), np.empty(count)
    all_visits = 0.0
    for k in range(count):
        all_visits += states[k, VISITS]
    for k in range(count):
        chances[k] = visits[k] = states[k, VISITS] / all_visits
        table[k, 0], table[k, 3], table[k, 5] = gain[0], gain[1], (rate * spread_db) ** 2
        table[k, 8] = states[k, RIPPLE] ** 2
    log_likelihood, product, unit_decay = 0.0, 1.0, math.exp(-rate)
    for t in range(len(slots)):
        gap = slots[t] - slots[t - 1] if t else 1
        decay = unit_decay if gap == 1 else math.exp(-rate * gap)
        all_leaving, first, second = 0.0, 0, 1
        for k in range(count):
            # After a long gap in the sensing, each state is as likely as its share of the visits.
            leave = min(gap * states[k, LEAVING], max(states[k, LEAVING], 1 - visits[k]))
            staying[k], leaving[k] = chances[k] * (1 - leave), chances[k] * leave / (1 - visits[k])
            all_leaving += leaving[k]
            if k and leaving[k] > leaving[first]:
                first, second = k, first
            elif k and leaving[k] > leaving[second]:
                second = k
            if spread_db or states[k, RIPPLE]:
                kept = states[k, CORRELATION] if gap == 1 else states[k, CORRELATION] ** gap
                moments = _predicted(_row(table, k), gap, rate, decay, spread_db, kept, states[k, RIPPLE])
                for i in range(9):
                    ahead[k, i] = moments[i]
        total = 0.0
        for k in range(count):
            noise_db, ripple_db = states[k, NOISE], states[k, RIPPLE]
            source = second if k == first else first
            arriving = max(all_leaving - leaving[k], 0.0) * visits[k]
            outlier = in_transit[t] if k == transit else outlier_share * density / 2
            stay = arrive = 0.0
            own = fresh = _NOTHING
            if k != transit:
                slope = 0.0 if k < idle_levels else slopes[t]
                reading_db = readings_db[t] - slope * signals_db[k] if slope else values_db[t] - states[k, 0]
                # Half of the outliers lie anywhere, and half about their level.
                error = (reading_db - slope * ahead[k, 0] - ahead[k, 2]) / (OVERLAP_SPREADS * noise_db)
                outlier += outlier_share / (2 * math.pi * OVERLAP_SPREADS * noise_db * (1 + error * error))
                if spread_db or ripple_db:
                    stay, own = _observed(_row(ahead, k), reading_db, slope, noise_db)
                    best, likeliest = 0.0, source
                    # Only the gain makes it matter where a dwell comes from.
                    for j in range(count):
                        if j == likeliest or (
                            spread_db and j != k and leaving[j] > 1e-6 * leaving[likeliest]
                        ):
                            start = _arriving(_row(ahead, j), ripple_db)
                            weight, moments = _observed(start, reading_db, slope, noise_db)
                            weight *= leaving[j] * visits[k] if spread_db else arriving
                            arrive += weight
                            if weight > best:
                                best, source, fresh = weight, j, moments
                else:
                    stay = _gaussian(reading_db, noise_db**2)
                    arrive = stay * arriving
                stay, arrive = stay * staying[k] * (1 - outlier_share), arrive * (1 - outlier_share)
            stay_out, arrive_out = staying[k] * outlier, arriving * outlier + 1e-200
            if spread_db or ripple_db:
                other = second if k == first else first
                unseen = _mixed(
                    _arriving(_row(ahead, other), ripple_db), arrive_out, _row(ahead, k), stay_out
                )
                moments = _mixed(
                    unseen, stay_out + arrive_out, _mixed(own, stay, fresh, arrive), stay + arrive
                )
                for i in range(9):
                    table[k, i] = moments[i]
            chances[k] = stay + arrive + stay_out + arrive_out
            total += chances[k]
            stayed[t, k], fitted[t, k] = (stay + stay_out) / chances[k], stay + arrive > stay_out + arrive_out
            sources[t, k] = source if arrive > arrive_out else second if k == first else first
        for k in range(count):
            chances[k] /= total
        # A long transit may mean that the gain was lost, so it is doubted more until a level is in reach.
        table[transit, 3] = min(2 * table[transit, 3], max(table[transit, 3], _MOST_DOUBT_DB**2))
        product *= total
        if not 1e-80 < product < 1e80:
            log_likelihood, product = log_likelihood + math.log(product), 1.0
    likeliest = 0
    for k in range(count):
        likeliest = k if chances[k] > chances[likeliest] else likeliest
    gain[0], gain[1] = table[likeliest, 0], table[likeliest, 3]
    return log_likelihood + math.log(product)


@kernel()
def _backward(
    values_db: Floats, stayed: Floats, sources: Ints, fitted: Bools, chances: Floats, labels: Ints,
    inlier: Bools, sums: Floats,
) -> None:  # fmt: skip
    """Carry the posterior back from the last slot, and label each with its likeliest state.

    ``sums`` gets each state's expected number of inliers, and the sum of their values.
    """
    before = np.zeros(len(chances))
    for t in range(len(labels) - 1, -1, -1):
        best = 0
        for k in range(len(chances)):
            best = k if chances[k] > chances[best] else best
            if chances[k] > 1e-30:
                before[k] += chances[k] * stayed[t, k]
                before[sources[t, k]] += chances[k] * (1 - stayed[t, k])
                sums[0, k] += chances[k] * fitted[t, k]
                sums[1, k] += chances[k] * fitted[t, k] * values_db[t]
        labels[t], inlier[t] = best, fitted[t, best]
        for k in range(len(chances)):
            chances[k], before[k] = before[k], 0.0
