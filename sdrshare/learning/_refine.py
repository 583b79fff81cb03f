"""Given the levels roughly, learn the full semi-Markov model by stochastic EM."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from sdrshare._arrays import Bools, Floats, Ints
from sdrshare.learning._dwell_fit import fit_dwells
from sdrshare.learning._semi_markov import sample_paths
from sdrshare.learning._series import Series
from sdrshare.learning._stays import DwellRecord, fit_transitions, without_long_gaps
from sdrshare.learning._sticky import stray_density
from sdrshare.model import DB_PER_NEPER, Dwell, Emission, fit_emission

_LEAST_STRAY_SHARE = 1e-4
_LONGEST_GAP_DWELLS = 2.0


@dataclass(frozen=True)
class HsmmParameters:
    """The parameters of the semi-Markov model."""

    emissions: Sequence[Emission]
    dwells: Sequence[Dwell]
    transitions: Floats
    stray_share: float


@dataclass(frozen=True)
class Reading:
    """What some laws make of a series. ``occupancy`` is (slots, levels); ``stray`` is by sensed slot."""

    likelihoods: Floats
    drawn_path: Ints
    occupancy: Floats
    stray: Bools
    informed: Bools

    @cached_property
    def likeliest_path(self) -> Ints:
        return np.asarray(self.occupancy.argmax(axis=1), dtype=np.int64)


def read_series(
    series: Series,
    slot_count: int,
    laws: HsmmParameters,
    rng: np.random.Generator,
    hints: Floats | None = None,
) -> Reading:
    """``hints`` are further log likelihoods, (slots, levels)."""
    likelihoods, densities = _likelihoods(series, slot_count, laws, hints)
    informed = np.zeros(slot_count, dtype=np.bool_)
    informed[series.slots] = True
    if hints is not None:
        informed |= hints.any(axis=1)
    draws = int(np.clip(60_000 // slot_count, 3, 25))
    paths = sample_paths(likelihoods, laws.dwells, laws.transitions, rng, draws)
    occupancy = (
        np.stack([(paths == level).sum(axis=0) for level in range(len(laws.emissions))], axis=1) / draws
    )
    stray = (occupancy[series.slots] * densities).sum(axis=1) < _stray_weight(series, laws)
    return Reading(likelihoods, paths[0], occupancy, stray, informed)


def stays_read(reading: Reading, laws: HsmmParameters, ending_from: int = 0) -> DwellRecord:
    """The stays of one drawn path. The likeliest path would lack the short stays that noise hides."""
    usual_dwell = float(np.mean([dwell.mean_remaining_slots() for dwell in laws.dwells]))
    path = without_long_gaps(reading.drawn_path, reading.informed, _LONGEST_GAP_DWELLS * usual_dwell)
    return DwellRecord.of_path(path, ending_from)


def refit_emissions(series: Series, reading: Reading, laws: HsmmParameters) -> HsmmParameters:
    strays = _stray_weight(series, laws)
    emissions = []
    for weights, start in zip(reading.occupancy[series.slots].T, laws.emissions, strict=True):
        owned = weights > 0
        emissions.append(fit_emission(series.values_db[owned], weights[owned], start, strays))
    return replace(
        laws, emissions=emissions, stray_share=max(float(reading.stray.mean()), _LEAST_STRAY_SHARE)
    )


def refit_timing(stays: DwellRecord, laws: HsmmParameters) -> HsmmParameters:
    count = len(laws.emissions)
    dwells = fit_dwells(stays.labels, stays.lengths, stays.whole, count)
    return replace(laws, dwells=dwells, transitions=fit_transitions(stays, count))


def _likelihoods(
    series: Series, slot_count: int, laws: HsmmParameters, hints: Floats | None
) -> tuple[Floats, Floats]:
    """Of each level in every slot, all told; and each level's own density in the sensed slots."""
    densities = np.exp(np.stack([law.log_density(series.values_db) for law in laws.emissions], axis=1))
    likelihoods = np.ones((slot_count, len(laws.emissions)))
    likelihoods[series.slots] = densities + _stray_weight(series, laws) * _nearness(
        series.values_db, laws.emissions
    )
    if hints is not None:
        likelihoods *= np.exp(np.maximum(hints - hints.max(axis=1, keepdims=True), -20))
    return likelihoods, densities


def _stray_weight(series: Series, laws: HsmmParameters) -> float:
    spreads_db = np.array([law.spread_db for law in laws.emissions])
    return max(laws.stray_share, _LEAST_STRAY_SHARE) * stray_density(series.values_db, spreads_db)


def _nearness(values_db: Floats, emissions: Sequence[Emission]) -> Floats:
    """(slots, levels), at most 1. A stray on an edge goes with the level that fills most of the slot."""
    centers_db = np.array([law.center_db for law in emissions])
    powers = np.exp((centers_db - centers_db.max()) / DB_PER_NEPER)
    energies = np.exp(np.minimum(values_db - centers_db.max(), 100) / DB_PER_NEPER)
    distances = np.abs(energies[:, None] - powers) + 1e-30
    return np.asarray(np.maximum((distances.min(axis=1, keepdims=True) / distances) ** 2, 0.1))
