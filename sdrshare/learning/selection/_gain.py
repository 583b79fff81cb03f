"""Fit the gain, its speed and the levels' signals together, once each slot's level is known.

The gain is smooth and a change of level is abrupt, so the steps give the levels' ratios at any gain.
"""

import math
from dataclasses import dataclass

import numpy as np

from sdrshare._arrays import Floats, Ints
from sdrshare._jit import kernel
from sdrshare.learning.selection._chain import CORRELATION, NOISE, RIPPLE, Chain
from sdrshare.learning.selection._fit import Fit
from sdrshare.learning.selection._score import FLICKER_SLOTS
from sdrshare.model import LEAST_SPREAD_DB, Fading, energy_db, signal_db

# Any faster, and it could not be told from changes of level.
_FEWEST_SLOTS = FLICKER_SLOTS / 2
_SEARCH_STEP = 1.5


@dataclass(frozen=True)
class GainFit:
    """``gains_db`` and ``errors_db`` have an item for each slot of the series."""

    fading: Fading
    centers_db: Floats
    gains_db: Floats
    errors_db: Floats


def fit_gain(fit: Fit, fading: Fading, *, keep_levels: bool = False) -> GainFit:
    """``fading`` is where the search for the gain's speed starts."""
    chain, series, idle = fit.chain, fit.series, fit.chain.idle_levels
    readings_db, slopes, signals_db = chain.linearised(series.values_db)
    labels = np.minimum(fit.labels, len(chain) - 1)
    readings_db = np.where(labels < idle, series.values_db - chain.centers_db[0], readings_db)
    slopes = np.where(labels < idle, 0.0, slopes)
    readings_db = readings_db - slopes * signals_db[labels]
    weights = np.where(fit.inlier & (slopes > 0), 1 / _slow_variances(chain)[labels], 0.0)
    track = np.empty((len(series), 5))

    def solve(slots: float) -> tuple[float, Floats]:
        """The log likelihood, and the shift of each signal in dB, by generalised least squares."""
        products = np.zeros((len(chain) + 1, len(chain) + 1))
        log_variances = _filter(
            series.slots, readings_db, slopes, weights, labels, fading.spread_db, 1 / slots, products, track
        )
        products += np.tril(products, -1).T
        shifts_db = np.linalg.solve(products[:-1, :-1] + 1e-6 * np.eye(len(chain)), products[:-1, -1])
        shifts_db *= not keep_levels
        return -(log_variances + products[-1, -1] - shifts_db @ products[:-1, -1]) / 2, np.asarray(
            shifts_db, np.float64
        )

    slots, longest_slots = fading.slots, 10.0 * float(series.slots[-1] - series.slots[0] + _FEWEST_SLOTS)
    best, shifts_db = solve(slots)
    for step in () if keep_levels else (_SEARCH_STEP, 1 / _SEARCH_STEP):
        while _FEWEST_SLOTS <= slots * step <= longest_slots and (trial := solve(slots * step))[0] > best:
            (best, shifts_db), slots = trial, slots * step
        if slots != fading.slots:
            break
    readings_db = readings_db - slopes * shifts_db[labels]
    solve(slots)
    _smooth(series.slots, fading.spread_db, 1 / slots, track)

    gains_db, seen = track[:, 0], weights > 0
    errors_db = readings_db - slopes * gains_db
    if keep_levels or not seen.any():
        return GainFit(fading, chain.centers_db, gains_db, errors_db)
    mean_db = float(gains_db[seen].mean())
    centers_db = signals_db + shifts_db + mean_db
    if idle:
        centers_db = np.append(chain.centers_db[0], energy_db(centers_db[1:], chain.centers_db[0]))
    # The data fix spread² / slots³ far better than either, so that is kept as the spread is renewed.
    spread_db = max(float(gains_db[seen].std()), fading.spread_db / 3, LEAST_SPREAD_DB)
    slots = max(slots * (spread_db / fading.spread_db) ** (2 / 3), _FEWEST_SLOTS)
    fading = Fading.bounded(
        fading.spares_floor,
        spread_db,
        slots,
        float(gains_db[-1]) - mean_db,
        float(track[-1, 1]),
        math.sqrt(abs(track[-1, 2])),
    )
    return GainFit(fading, centers_db, gains_db - mean_db, errors_db)


def steady_values_db(fit: Fit) -> Floats:
    """The series as it would have been at a gain of 0 dB. A level's noise keeps its size."""
    chain, values_db = fit.chain, fit.series.values_db
    if chain.fading is None:
        return values_db
    gain, floor_db = fit_gain(fit, chain.fading, keep_levels=True), chain.centers_db[0]
    if not chain.idle_levels:
        return values_db - gain.gains_db
    strays_db = energy_db(signal_db(values_db, floor_db) - gain.gains_db, floor_db)
    at_levels_db = chain.centers_db[np.minimum(fit.labels, len(chain) - 1)] + gain.errors_db
    return np.where(fit.inlier, at_levels_db, np.where(values_db > floor_db, strays_db, values_db))


