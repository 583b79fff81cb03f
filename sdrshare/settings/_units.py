"""Quantities as people write them: ``2.4M``, ``2.4 MS/s``, ``433.92MHz``, ``2ms``, ``5%``."""

import math
import re
from decimal import Decimal

_QUANTITY = re.compile(r"([+-]?(?:\d+\.?\d*|\.\d+)(?:e[+-]?\d{1,4})?)\s*(.*)", re.ASCII | re.DOTALL)
_CLOCK_TIME = re.compile(r"(?:(\d{1,6}):)?(\d{1,6}):([0-5]\d(?:\.\d*)?)", re.ASCII)
_DIGIT_SEPARATOR = re.compile(r"(?<=\d)_(?=\d)")
# Letter case is ignored, since nobody means millihertz by "mhz".
_PREFIXES = {"": "1", "k": "1e3", "m": "1e6", "g": "1e9"}


def _with_prefixes(*symbols: str) -> dict[str, str]:
    return {prefix + symbol: factor for prefix, factor in _PREFIXES.items() for symbol in ("", *symbols)}


_FACTORS = {
    "": {"": "1", "k": "1e3"},
    "S/s": _with_prefixes("s/s", "sps", "sa/s", "samples/s", "hz"),
    "Hz": _with_prefixes("hz"),
    "s": {
        **dict.fromkeys(("", "s", "sec", "second", "seconds"), "1"),
        **dict.fromkeys(("ms", "msec"), "1e-3"),
        **dict.fromkeys(("us", "usec", "μs"), "1e-6"),
        "ns": "1e-9",
        "min": "60",
        "h": "3600",
    },
    "%": {"": "1", "%": "0.01"},
}
_EXAMPLES = {
    "": "a number",
    "S/s": "a sample rate such as 2.4M, 2.4 MS/s or 2400000",
    "Hz": "a frequency such as 433.92MHz, 25k or 433920000",
    "s": "a time such as 2ms, 1.5s or 10min",
    "%": "a share such as 0.02 or 2%",
}


def describe_unit(unit: str) -> str:
    return _EXAMPLES.get(unit, f"a number of {unit}")


def quantity_rule(text: str, unit: str) -> str:
    """The rule that ``text`` breaks, for an error message: "must be a time such as 2ms, ..."."""
    # A comma may be a decimal mark or a thousands separator, and a guess could be 1000 times off.
    comma_note = ", with a point as the decimal mark and no comma" if "," in text else ""
    return f"must be {describe_unit(unit)}{comma_note}"


def read_quantity(text: str, unit: str) -> float | None:
    """The finite value of ``text`` in ``unit``, or None if it has none."""
    plain = _DIGIT_SEPARATOR.sub("", " ".join(text.replace("−", "-").casefold().split()))
    if unit == "s" and (clock := _CLOCK_TIME.fullmatch(plain)):
        hours, minutes, seconds = clock.groups("0")
        return 3600 * int(hours) + 60 * int(minutes) + float(seconds)
    match = _QUANTITY.fullmatch(plain)
    factors = _FACTORS.get(unit, {"": "1", unit.casefold(): "1"})
    if match is None or match[2] not in factors:
        return None
    # In decimal, 433.92M is exactly 433920000.
    value = float(Decimal(match[1]) * Decimal(factors[match[2]]))
    return value if math.isfinite(value) else None
