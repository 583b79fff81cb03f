"""The unit of a column of energies, and from that to linear power."""

import re
from pathlib import Path
from typing import Literal

import numpy as np

from sdrshare._arrays import Floats
from sdrshare._errors import InputError
from sdrshare.recordings.energies._cells import plain

# "amplitude or dB" is a bare heading such as Amplitude, which analysers also put over dBm.
Scale = Literal["dB", "power", "amplitude", "amplitude or dB"]

# A micro sign or a raised 2 in a legacy code page has been decoded as U+FFFD.
PREFIXES = {"": 1.0, "m": 1e-3, "u": 1e-6, "μ": 1e-6, "\ufffd": 1e-6, "n": 1e-9, "p": 1e-12}
_PREFIX = f"[{''.join(PREFIXES)}]"
_DECIBELS = re.compile(rf"(?<![a-z])db(?:m|fs|c|{_PREFIX}?[wva])?(?![a-z])|decibel")
ENERGY_NAME = re.compile(rf"energ|power|pwr|rssi|{_DECIBELS.pattern}")
_POWER_UNIT = re.compile(rf"{_PREFIX}?w|(?:milli|micro)?watts?|{_PREFIX}?v\^?[2\ufffd]|power")
_AMPLITUDE_UNIT = re.compile(rf"{_PREFIX}?v(?:rms|pk|pp)?|(?:milli|micro)?volts?|amplitude|magnitude")
_AMPLITUDE_NAME = re.compile(
    r"(?<![a-z])(?:amp|ampl|amplitudes?|mag|magnitudes?|envelope|voltage|rms|abs)(?![a-z])"
)
_SQUARED = re.compile(r"squared?|(?<![a-z])sqr?d?(?![a-z])|(?:\^|\*\*)2|mag2")
_LINEAR_NAME = re.compile(r"(?<![a-z])(?:lin|linear|mw|watts?)(?![a-z])")
_CAMEL_CASE = re.compile(r"(?<=[a-z])(?=Db|DB|dB)|(?<=[a-z]{2})(?!(?<=d)B)(?=[A-Z][a-z])")
_BRACKETED = re.compile(r"[(\[]\s*([^()\[\]/\s]+)")

# Linear energies are never negative, but a few may be after noise was subtracted, and IQ is half the time.
_CLEARLY_NEGATIVE_DB = -3.0
_NEGATIVE_SHARE_FOR_DB = 0.1
# Positive values in this range could be either: receivers that are not normalised give such dB.
_LIKE_DECIBELS = (3.0, 200.0)
_MOST_DECIBELS = 1000.0


def words_of(heading: str) -> str:
    """``powerDbm`` as ``power dbm``."""
    return plain(_CAMEL_CASE.sub(" ", heading)).replace("_", " ")


def scale_of_unit(unit: str) -> Scale | None:
    unit = plain(unit)
    if _DECIBELS.match(unit):
        return "dB"
    if _POWER_UNIT.fullmatch(unit):
        return "power"
    return "amplitude" if _AMPLITUDE_UNIT.fullmatch(unit) else None


def scale_of_heading(heading: str) -> Scale | None:
    name = words_of(heading)
    if _DECIBELS.search(name):
        return "dB"
    if _SQUARED.search(name):
        return "power"
    names_power = ENERGY_NAME.search(name) is not None
    # In power_v, the v may as well be a polarisation.
    for unit in _BRACKETED.findall(name) + ([] if "rssi" in name else re.split(r"[ /]", name)[-1:]):
        scale = None if unit in ("power", "amplitude", "magnitude") else scale_of_unit(unit)
        if scale and not (names_power and name.endswith(" v")):
            return scale
    if "rssi" in name:
        return "dB"
    is_linear = _LINEAR_NAME.search(name) is not None
    if _AMPLITUDE_NAME.search(name) and not names_power:
        return "amplitude" if is_linear else "amplitude or dB"
    return "power" if is_linear else None


def settle_scale(
    finite: Floats, stated: Scale | None, decibels: bool | None, path: Path
) -> tuple[Scale, str, list[str]]:
    """The scale, where it came from, and warnings. ``decibels`` is --db or --linear."""
    linear: Scale = "amplitude" if stated in ("amplitude", "amplitude or dB") else "power"
    if decibels is not None:
        return "dB" if decibels else linear, "the file" if linear == "amplitude" and not decibels else "", []
    if stated not in (None, "amplitude or dB"):
        return stated, "the file", []
    if _look_like_decibels(finite, path):
        return "dB", "the sign of the values", []
    low, high = _LIKE_DECIBELS
    could_be_decibels = low < np.median(finite) and finite.max() < high
    warning = "the energies were taken as linear, but could be dB; say which with --db or --linear"
    return linear, "the file" if stated else "the sign of the values", [warning] if could_be_decibels else []


def _look_like_decibels(finite: Floats, path: Path) -> bool:
    if finite.min() >= 0:
        return False
    negative_share = np.mean(finite < 0)
    is_clear = np.mean(finite < _CLEARLY_NEGATIVE_DB) >= _NEGATIVE_SHARE_FOR_DB
    if negative_share == 1 or (is_clear and not _swings_like_iq(finite)):
        return True
    raise InputError(
        f"{path}: {negative_share:.1%} of the values are negative, so they are not linear energies; "
        "give --db if they are dB, or save IQ as a complex array"
    )


def _swings_like_iq(finite: Floats) -> bool:
    """Levels last for many slots, while samples change sign about every other time."""
    return bool(np.mean(np.diff(finite < 0)) > 0.35) if len(finite) > 1 else False


def to_power(values: Floats, finite: Floats, scale: Scale, path: Path) -> Floats:
    if scale != "dB" and finite.min() < 0:
        raise InputError(
            f"{path} has the value {finite.min():g}, but a linear energy is never negative; try --db"
        )
    if scale == "dB" and finite.max() > _MOST_DECIBELS:
        raise InputError(f"{path} has the value {finite.max():g}, which is too large for dB; try --linear")
    energies = 10 ** (values / 10) if scale == "dB" else values**2 if scale == "amplitude" else values
    return np.where(np.isfinite(energies), energies, np.nan)
