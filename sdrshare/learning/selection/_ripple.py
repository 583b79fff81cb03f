"""Split a level's scatter into white noise and ripple, which is correlated within a dwell."""

import math

import numpy as np

from sdrshare._arrays import Bools, Floats, Ints
from sdrshare._jit import kernel
from sdrshare.learning.selection._chain import NOISE
from sdrshare.learning.selection._fit import Fit
from sdrshare.model import LEAST_SPREAD_DB

# The candidates: the ripple's variance over the noise's, and its correlation from one slot to the next.
# The first candidate has no ripple.
_RATIOS, _CORRELATIONS = (
    np.append(0.0, grid) for grid in np.meshgrid(0.03 * 4.0 ** np.arange(8), [0.4, 0.7, 0.88, 0.96, 0.99])
)
_PRIOR_SLOTS = 2.0


def ripple_cost(slots: Floats) -> Floats:
    """In nats, for its two parameters."""
    return np.log(slots + 1)


def fit_ripple(fit: Fit, errors_db: Floats) -> Floats:
    """(levels, 3): the noise and ripple in dB, and the ripple's correlation, that best explain the errors."""
    costs, variances = _candidates(fit, errors_db, fit.chain.groups == fit.chain.groups[:, None])
    best = costs.argmin(axis=1)
    noises_db = np.sqrt(variances[np.arange(len(best)), best])
    return np.array([noises_db, noises_db * np.sqrt(_RATIOS[best]), _CORRELATIONS[best]]).T


def least_costs(fit: Fit, errors_db: Floats) -> Floats:
    """For each level by itself, minus the score of its errors under the ripple that suits them best."""
    return np.asarray(_candidates(fit, errors_db, np.eye(len(fit.chain), dtype=np.bool_))[0].min(axis=1))


def _candidates(fit: Fit, errors_db: Floats, shared: Bools) -> tuple[Floats, Floats]:
    """(levels, candidates): the cost in nats, and the noise's variance.

    The chain's present noise is a prior, worth two slots.
    """
    squares, log_variances = np.zeros((2, len(fit.chain), len(_RATIOS)))
    _whiten(
        fit.series.slots, errors_db, fit.labels, fit.inlier, _RATIOS, _CORRELATIONS, squares, log_variances
    )
    slots = shared @ fit.slots[:, None]
    squares = shared @ squares + _PRIOR_SLOTS * fit.chain.levels[:, NOISE, None] ** 2
    variances = squares / (slots + _PRIOR_SLOTS) + LEAST_SPREAD_DB**2
    costs = ((slots + _PRIOR_SLOTS) * np.log(variances) + shared @ log_variances) / 2
    costs[:, 1:] += ripple_cost(slots)
    return costs, variances


@kernel(fastmath=True)
def _whiten(
    slots: Ints, errors_db: Floats, labels: Ints, inlier: Bools, ratios: Floats, correlations: Floats,
    squares: Floats, log_variances: Floats,
) -> None:  # fmt: skip
    """A Kalman filter for each candidate, with the noise's variance as the unit.

    For each level and candidate it sums innovation² / variance, and log variance.
    """
    count = len(ratios)
    ripples, variances, kept = np.zeros(count), np.zeros(count), np.zeros(count)
    products, pending = np.ones(squares.shape), np.zeros(len(squares), dtype=np.int64)
    last_slot, last_gap = -1, 0
    for t in range(len(slots)):
        if t and labels[t] != labels[t - 1]:
            last_slot = -1
        if not inlier[t]:
            continue
        gap, last_slot = slots[t] - last_slot if last_slot >= 0 else 0, slots[t]
        if gap != last_gap:
            last_gap = gap
            for i in range(count):
                kept[i] = correlations[i] ** gap if gap else 0.0
        own_squares, own_products, error_db = squares[labels[t]], products[labels[t]], errors_db[t]
        for i in range(count):
            variance = kept[i] * kept[i] * (variances[i] - ratios[i]) + ratios[i]
            innovation, weight = error_db - kept[i] * ripples[i], 1 / (1 + variance)
            ripples[i], variances[i] = error_db - weight * innovation, variance * weight
            own_squares[i] += weight * innovation * innovation
            own_products[i] *= 1 + variance
        pending[labels[t]] += 1
        if pending[labels[t]] % 100 == 0:  # before the products overflow
            for i in range(count):
                log_variances[labels[t], i] += math.log(own_products[i])
                own_products[i] = 1.0
    for k in range(len(squares)):
        for i in range(count):
            log_variances[k, i] += math.log(products[k, i])
