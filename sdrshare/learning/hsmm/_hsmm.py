"""The default learner: a hidden semi-Markov model whose number of levels comes from the data."""

from collections.abc import Callable

import msgspec
import numpy as np

from sdrshare.learning._assemble import assemble
from sdrshare.learning._refine import HsmmParameters, read_series, refit_emissions, refit_timing, stays_read
from sdrshare.learning._series import Series
from sdrshare.learning._sticky import Fit, fit_chain
from sdrshare.learning._trust import judge
from sdrshare.learning.dpgmm import learn_dpgmm
from sdrshare.learning.hsmm._drift import (
    STRAIGHT_DRIFT_SLOTS,
    Gain,
    aligning_slope,
    smoothest_gain,
    track_gain,
)
from sdrshare.learning.selection import find_levels, level_penalty, noise_memory, score
from sdrshare.model import Emission, Model, geometric_dwell

Tick = Callable[[], None]

_MOST_ROUNDS = 3
# A drift below both of these is left in the levels' spreads.
_HARMLESS_DRIFT_DB, _HARMLESS_DRIFT_GAPS = 1.5, 0.15


def learn_hsmm(series: Series, slot_count: int, rng: np.random.Generator, tick: Tick) -> Model:
    fit, db_per_slot = _levels_and_drift(series, tick)
    series = fit.series
    if _looks_shuffled(fit) and (mixture := _unordered_levels(series, slot_count, rng, tick)):
        return mixture
    laws = _first_laws(fit)
    for _ in range(_MOST_ROUNDS):
        reading = read_series(series, slot_count, laws, rng)
        stays = stays_read(reading, laws)
        laws = refit_timing(stays, refit_emissions(series, reading, laws))
        tick()
        # Where the energies alone place every change, the dwell law has nothing to add.
        if np.count_nonzero(reading.drawn_path != reading.likeliest_path) < 0.2 * len(stays.labels):
            break
    verdict = judge(series, reading.likeliest_path[series.slots], reading.stray, laws, stays)
    model = assemble("hsmm", laws, reading.occupancy[series.slots].sum(axis=0), stays, verdict, len(series))
    return msgspec.structs.replace(model, drift_db_per_slot=db_per_slot)


def _looks_shuffled(fit: Fit) -> bool:
    """One level with white noise, yet a histogram with several humps."""
    values_db = fit.series.values_db[fit.clean]
    if len(fit.chain) > 1 or len(values_db) < 100 or values_db.std() == 0 or noise_memory(fit) > 1.3:
        return False
    standard = (values_db - values_db.mean()) / values_db.std()
    # Kurtosis less squared skewness is 3 or more for noise, and 1 for two sharp levels.
    return bool(np.mean(standard**4) - np.mean(standard**3) ** 2 < 2.2)


def _unordered_levels(series: Series, slot_count: int, rng: np.random.Generator, tick: Tick) -> Model | None:
    """Levels that change in every slot are worth reporting, though nothing can be sent by them."""
    mixture = learn_dpgmm(series, slot_count, rng, tick)
    if max(level.share for level in mixture.levels) > 0.7:
        return None
    why = "poor fit: the level changes in almost every slot; use a shorter slot, and keep slots in order"
    return msgspec.structs.replace(mixture, method="hsmm", fits=False, warnings=(why,))


def _first_laws(fit: Fit) -> HsmmParameters:
    chain = fit.chain
    emissions = [
        Emission(*law) for law in zip(chain.centers_db.tolist(), chain.spreads_db.tolist(), strict=True)
    ]
    count = len(chain)
    transitions = (1 - np.eye(count)) / max(count - 1, 1)
    return HsmmParameters(
        emissions, [geometric_dwell(1 / rate) for rate in chain.leave_rates], transitions, chain.stray_share
    )


def _levels_and_drift(series: Series, tick: Tick) -> tuple[Fit, float]:
    """The fit, of the series less any drift, and that drift at its end in dB per slot."""
    steady = find_levels(series, tick)
    suspected = _suspected_gain(series, steady, tick)
    if suspected is None:
        return steady, 0.0
    gain, drifting = _fit_with_gain(series, suspected, tick)
    least_gap_db = np.diff(steady.chain.centers_db).min(initial=np.inf)
    harmless = gain.range_db < min(_HARMLESS_DRIFT_DB, _HARMLESS_DRIFT_GAPS * least_gap_db)
    price = (len(gain.knots_db) - 1) * level_penalty(len(series))
    if (harmless and len(drifting.chain) >= len(steady.chain) > 1) or score(drifting) - price < score(steady):
        return steady, 0.0
    return drifting, gain.last_db_per_slot


def _suspected_gain(series: Series, steady: Fit, tick: Tick) -> Gain | None:
    if len(series) <= 1.5 * STRAIGHT_DRIFT_SLOTS:
        slope = aligning_slope(series)
        return Gain.straight(series, slope) if slope else None
    head = series[:STRAIGHT_DRIFT_SLOTS]
    fit, slope = _levels_and_drift(head, tick)
    gain = track_gain(series, fit.chain, slope * float(head.slots[0] - head.slots[-1]), slope)
    return gain if gain.range_db > 0.6 * fit.chain.spreads_db.min() else None


def _fit_with_gain(series: Series, gain: Gain, tick: Tick) -> tuple[Gain, Fit]:
    fit = find_levels(series.minus(gain.at(series)), tick)
    for _ in range(3):
        gain = smoothest_gain(series, fit)
        level = series.minus(gain.at(series))
        shift_db = float((level.values_db - fit.series.values_db).mean())
        fit = fit_chain(level, fit.chain.shifted(shift_db), most_steps=2)
    return gain, find_levels(level, tick, fit.chain)
