"""Do some neighbouring levels explain their slots better than one level whose noise has memory?

Correlated noise, ripple and slow wander all let a chain gain likelihood by cutting one level into slices.
A linear prediction from the recent past gains more from them, and less from true steps.
"""

import math

import numpy as np

from sdrshare._arrays import Floats
from sdrshare.learning._sticky import Fit, fit_chain, without_strays

# The predictors are means of the past between these lags.
_LAG_EDGES = np.array([0, 1, 2, 3, 4, 6, 10, 18, 34, 66, 130])
_MOST_SLOTS = 20_000


def level_penalty(slot_count: int) -> float:
    """Nats that one more level must earn: BIC's price for a centre, a spread and a leave rate."""
    return 1.2 * math.log(max(slot_count, 50))


def evidence_for_steps(fit: Fit, first: int, stop: int, *, memory: bool) -> float:
    """Log odds that levels ``first`` to ``stop - 1`` are distinct, rather than slices of one level.

    Without ``memory``, the one level's noise is white.
    """
    chosen = np.flatnonzero((fit.labels >= first) & (fit.labels < stop) & fit.clean)
    if len(chosen) < 8:
        return -math.inf
    series = fit.series[chosen]
    steps = fit_chain(series, without_strays(fit.chain[first:stop]), most_steps=0)
    variance = max(float(series.values_db.var()), float(steps.chain.spreads_db.min()) ** 2 / 4)
    one_level = -len(series) / 2 * math.log(2 * math.pi * math.e * variance)
    evidence = steps.log_likelihood - one_level - (stop - first - 1) * level_penalty(len(series))
    if memory:
        residuals = (series.values_db - steps.chain.centers_db[steps.labels]) / steps.chain.spreads_db[
            steps.labels
        ]
        evidence += _prediction_gain(residuals, positive_only=True) - _prediction_gain(series.values_db)
    return evidence


def _prediction_gain(values: Floats, positive_only: bool = False) -> float:
    """Nats gained by predicting each value from those before it, less the price of the predictors used."""
    count = len(values)
    centred = (values - values.mean())[-_MOST_SLOTS:]
    reach = _LAG_EDGES[-1]
    running = np.concatenate((np.zeros(reach + 1), np.cumsum(centred)))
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
