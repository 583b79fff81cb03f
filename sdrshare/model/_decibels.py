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


def to_db(energies: Floats) -> Floats:
    """10 log10 of each energy. No receiver's noise is exactly zero, so such a slot is invalid: NaN."""
    return 10 * np.log10(np.where(energies > 0, energies, np.nan))


def without_rounding(values_db: Floats, rng: np.random.Generator) -> tuple[Floats, float]:
    """Dither values that were quantised more coarsely than their noise, or each step would be a level.

    Rounding shows as flicker: the value moves for one slot, and comes back to exactly where it was.
    Also returns the size of that step in dB, or 0 if it does not hold for the whole series.
    """
    steps_db = np.diff(values_db).round(6)
    if np.count_nonzero(steps_db == 0) < 0.02 * len(values_db) + 1:
        return values_db, 0.0
    flickers_db = np.abs(steps_db[:-1][(steps_db[:-1] == -steps_db[1:]) & (steps_db[:-1] != 0)])
    flickers_db = flickers_db[flickers_db < _COARSEST_ROUNDING_DB]
    flicker_db = (
        median(flickers_db) if len(flickers_db) > 2 else float(np.count_nonzero(np.abs(steps_db) == 1) > 10)
    )
    readings_db, kinds, counts = np.unique(values_db.round(6), return_inverse=True, return_counts=True)
    is_rounded = counts[kinds] > 2
    dithered_db = values_db + flicker_db * is_rounded * rng.triangular(-1, 0, 1, len(values_db))
    # A mean of several readings in whole dB flickers by less, but still comes to rest on them.
    on_grid = (readings_db - readings_db[counts.argmax()]).round(4) % 1 == 0
    is_whole = flicker_db and np.count_nonzero(on_grid) > 1 and counts[on_grid].sum() > len(values_db) / 4
    return dithered_db, max(flicker_db, float(is_whole)) if is_rounded.mean() > 0.9 else 0.0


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


def signal_db(energies_db: Floats, floor_db: float) -> Floats:
    """10 log10(energy - floor); 90 dB under the energy where nothing is left."""
    shares = -np.expm1(np.minimum(floor_db - energies_db, 0.0) / DB_PER_NEPER)
    return np.asarray(energies_db + 10 * np.log10(np.maximum(shares, 1e-9)))


def energy_db(signals_db: Floats, floor_db: float) -> Floats:
    """10 log10(signal + floor)."""
    return np.asarray(DB_PER_NEPER * np.logaddexp(signals_db / DB_PER_NEPER, floor_db / DB_PER_NEPER))
