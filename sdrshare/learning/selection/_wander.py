"""Test whether neighbouring states are separate levels, or one level with correlated noise.

Correlated noise, ripple and slow wander all let a chain gain likelihood by cutting one level into slices.
Linear prediction from the recent past gains more than the chain on those, and less on true steps.
"""

import math

import numpy as np
from scipy.special import ndtri

from sdrshare._arrays import Floats
from sdrshare.learning._series import Runs, Series
from sdrshare.learning._sticky import Chain, Fit, fit_chain

# The predictors are means of the past between these lags.
_LAG_EDGES = np.array([0, 1, 2, 3, 4, 6, 10, 18, 34, 66, 130])
_MEMORY_LAGS = range(1, 7)
_MOST_SLOTS = 20_000
# Small steps and small wander look alike, and merging true levels is the worse error. So wander must win by
# this many nats, and in this test a state costs only this fraction of the usual penalty.
_WANDER_MARGIN, _PENALTY_AGAINST_WANDER = 5.0, 0.2


def level_penalty(slot_count: int) -> float:
    """The log likelihood in nats that one more level must gain: 1.4 ln(slots), near BIC for 3 parameters."""
    return 1.4 * math.log(max(slot_count, 50))


def noise_memory(fit: Fit) -> float:
    """Slots per independent slot, (1 + ρ) / (1 - ρ), with ρ from the residuals' autocorrelation."""
    labels = fit.labels[fit.inlier]
    noise = (fit.series.values_db[fit.inlier] - fit.chain.centers_db[labels]) / fit.chain.spreads_db[labels]
    correlations = np.array([noise[lag:] @ noise[:-lag] for lag in _MEMORY_LAGS]) / (noise @ noise + 1e-9)
    beyond_chance = max(float(correlations @ correlations) - 15 / len(noise), 0.0)
    # Surplus states absorb part of the correlation, so what remains is scaled up.
    correlation = min(1.4 * math.sqrt(beyond_chance), 0.8)
    return (1 + correlation) / (1 - correlation)


def evidence_against_one_level(fit: Fit, low: int, memory: float) -> float:
    """Log odds that states ``low`` and ``low + 1`` are two levels, rather than one."""
    steps = _steps_alone(fit, low, low + 2)
    # A clear, lasting difference seldom arises by chance, so its penalty is lower.
    clear = np.ptp(steps.chain.centers_db) > 0.8 * steps.chain.spreads_db.max() and memory == 1
    return _gain_from_order(steps) / memory - level_penalty(len(steps.series)) * (0.7 if clear else 1.0)


def evidence_against_wander(fit: Fit, first: int, stop: int) -> float:
    """Log odds that states ``first`` to ``stop - 1`` are levels, rather than one whose noise has memory."""
    steps = _steps_alone(fit, first, stop)
    values_db = steps.series.values_db
    residuals = (values_db - steps.chain.centers_db[steps.labels]) / steps.chain.spreads_db[steps.labels]
    penalty = (stop - first - 1) * _PENALTY_AGAINST_WANDER * level_penalty(len(values_db)) - _WANDER_MARGIN
    order_gain = _gain_from_order(steps)
    gaussian = -len(values_db) / 2 * math.log(2 * math.pi * math.e * (float(values_db.var()) + 1e-12))
    histogram_gain = steps.log_likelihood - order_gain - gaussian
    wander_gain = max(
        _prediction_gain(_normal_scores(values_db)), _prediction_gain(values_db) - histogram_gain
    )
    return order_gain + _prediction_gain(residuals) - penalty - wander_gain


def _steps_alone(fit: Fit, first: int, stop: int) -> Fit:
    """The fit of states ``first`` to ``stop - 1`` to their own inliers, joined end to end.

    States that nearly coincide get one spread, since a change of spread alone is not a change of level.
    """
    chosen = (fit.labels >= first) & (fit.labels < stop) & fit.inlier
    labels, chain = fit.labels[chosen] - first, fit.chain[first:stop]
    slots = np.bincount(labels, minlength=len(chain))
    dwells = np.bincount(Runs.of(labels).labels, minlength=len(chain))
    spreads_db = chain.spreads_db
    if np.ptp(chain.centers_db) < 1.2 * spreads_db.min():
        spreads_db = np.full(len(chain), math.sqrt(np.average(spreads_db**2, weights=slots)))
    alone = Chain(chain.centers_db, spreads_db, dwells / slots, outlier_share=1e-9)
    return fit_chain(Series.from_gappy(fit.series.values_db[chosen]), alone, most_steps=0)


def _gain_from_order(steps: Fit) -> float:
    """The chain's log likelihood less that of a mixture of the same states, in nats.

    The mixture ignores time order, so states that only fit a skewed histogram gain nothing.
    """
    values_db, chain = steps.series.values_db, steps.chain
    squares = np.minimum(((values_db - chain.centers_db[:, None]) / chain.spreads_db[:, None]) ** 2, 70)
    heights = steps.inlier_slots / steps.inlier_slots.sum() / chain.spreads_db / math.sqrt(2 * math.pi)
    return steps.log_likelihood - float(np.log(heights @ np.exp(-squares / 2)).sum())


def _normal_scores(values: Floats) -> Floats:
    scores = np.empty(len(values))
    scores[values.argsort()] = ndtri((np.arange(len(values)) + 0.5) / len(values))
    return scores


def _prediction_gain(values: Floats) -> float:
    """Nats gained by linear prediction: Σ over the predictors used of -n/2 · ln(1 - r²) - ln(n) / 2."""
    count = len(values)
    centred = (values - values.mean())[-_MOST_SLOTS:]
    reach = _LAG_EDGES[-1]
    running = np.cumsum(np.concatenate((np.full(reach + 1, centred[:8].mean()), centred)))
    past = np.stack([running[reach - lag : reach - lag + len(centred)] for lag in _LAG_EDGES])
    columns = np.vstack((past[0] - past[1:], centred))
    products = columns @ columns.T
    total = products[-1, -1]
    if total <= 0:
        return 0.0
    gain = 0.0
    for _ in range(6):  # forward selection, by sweeping the best predictor out of the others
        explained = products[-1, :-1] ** 2 / (np.diag(products)[:-1] + 1e-9 * total)
        best = int(explained.argmax())
        step = -count / 2 * math.log(max(1 - explained[best] / (products[-1, -1] + 1e-9 * total), 1e-9))
        if step < math.log(count) / 2:
            break
        gain += step - math.log(count) / 2
        products = products - np.outer(products[best], products[best]) / products[best, best]
    return gain
