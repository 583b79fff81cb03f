"""Reading one plain value by the type of its key."""

import math
import numbers
import os
from typing import Any, cast

from msgspec import inspect as types

from sdrshare.settings._units import describe_unit, quantity_rule, read_quantity

_BOOLEANS = {
    **dict.fromkeys(("true", "yes", "on", "1"), True),
    **dict.fromkeys(("false", "no", "off", "0"), False),
}


class BrokenRule(Exception):
    """A value is not what its key takes. The text completes "KEY is VALUE, but ..."."""


class BareOne(float):
    """1.0 as a user wrote it in TOML, unlike the 1.0 that "100%" becomes or that a program passes."""


def is_bare_one(value: object) -> bool:
    if isinstance(value, str):
        return read_quantity(value, "") == 1
    return isinstance(value, int | BareOne) and value == 1


def read_scalar(value: object, kind: types.Type, unit: str) -> object:
    if hasattr(value, "dtype") and getattr(value, "shape", None) == ():
        value = value.item()  # type: ignore[attr-defined]
    match kind:
        case types.BoolType():
            return _read_boolean(value)
        case types.IntType():
            return _within_bounds(_read_integer(value), kind, unit)
        case types.FloatType():
            return _within_bounds(_read_number(value, unit), kind, unit)
        case types.StrType():
            return _read_text(value, kind)
        case types.LiteralType():
            return _read_choice(value, kind.values)
        case _:
            return value


def _read_boolean(value: object) -> bool:
    word = str(value).strip().casefold()
    if word not in _BOOLEANS:
        raise BrokenRule("must be true or false")
    return _BOOLEANS[word]


def _read_number(value: object, unit: str) -> float:
    if isinstance(value, str):
        number = read_quantity(value, unit)
        if number is None:
            raise BrokenRule(quantity_rule(value, unit))
        return number
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise BrokenRule(f"must be {describe_unit(unit)}")
    if not -1e300 < cast(float, value) < 1e300:
        raise BrokenRule("must be a finite number")
    return float(value)


def _read_integer(value: object) -> int:
    if isinstance(value, int) and not isinstance(value, bool):
        return value
    # A seed may be too long to pass through a float.
    if isinstance(value, str) and value.isascii() and value.isdigit() and len(value) < 100:
        return int(value)
    try:
        number = _read_number(value, "")
    except BrokenRule:
        number = math.nan
    if not number.is_integer():
        raise BrokenRule("must be a whole number")
    return int(number)


def _within_bounds(number: float, kind: types.IntType | types.FloatType, unit: str) -> float:
    suffix = "" if unit in ("", "%") else f" {unit}"
    if kind.gt is not None and number <= kind.gt:
        raise BrokenRule(f"must be more than {kind.gt:.10g}{suffix}")
    if kind.ge is not None and number < kind.ge:
        raise BrokenRule(f"must be at least {kind.ge:.10g}{suffix}")
    if kind.le is not None and number > kind.le:
        share_note = "; write a share as 0.02 or 2%" if unit == "%" else ""
        raise BrokenRule(f"must be at most {kind.le:.10g}{suffix}{share_note}")
    return number


def _read_text(value: object, kind: types.StrType) -> str:
    if isinstance(value, os.PathLike):
        value = os.fspath(value)
    if not isinstance(value, str):
        raise BrokenRule('must be text in "quotes"')
    if "\0" in value:
        raise BrokenRule("must not hold a NUL character")
    if kind.min_length is not None and len(value) < kind.min_length:
        raise BrokenRule(f"must have at least {kind.min_length} character(s)")
    return value


def _read_choice(value: object, choices: tuple[Any, ...]) -> object:
    for choice in choices:
        if _spelling(choice) == _spelling(value):
            return choice
    raise BrokenRule(f"must be one of: {', '.join(map(str, choices))}")


def _spelling(value: object) -> str:
    return str(value).strip().casefold().replace("-", "_") if isinstance(value, str) else str(value).lower()