def _slow_variances(chain: Chain) -> Floats:
    """For each level, the white noise that would disturb a slow fit as much as its noise and ripple do."""
    levels = chain.levels
    memories = np.minimum((1 + levels[:, CORRELATION]) / (1 - levels[:, CORRELATION]), _FEWEST_SLOTS)
    return np.asarray(levels[:, NOISE] ** 2 + memories * levels[:, RIPPLE] ** 2)


@kernel(fastmath=True)
def _transition(gap: int, rate: float) -> tuple[float, float, float, float]:
    decay = math.exp(-rate * gap)
    return decay * (1 + rate * gap), decay * gap, -decay * rate * rate * gap, decay * (1 - rate * gap)


@kernel(fastmath=True)
def _carried(
    gg: float, gs: float, ss: float, transition: tuple[float, float, float, float], spread_db: float,
    rate: float,
) -> tuple[float, float, float]:  # fmt: skip
    a, b, c, d = transition
    usual_gg, usual_ss = spread_db**2, (rate * spread_db) ** 2
    gg, ss = gg - usual_gg, ss - usual_ss
    return (
        a * a * gg + 2 * a * b * gs + b * b * ss + usual_gg,
        a * c * gg + (a * d + b * c) * gs + b * d * ss,
        c * c * gg + 2 * c * d * gs + d * d * ss + usual_ss,
    )


@kernel(fastmath=True)
def _filter(
    slots: Ints, readings_db: Floats, slopes: Floats, weights: Floats, labels: Ints, spread_db: float,
    rate: float, products: Floats, track: Floats,
) -> float:  # fmt: skip
    """A Kalman filter on the gain and its slope, run on each level's indicator and, last, on the readings.

    Sums their innovations' products over the variance into the lower half of ``products``, and returns
    Σ log variance. ``track`` gets the readings' means and covariances.
    """
    count = len(products)
    gains, speeds, innovations = np.zeros(count), np.zeros(count), np.empty(count)
    gg, gs, ss, log_variances = spread_db**2, 0.0, (rate * spread_db) ** 2, 0.0
    unit = _transition(1, rate)
    for t in range(len(slots)):
        gap = slots[t] - slots[t - 1] if t else 1
        a, b, c, d = transition = unit if gap == 1 else _transition(gap, rate)
        gg, gs, ss = _carried(gg, gs, ss, transition, spread_db, rate)
        for i in range(count):
            gains[i], speeds[i] = a * gains[i] + b * speeds[i], c * gains[i] + d * speeds[i]
        if weights[t]:
            slope = slopes[t]
            precision = 1 / (slope * slope * gg + 1 / weights[t])
            log_variances -= math.log(precision)
            to_g, to_s = slope * gg * precision, slope * gs * precision
            for i in range(count):
                value = readings_db[t] if i == count - 1 else slope if i == labels[t] else 0.0
                innovations[i] = value - slope * gains[i]
                gains[i] += to_g * innovations[i]
                speeds[i] += to_s * innovations[i]
                for j in range(i + 1):
                    products[i, j] += innovations[i] * innovations[j] * precision
            gg, gs, ss = gg - to_g * slope * gg, gs - to_g * slope * gs, ss - to_s * slope * gs
        track[t, 0], track[t, 1], track[t, 2], track[t, 3], track[t, 4] = gains[-1], speeds[-1], gg, gs, ss
    return log_variances


@kernel()
def _smooth(slots: Ints, spread_db: float, rate: float, track: Floats) -> None:
    """The Rauch-Tung-Striebel pass: each mean in ``track`` comes to rest on the later slots too."""
    for t in range(len(slots) - 2, -1, -1):
        a, b, c, d = transition = _transition(slots[t + 1] - slots[t], rate)
        g, s, gg, gs, ss = track[t, 0], track[t, 1], track[t, 2], track[t, 3], track[t, 4]
        next_gg, next_gs, next_ss = _carried(gg, gs, ss, transition, spread_db, rate)
        off_g, off_s = track[t + 1, 0] - a * g - b * s, track[t + 1, 1] - c * g - d * s
        determinant = max(next_gg * next_ss - next_gs * next_gs, 1e-300)
        u, v = (
            (next_ss * off_g - next_gs * off_s) / determinant,
            (next_gg * off_s - next_gs * off_g) / determinant,
        )
        u, v = a * u + c * v, b * u + d * v
        track[t, 0], track[t, 1] = g + gg * u + gs * v, s + gs * u + ss * v
