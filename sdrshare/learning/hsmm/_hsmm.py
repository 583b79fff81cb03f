"""The default learner: a hidden semi-Markov model whose number of levels comes from the data."""

from collections.abc import Callable
from dataclasses import replace

import msgspec
import numpy as np

from sdrshare.learning._assemble import assemble
from sdrshare.learning._dwell_record import uniform_transitions
from sdrshare.learning._fit_check import check_fit
from sdrshare.learning._refine import (
    HsmmParameters,
    infer_path,
    refit_emissions,
    refit_timing,
    sampled_dwells,
)
from sdrshare.learning._series import Series
from sdrshare.learning._sticky import Fit, fit_chain
from sdrshare.learning.dpgmm import learn_dpgmm
from sdrshare.learning.hsmm._drift import (
    STRAIGHT_DRIFT_SLOTS,
    Gain,
    aligning_slope,
    smoothest_gain,
    track_gain,
)
from sdrshare.learning.selection import find_levels, level_penalty, noise_memory, score
from sdrshare.model import Model

Tick = Callable[[], None]

_MOST_ROUNDS = 3
# Drift is not modelled if it is below both this many dB and this fraction of the smallest level gap.
_HARMLESS_DRIFT_DB, _HARMLESS_DRIFT_GAPS = 1.5, 0.15


def learn_hsmm(series: Series, slot_count: int, rng: np.random.Generator, tick: Tick) -> Model:
    """Find the levels and any gain drift, then fit emissions, dwells and transitions by stochastic EM."""
    fit, db_per_slot = _levels_and_drift(series, tick)
    series = fit.series
    if _looks_shuffled(fit) and (mixture := _unordered_levels(series, slot_count, rng, tick)):
        return mixture
    chain, states = fit.chain, range(len(fit.chain))
    emissions, dwells = [*map(chain.emission, states)], [*map(chain.dwell, states)]
    params = HsmmParameters(emissions, dwells, uniform_transitions(len(chain)), chain.outlier_share)
    for _ in range(_MOST_ROUNDS):
        posterior = infer_path(series, slot_count, params, rng)
        record = sampled_dwells(posterior, params)
        params = refit_timing(record, refit_emissions(series, posterior, params))
        tick()
        # If the energies alone place the changes, another round with better dwells would change nothing.
        if np.count_nonzero(posterior.sampled_path != posterior.likeliest_path) < 0.2 * len(record.labels):
            break
    check = check_fit(series, posterior.likeliest_path[series.slots], posterior.outlier, params, record)
    model = assemble(
        "hsmm", params, posterior.occupancy[series.slots].sum(axis=0), record, check, len(series)
    )
    return msgspec.structs.replace(model, drift_db_per_slot=db_per_slot)


def _looks_shuffled(fit: Fit) -> bool:
    """Whether one level with white noise was found although the histogram has several modes."""
    values_db = fit.series.values_db[fit.inlier]
    if len(fit.chain) > 1 or len(values_db) < 100 or values_db.std() == 0 or noise_memory(fit) > 1.3:
        return False
    standard = (values_db - values_db.mean()) / values_db.std()
    # Kurtosis less squared skewness is 3 or more for noise, and 1 for two sharp levels.
    return bool(np.mean(standard**4) - np.mean(standard**3) ** 2 < 2.2)


def _unordered_levels(series: Series, slot_count: int, rng: np.random.Generator, tick: Tick) -> Model | None:
    """Levels that change in every slot, from the mixture learner. They are reported as a poor fit."""
    mixture = learn_dpgmm(series, slot_count, rng, tick)
    if max(level.share for level in mixture.levels) > 0.7:
        return None
    why = "poor fit: the level changes in almost every slot; use a shorter slot, and keep slots in order"
    return msgspec.structs.replace(mixture, method="hsmm", fits=False, warnings=(why,))


def _levels_and_drift(series: Series, tick: Tick) -> tuple[Fit, float]:
    """The fit to the series with any drift removed, and the drift at its end in dB per slot."""
    steady = find_levels(series, tick)
    suspected = _suspected_gain(series, steady, tick)
    if suspected is None:
        return steady, 0.0
    gain, drifting = _fit_with_gain(series, suspected, tick)
    least_gap_db = np.diff(steady.chain.centers_db).min(initial=np.inf)
    harmless = gain.range_db < min(_HARMLESS_DRIFT_DB, _HARMLESS_DRIFT_GAPS * least_gap_db)
    penalty = (len(gain.knots_db) - 1) * level_penalty(len(series))
    if (harmless and len(drifting.chain) >= len(steady.chain) > 1) or score(drifting) - penalty < score(
        steady
    ):
        return steady, 0.0
    return drifting, gain.last_db_per_slot


def _suspected_gain(series: Series, steady: Fit, tick: Tick) -> Gain | None:
    """A first estimate of the gain drift, or None if there is no sign of any."""
    if len(series) <= 1.5 * STRAIGHT_DRIFT_SLOTS:
        slope = aligning_slope(series)
        return Gain.straight(series, slope) if slope else None
    head = series[:STRAIGHT_DRIFT_SLOTS]
    fit, slope = _levels_and_drift(head, tick)
    gain = track_gain(series, fit.chain, slope * float(head.slots[0] - head.slots[-1]), slope)
    return gain if gain.range_db > 0.6 * fit.chain.spreads_db.min() else None


def _fit_with_gain(series: Series, gain: Gain, tick: Tick) -> tuple[Gain, Fit]:
    """Estimate the gain and the levels in turn, starting from ``gain``."""
    fit = find_levels(series.minus(gain.at(series)), tick)
    for _ in range(3):
        gain = smoothest_gain(series, fit)
        corrected = series.minus(gain.at(series))
        shift_db = float((corrected.values_db - fit.series.values_db).mean())
        fit = fit_chain(
            corrected, replace(fit.chain, centers_db=fit.chain.centers_db + shift_db), most_steps=2
        )
    return gain, find_levels(corrected, tick, fit.chain)
