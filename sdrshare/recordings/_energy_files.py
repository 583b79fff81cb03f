"""Slot energies that another program has computed already, linear or in dB."""

from pathlib import Path

import numpy as np

from sdrshare._arrays import Floats
from sdrshare._errors import InputError
from sdrshare.recordings._csv import Column, read_column
from sdrshare.recordings._npy import NpyFile

# Linear energies are never negative, but a few may be after noise was subtracted, and IQ is half the time.
_CLEARLY_NEGATIVE_DB = -3.0
_NEGATIVE_SHARE_FOR_DB = 0.1
# Positive values in this range could be either: receivers that are not normalised give such dB.
_LIKE_DECIBELS = (3.0, 200.0)
_MOST_DECIBELS = 1000.0


def read_energies(
    container: str, path: Path, column: str | None, decibels: bool | None, most_slots: int
) -> tuple[Floats, dict[str, str], list[str]]:
    """Linear energies with NaN for invalid slots, what was inferred, and warnings."""
    if container == "csv":
        found = read_column(path, column, most_slots)
        inferred = {"energies": found.description}
    else:
        found = Column(NpyFile.open(path).column(column, most_slots), None, "")
        inferred = {}
    finite = found.values[np.isfinite(found.values)]
    if not len(finite):
        raise InputError(f"{path} is empty: it holds no finite energy; check the program that wrote it")
    warnings = []
    if decibels is None:
        decibels = _look_like_decibels(finite, path) if found.decibels is None else found.decibels
        origin = "the sign of the values" if found.decibels is None else "the file"
        inferred["scale"] = f"{'dB' if decibels else 'linear'}, from {origin}"
        low, high = _LIKE_DECIBELS
        if not decibels and found.decibels is None and low < np.median(finite) and finite.max() < high:
            warnings.append(
                "the energies were taken as linear, but could be dB; say which with --db or --linear"
            )
    return _to_linear(found.values, finite, decibels, path), inferred, warnings


def _look_like_decibels(finite: Floats, path: Path) -> bool:
    if finite.min() >= 0:
        return False
    negative_share = np.mean(finite < 0)
    is_clear = np.mean(finite < _CLEARLY_NEGATIVE_DB) >= _NEGATIVE_SHARE_FOR_DB and not _swings_like_iq(
        finite
    )
    if negative_share == 1 or is_clear:
        return True
    raise InputError(
        f"{path}: {negative_share:.1%} of the values are negative, so they are not linear energies; "
        "give --db if they are dB, or save IQ as a complex array"
    )


def _swings_like_iq(finite: Floats) -> bool:
    """Levels last for many slots, while samples change sign about every other time."""
    return bool(np.mean(np.diff(finite < 0)) > 0.35) if len(finite) > 1 else False


def _to_linear(values: Floats, finite: Floats, decibels: bool, path: Path) -> Floats:
    if not decibels and finite.min() < 0:
        raise InputError(
            f"{path} has the value {finite.min():g}, but a linear energy is never negative; try --db"
        )
    if decibels and finite.max() > _MOST_DECIBELS:
        raise InputError(f"{path} has the value {finite.max():g}, which is too large for dB; try --linear")
    energies = 10 ** (values / 10) if decibels else values
    return np.where(np.isfinite(energies), energies, np.nan)
