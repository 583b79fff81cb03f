"""The default learner: a hidden semi-Markov model whose number of levels comes from the data."""

from collections.abc import Callable
from dataclasses import replace

import msgspec
import numpy as np

from sdrshare._arrays import Floats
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
from sdrshare.learning.dpgmm import learn_dpgmm
from sdrshare.learning.selection import Fit, find_levels, fit_chain, score, steady_values_db
from sdrshare.model import Emission, Fading, Model, robust_center_and_spread

Tick = Callable[[], None]

_MOST_ROUNDS = 3
_RARE_SHARE = 0.04


def learn_hsmm(series: Series, slot_count: int, rng: np.random.Generator, tick: Tick) -> Model:
    """Find the levels and the gain, then fit emissions, dwells and transitions by stochastic EM."""
    fit = find_levels(series, tick)
    if _looks_shuffled(fit) and (mixture := _unordered_levels(series, slot_count, rng, tick)):
        return mixture
    series, fading, db_per_slot = _without_gain(fit)
    params, hints = _first_parameters(fit, series), _transit_hints(fit, slot_count)
    for _ in range(_MOST_ROUNDS):
        posterior = infer_path(series, slot_count, params, rng, hints)
        record = sampled_dwells(posterior, params)
        params = refit_timing(record, refit_emissions(series, posterior, params))
        tick()
        # If the energies alone place the changes, another round with better dwells would change nothing.
        if np.count_nonzero(posterior.sampled_path != posterior.likeliest_path) < 0.2 * len(record.labels):
            break
    labels = posterior.likeliest_path[series.slots]
    check = check_fit(series, labels, posterior.outlier, params, record, fading)
    model = assemble(
        "hsmm", params, posterior.occupancy[series.slots].sum(axis=0), record, check, len(series)
    )
    return msgspec.structs.replace(model, drift_db_per_slot=db_per_slot, fading=fading)


def _without_gain(fit: Fit) -> tuple[Series, Fading | None, float]:
    """The series at a steady gain, and the fading or else the drift in dB per slot that was taken out."""
    series, chain = fit.series, fit.chain
    if chain.fading and not chain.fading.spares_floor and np.count_nonzero(fit.inlier) > 2:
        offsets_db = series.values_db[fit.inlier] - chain.centers_db[fit.labels[fit.inlier]]
        line = np.polynomial.Polynomial.fit(series.slots[fit.inlier], offsets_db, 1)
        straightened = series.minus(line(series.slots))
        if score(fit_chain(straightened, replace(chain, fading=None), 1)) > score(fit):
            return straightened.minus(-line(series.slots[-1])), None, float(line.deriv()(0))
    return Series(series.slots, steady_values_db(fit)), chain.fading, 0.0


def _first_parameters(fit: Fit, steady: Series) -> HsmmParameters:
    levels = np.flatnonzero(fit.slots) if fit.inlier.any() else np.zeros(1, dtype=np.int64)
    owned = [(fit.inlier & (fit.labels == level)) | (not fit.inlier.any()) for level in levels]
    emissions = [Emission(*robust_center_and_spread(steady.values_db[each])) for each in owned]
    dwells = [fit.chain.dwell(level) for level in levels.tolist()]
    return HsmmParameters(emissions, dwells, uniform_transitions(len(owned)), 1 - float(fit.inlier.mean()))


def _transit_hints(fit: Fit, slot_count: int) -> Floats | None:
    """A slot in transit belongs to the dwell before or after it, even if it passes through a rare level."""
    at_level, in_transit = np.flatnonzero(fit.inlier), np.flatnonzero(fit.labels == len(fit.chain))
    if len(at_level) == 0 or len(in_transit) == 0:
        return None
    following = np.searchsorted(at_level, in_transit)
    hints = np.zeros((slot_count, len(fit.chain)))
    hints[fit.series.slots[in_transit]] = np.where(fit.slots < _RARE_SHARE * len(fit.series), -np.inf, 0.0)
    for side in (np.maximum(following - 1, 0), np.minimum(following, len(at_level) - 1)):
        hints[fit.series.slots[in_transit], fit.labels[at_level[side]]] = 0.0
    return hints[:, fit.slots > 0]


def _looks_shuffled(fit: Fit) -> bool:
    """Whether one level with white noise was found although the histogram has several modes."""
    values_db = fit.series.values_db[fit.inlier]
    if (
        fit.inlier.mean() < 0.9
        or len(fit.chain) > 1
        or len(values_db) < 100
        or values_db.std() == 0
        or fit.chain.has_ripple
    ):
        return False
    standard = (values_db - values_db.mean()) / values_db.std()
    # Kurtosis less squared skewness is 3 or more for noise, and 1 for two sharp levels.
    has_modes = np.mean(standard**4) - np.mean(standard**3) ** 2 < 2.2
    # A pattern that repeats, such as the guard times of a carrier, is ripple.
    return bool(has_modes and max(np.mean(standard[lag:] * standard[:-lag]) for lag in range(2, 20)) < 0.3)


def _unordered_levels(series: Series, slot_count: int, rng: np.random.Generator, tick: Tick) -> Model | None:
    """Levels that change in every slot, from the mixture learner. They are reported as a poor fit."""
    mixture = learn_dpgmm(series, slot_count, rng, tick)
    if max(level.share for level in mixture.levels) > 0.7:
        return None
    why = "poor fit: the level changes in almost every slot, as if the slots were too long or out of order"
    return msgspec.structs.replace(mixture, method="hsmm", fits=False, warnings=(why,))
