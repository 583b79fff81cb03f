"""The steps of stochastic EM for the hidden semi-Markov model: sample paths, then refit to them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from sdrshare._arrays import Bools, Floats, Ints
from sdrshare.learning._dwell_fit import fit_dwells
from sdrshare.learning._dwell_record import DwellRecord, fit_transitions
from sdrshare.learning._semi_markov import sample_paths
from sdrshare.learning._series import Runs, Series, outlier_density
from sdrshare.model import DB_PER_NEPER, Dwell, Emission, fit_emission

_LEAST_OUTLIER_SHARE = 1e-4
_LONGEST_GAP_DWELLS = 2.0


@dataclass(frozen=True)
class HsmmParameters:
    """The parameters of the semi-Markov model."""

    emissions: Sequence[Emission]
    dwells: Sequence[Dwell]
    transitions: Floats
    outlier_share: float


@dataclass(frozen=True)
class PathPosterior:
    """The posterior of the level in every slot, from sampled paths."""

    likelihoods: Floats  # (slots, levels): p(observations in the slot | level)
    sampled_path: Ints  # (slots,): one of the paths
    occupancy: Floats  # (slots, levels): the share of the paths at each level
    outlier: Bools  # (valid slots,)
    observed: Bools  # (slots,): the slot has an energy or a hint

    @property
    def outlier_share(self) -> float:
        return max(float(self.outlier.mean()), _LEAST_OUTLIER_SHARE)

    @cached_property
    def likeliest_path(self) -> Ints:
        return np.asarray(self.occupancy.argmax(axis=1), dtype=np.int64)


def infer_path(
    series: Series, slot_count: int, params: HsmmParameters, rng: np.random.Generator,
    hints: Floats | None = None,
) -> PathPosterior:  # fmt: skip
    """The E step. ``hints`` are log likelihoods from evidence other than energy, (slots, levels)."""
    values_db, emissions = series.values_db, params.emissions
    densities = np.exp(log_densities(values_db, emissions))
    outliers = outlier_weight(values_db, emissions, params.outlier_share)
    likelihoods = np.ones((slot_count, len(emissions)))
    likelihoods[series.slots] = densities + outliers * _nearness(values_db, emissions)
    observed = np.zeros(slot_count, dtype=np.bool_)
    observed[series.slots] = True
    if hints is not None:
        likelihoods *= np.exp(np.maximum(hints - hints.max(axis=1, keepdims=True), -20))
        observed |= hints.any(axis=1)
    draws = int(np.clip(60_000 // slot_count, 3, 25))
    paths = sample_paths(likelihoods, params.dwells, params.transitions, rng, draws)
    occupancy = np.stack([(paths == level).sum(axis=0) for level in range(len(emissions))], axis=1) / draws
    outlier = (occupancy[series.slots] * densities).sum(axis=1) < outliers
    return PathPosterior(likelihoods, paths[0], occupancy, outlier, observed)


def sampled_dwells(posterior: PathPosterior, params: HsmmParameters, ending_from: int = 0) -> DwellRecord:
    """The dwells of one sampled path. The likeliest path would lack the short dwells that noise hides."""
    usual_dwell = float(np.mean([dwell.mean_remaining_slots() for dwell in params.dwells]))
    runs = Runs.of(posterior.observed.astype(np.int64))
    # In a long gap between observations the path is only a draw from the prior.
    long_gap = (runs.labels == 0) & (runs.lengths > _LONGEST_GAP_DWELLS * usual_dwell)
    path = np.where(np.repeat(long_gap, runs.lengths), -1, posterior.sampled_path)
    return DwellRecord.of_path(path, ending_from)


def refit_emissions(series: Series, posterior: PathPosterior, params: HsmmParameters) -> HsmmParameters:
    outliers = outlier_weight(series.values_db, params.emissions, params.outlier_share)
    emissions = []
    for weights, start in zip(posterior.occupancy[series.slots].T, params.emissions, strict=True):
        owned = weights > 0
        emissions.append(fit_emission(series.values_db[owned], weights[owned], start, outliers))
    return replace(params, emissions=emissions, outlier_share=posterior.outlier_share)


def refit_timing(record: DwellRecord, params: HsmmParameters) -> HsmmParameters:
    count = len(params.emissions)
    dwells = fit_dwells(*record, count)
    return replace(params, dwells=dwells, transitions=fit_transitions(record, count))


def log_densities(values_db: Floats, emissions: Sequence[Emission]) -> Floats:
    """(slots, levels): log p(value | level), per dB."""
    return np.stack([emission.log_density(values_db) for emission in emissions], axis=1)


def outlier_weight(values_db: Floats, emissions: Sequence[Emission], share: float) -> float:
    """The outliers' term in a slot's likelihood: their share times their density per dB."""
    spreads_db = np.array([emission.spread_db for emission in emissions])
    return max(share, _LEAST_OUTLIER_SHARE) * outlier_density(values_db, spreads_db)


def _nearness(values_db: Floats, emissions: Sequence[Emission]) -> Floats:
    """(slots, levels): max((d_min / d_k)², 0.1), with d_k the distance from level k in linear power.

    A slot that straddles a level change is thus assigned to the level that fills most of it.
    """
    centers_db = np.array([emission.center_db for emission in emissions])
    powers = np.exp((centers_db - centers_db.max()) / DB_PER_NEPER)
    energies = np.exp(np.minimum(values_db - centers_db.max(), 100) / DB_PER_NEPER)
    distances = np.abs(energies[:, None] - powers) + 1e-30
    return np.asarray(np.maximum((distances.min(axis=1, keepdims=True) / distances) ** 2, 0.1))
