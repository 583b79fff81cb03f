"""The distribution of one slot's energy at one level: Student-t in dB, mixed with uniform outliers."""

import math
from dataclasses import dataclass

import numpy as np

from sdrshare._arrays import Floats
from sdrshare.model._decibels import DB_PER_NEPER, LEAST_SPREAD_DB, student_log_density

GAUSSIAN_DOF = 100.0
_HEAVIER_DOFS = (12.0, 5.0)
_LOG_ODDS_FOR_GAUSSIAN = 2.0
_MOST_SLOTS_FOR_TAILS = 4000
# Slots further out than this many spreads do not count in a level's mean power.
_CORE_SPREADS = 4.0


@dataclass(frozen=True)
class Emission:
    """The distribution of 10 log10(energy) of one slot at one level.

    Attributes:
        center_db, spread_db, tail_dof: Location μ, scale σ and degrees of freedom ν of the Student-t.
        power_db, error_db: The mean linear energy in dB, and its standard error.
        slots: The expected number of slots that it was fitted to.
    """

    center_db: float
    spread_db: float
    tail_dof: float = GAUSSIAN_DOF
    power_db: float = math.nan
    error_db: float = math.nan
    slots: float = 0.0

    def log_density(self, values_db: Floats) -> Floats:
        return student_log_density(values_db, self.center_db, self.spread_db, self.tail_dof)


def fit_emission(values_db: Floats, weights: Floats, start: Emission, outlier_weight: float) -> Emission:
    """Refine ``start`` by EM, with the ν that fits best. A near-Gaussian ν is preferred.

    ``values_db`` is (slots,) in time order, and ``weights`` is P(the slot is at this level).
    ``outlier_weight`` is the outliers' share of the slots times their density per dB.
    """
    thinned = slice(None, None, len(values_db) // _MOST_SLOTS_FOR_TAILS + 1)
    best, best_score = start, -math.inf
    for dof in (GAUSSIAN_DOF, *_HEAVIER_DOFS):
        trial = Emission(
            start.center_db, start.spread_db * math.sqrt((1 - 1.5 / dof) / (1 - 1.5 / start.tail_dof)), dof
        )
        trial = _em_step(values_db[thinned], weights[thinned], trial, outlier_weight)
        score = float(
            weights[thinned] @ np.log(np.exp(trial.log_density(values_db[thinned])) + outlier_weight)
        )
        if score <= best_score:
            break
        best, best_score = trial, score + (_LOG_ODDS_FOR_GAUSSIAN if dof == GAUSSIAN_DOF else 0.0)
    best = _em_step(values_db, weights, best, outlier_weight)

    offsets_db = values_db - best.center_db
    core = np.abs(offsets_db) < _CORE_SPREADS * best.spread_db
    slots = float(weights[core].sum())
    if slots < 1:
        return Emission(best.center_db, best.spread_db, best.tail_dof, best.center_db, best.spread_db, slots)
    relative_power = weights[core] @ np.exp(np.minimum(offsets_db[core] / DB_PER_NEPER, 200)) / slots
    power_db = best.center_db + DB_PER_NEPER * math.log(relative_power)
    error_db = best.spread_db * math.sqrt(_memory_factor(offsets_db[core & (weights > 0.5)]) / slots)
    return Emission(best.center_db, best.spread_db, best.tail_dof, power_db, error_db, slots)


def _em_step(values_db: Floats, weights: Floats, emission: Emission, outlier_weight: float) -> Emission:
    """One EM step for a Student-t: μ = Σ u x / Σ u and σ² = Σ u (x - μ)² / Σ u.

    u = weight · P(not an outlier) · (ν + 1) / (ν + ((x - μ) / σ)²). The old σ counts as two more slots.
    """
    density = np.exp(emission.log_density(values_db))
    inlier_weights = weights * density / (density + outlier_weight)
    offsets_db = values_db - emission.center_db
    u = (
        inlier_weights
        * (emission.tail_dof + 1)
        / (emission.tail_dof + (offsets_db / emission.spread_db) ** 2)
    )
    shift_db = float(u @ offsets_db / (u.sum() + 0.01))
    variance = (u @ (offsets_db - shift_db) ** 2 + 2 * emission.spread_db**2) / (u.sum() + 2)
    return Emission(
        emission.center_db + shift_db, max(math.sqrt(variance), LEAST_SPREAD_DB), emission.tail_dof
    )


def _memory_factor(offsets_db: Floats) -> float:
    """Slots per independent slot, by batch means: b · var(means of b slots) / var(slots), b = √n."""
    batch = int(math.sqrt(len(offsets_db)))
    if batch < 4 or offsets_db.var() == 0:
        return 1.0
    means_db = offsets_db[: batch * batch].reshape(batch, batch).mean(axis=1)
    return max(float(batch * means_db.var() / offsets_db.var()), 1.0)
