"""Slot energies in dB, and the statistics that are computed on them."""

import math

import numpy as np
from numpy.typing import ArrayLike

from sdrshare._arrays import Floats
from sdrshare._errors import InputError

DB_PER_NEPER = 10 / math.log(10)
# No receiver's gain is steadier than this. It also keeps noiseless series finite.
LEAST_SPREAD_DB = 0.003
_COARSEST_ROUNDING_DB = 3.1
_ALL_ZERO_DB = -300.0
_ZERO_BELOW_PEAK_DB = 120.0


def as_energies(energies: ArrayLike) -> Floats:
    """A one-dimensional float copy, with NaN in each slot that is negative or not finite."""
    try:
        given = np.asarray(energies)
        if given.dtype.kind == "c":
            raise InputError("energies must be real, got complex values; pass IQ through slot_energies first")
        series = given.astype(np.float64)
    except InputError:
        raise
    except (TypeError, ValueError):
        raise InputError(f"energies must be an array of numbers, got {type(energies).__name__}") from None
    if series.ndim != 1:
        raise InputError(f"energies must hold one value for each slot, got an array of shape {series.shape}")
    series[~np.isfinite(series) | (series < 0)] = np.nan
    return series


def to_db(energies: Floats, zero_db: float | None = None) -> Floats:
    """10 log10 of each energy. Exact zeros become ``zero_db``: by default, far below all the rest."""
    with np.errstate(divide="ignore"):
        series_db = 10 * np.log10(energies)
    zero = energies == 0
    if zero.any():
        series_db[zero] = _below_all(series_db[np.isfinite(series_db)]) if zero_db is None else zero_db
    return series_db


def _below_all(values_db: Floats) -> float:
    if len(values_db) == 0:
        return _ALL_ZERO_DB
    return max(float(min(values_db.max() - _ZERO_BELOW_PEAK_DB, values_db.min() - 20)), -3000.0)


def without_rounding(values_db: Floats, rng: np.random.Generator) -> Floats:
    """Dither values that were quantised more coarsely than their noise, or each step would be a level."""
    if np.count_nonzero(values_db[1:] == values_db[:-1]) < 0.05 * len(values_db):
        return values_db
    steps_db, steps = np.unique(values_db, return_inverse=True)
    hops = np.abs(np.diff(steps)) == 1
    visits, hops_from = np.bincount(steps), np.bincount(steps[:-1], hops, len(steps_db))
    spacings_db = np.diff(steps_db, prepend=-np.inf, append=np.inf)
    widths_db = np.minimum(spacings_db[:-1], spacings_db[1:])
    # A noiseless level is not dithered. It is recognised by seldom moving to an adjacent step.
    widths_db[(hops_from < 0.15 * visits) | (widths_db > _COARSEST_ROUNDING_DB)] = 0.0
    return values_db + widths_db[steps] * rng.uniform(-0.5, 0.5, len(values_db))


def median(values: Floats) -> float:
    """np.median of finite values, without its overhead, which dominates on a few hundred slots."""
    low, high = (len(values) - 1) // 2, len(values) // 2
    middle = np.partition(values, (low, high))
    return float(middle[low] + middle[high]) / 2


def robust_center_and_spread(values_db: Floats) -> tuple[float, float]:
    """The median m, and the standard deviation estimated as 1.4826 · median |x - m|, both in dB."""
    center_db = median(values_db)
    return center_db, max(1.4826 * median(np.abs(values_db - center_db)), LEAST_SPREAD_DB)


def student_log_peak(spread_db: float, dof: float) -> float:
    """log of a Student-t density at its centre, per dB: Γ((ν+1)/2) / (Γ(ν/2) σ √(νπ))."""
    return math.lgamma((dof + 1) / 2) - math.lgamma(dof / 2) - math.log(spread_db * math.sqrt(dof * math.pi))


def student_log_density(values_db: Floats, center_db: float, spread_db: float, dof: float) -> Floats:
    """log of a Student-t density per dB: peak · (1 + ((x - μ) / σ)² / ν)^(-(ν+1)/2)."""
    squares = ((values_db - center_db) / spread_db) ** 2
    return student_log_peak(spread_db, dof) - (dof + 1) / 2 * np.log1p(squares / dof)
