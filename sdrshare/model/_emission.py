"""The law of one slot at one level: Student-t in dB, among strays."""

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
    center_db: float
    spread_db: float
    tail_dof: float = GAUSSIAN_DOF
    power_db: float = math.nan
    error_db: float = math.nan
    slots: float = 0.0

    def log_density(self, values_db: Floats) -> Floats:
        return student_log_density(values_db, self.center_db, self.spread_db, self.tail_dof)


def fit_emission(values_db: Floats, weights: Floats, start: Emission, stray_density: float) -> Emission:
    """Refine ``start`` on slots, in time order, that are at this level with probabilities ``weights``.

    ``stray_density`` is the share of strays times their density per dB.
    """
    thinned = slice(None, None, len(values_db) // _MOST_SLOTS_FOR_TAILS + 1)
    best, best_score = start, -math.inf
    for dof in (GAUSSIAN_DOF, *_HEAVIER_DOFS):
        trial = Emission(
            start.center_db, start.spread_db * math.sqrt((1 - 1.5 / dof) / (1 - 1.5 / start.tail_dof)), dof
        )
        trial = _improved(values_db[thinned], weights[thinned], trial, stray_density)
        score = float(
            weights[thinned] @ np.log(np.exp(trial.log_density(values_db[thinned])) + stray_density)
        )
        if score <= best_score:
            break
        best, best_score = trial, score + (_LOG_ODDS_FOR_GAUSSIAN if dof == GAUSSIAN_DOF else 0.0)
    best = _improved(values_db, weights, best, stray_density)

    offsets_db = values_db - best.center_db
    core = np.abs(offsets_db) < _CORE_SPREADS * best.spread_db
    slots = float(weights[core].sum())
    if slots < 1:
        return Emission(best.center_db, best.spread_db, best.tail_dof, best.center_db, best.spread_db, slots)
    relative_power = weights[core] @ np.exp(np.minimum(offsets_db[core] / DB_PER_NEPER, 200)) / slots
    power_db = best.center_db + DB_PER_NEPER * math.log(relative_power)
    error_db = best.spread_db * math.sqrt(_memory_factor(offsets_db[core & (weights > 0.5)]) / slots)
    return Emission(best.center_db, best.spread_db, best.tail_dof, power_db, error_db, slots)


def _improved(values_db: Floats, weights: Floats, law: Emission, stray_density: float) -> Emission:
    """One EM step, held to the present values as if by two slots."""
    density = np.exp(law.log_density(values_db))
    owned = weights * density / (density + stray_density)
    offsets_db = values_db - law.center_db
    pulls = owned * (law.tail_dof + 1) / (law.tail_dof + (offsets_db / law.spread_db) ** 2)
    shift_db = float(pulls @ offsets_db / (pulls.sum() + 0.01))
    variance = (pulls @ (offsets_db - shift_db) ** 2 + 2 * law.spread_db**2) / (pulls.sum() + 2)
    return Emission(law.center_db + shift_db, max(math.sqrt(variance), LEAST_SPREAD_DB), law.tail_dof)


def _memory_factor(offsets_db: Floats) -> float:
    """How many slots are worth one independent slot, by the method of batch means."""
    batch = int(math.sqrt(len(offsets_db)))
    if batch < 4 or offsets_db.var() == 0:
        return 1.0
    means_db = offsets_db[: batch * batch].reshape(batch, batch).mean(axis=1)
    return max(float(batch * means_db.var() / offsets_db.var()), 1.0)
