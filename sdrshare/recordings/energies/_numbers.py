"""A column of numbers in any locale. Whether 1,023 is a thousand or one is decided from the whole column."""

import math
import re
from array import array
from collections.abc import Iterable

import numpy as np

from sdrshare._arrays import Floats
from sdrshare._errors import InputError
from sdrshare.recordings.energies._cells import NUMBER, is_missing, plain
from sdrshare.recordings.energies._units import PREFIXES

MARKS = {"point": ".", "comma": ","}
_OTHER_MARK = {".": ",", ",": "."}
# -90.125 is dB, and leaves no doubt.
_EITHER = re.compile(r"(?!-\d+\.)[+-]?[1-9]\d{0,2}([.,])\d{3}")
_HERTZ = {"hz": 1.0, "khz": 1e3, "mhz": 1e6, "ghz": 1e9}
# Were trailing zeros trimmed from decimals, one cell in ten would show it.
_CELLS_TO_SHOW_TRIMMING = 30
# Fewer different values than this may be slips of the hand, or codes for a missing value.
_VALUES_TO_SHOW_A_NOTATION = 3


class Numbers:
    """Cells are added one by one. ``given_mark`` is the decimal mark, if the user has named it."""

    def __init__(self, given_mark: str | None = None) -> None:
        self.unit: str | None = None
        self.mark = given_mark
        self.has_thousands = False
        self.doubt = ""
        self._values = array("d")
        # The cells that could be read either way: their places by mark, and the first of each.
        self._either = {mark: array("I") for mark in _OTHER_MARK}
        self._first_either: dict[str, tuple[int, str]] = {}
        self._is_given = given_mark is not None

    @classmethod
    def of(cls, cells: Iterable[str]) -> "Numbers":
        numbers = cls()
        for cell in cells:
            numbers.add_or_skip(0, cell)
        return numbers

    def __len__(self) -> int:
        return len(self._values)

    @property
    def as_decimals(self) -> Floats:
        return np.array(self._values)

    def add_or_skip(self, line: int, cell: str) -> None:
        if not self.add(line, cell):
            self._values.append(math.nan)

    def add(self, line: int, cell: str) -> bool:
        """False, and nothing is added, if ``cell`` is no number in the notation of those before it."""
        if self.mark == "." and "_" not in cell:
            try:
                self._values.append(float(cell))
            except ValueError:
                pass
            else:
                return True
        match = NUMBER.fullmatch(plain(cell))
        if match is None:
            if is_missing(cell):
                self._values.append(math.nan)
            return is_missing(cell)
        factor = self._factor(match["unit"]) if match["unit"] else 1.0
        text, group = match["number"], match["group"]
        if either := _EITHER.fullmatch(text):
            mark = None
        elif group:
            text = text.replace(group, "")
            mark = _OTHER_MARK.get(group) or _mark_in(text)
        else:
            mark = _mark_in(text)
        if factor is None or (mark and self.mark and mark != self.mark):
            return False
        if either:
            self._either[either[1]].append(len(self._values))
            self._first_either.setdefault(either[1], (line, cell))
        self.mark = self.mark or mark
        self.has_thousands |= group is not None
        self._values.append(float(text.replace(",", ".")) * factor)
        return True

    def _factor(self, unit: str) -> float | None:
        """From ``unit`` to that of the first cell, since a meter changes its range as it goes."""
        self.unit = first = self.unit or unit
        if unit == first:
            return 1.0
        if unit in _HERTZ and first in _HERTZ:
            return _HERTZ[unit] / _HERTZ[first]
        if unit[-1] == first[-1] and unit[:-1] in PREFIXES and first[:-1] in PREFIXES:
            return PREFIXES[unit[:-1]] / PREFIXES[first[:-1]]
        return None

    def finish(self, name: str, likely_mark: str | None) -> Floats:
        """The values. ``likely_mark`` is what the rest of the file suggests; ``doubt`` tells of a guess."""
        values = self.as_decimals
        for mark, (line, cell) in self._first_either.items():
            places = np.array(self._either[mark], dtype=np.intp)
            if self._parts_thousands(mark, values, places, likely_mark, f"{name}: line {line} has", cell):
                values[places] = np.round(values[places] * 1000, 9)
                self.mark, self.has_thousands = _OTHER_MARK[mark], True
            else:
                self.mark = mark
        return values

    def _parts_thousands(
        self, mark: str, values: Floats, places: np.ndarray, likely_mark: str | None, where: str, cell: str
    ) -> bool:
        if self._is_given or self.mark == mark or (self.mark and self.has_thousands):
            return mark != self.mark
        others = np.delete(values, places)
        others = others[np.isfinite(others) & (others != 0)]
        # A writer that parts thousands parts them all, and neither dB nor energies go below -1000.
        may_part = values[places].min() > 0 and not (np.abs(others) >= 1000).any()
        is_shown = len(np.unique(others[others > 0])) >= _VALUES_TO_SHOW_A_NOTATION
        if may_part and is_shown and len(places) >= _CELLS_TO_SHOW_TRIMMING and len(self._first_either) == 1:
            return True
        if self.mark:
            raise InputError(
                f"{where} {cell.strip()!r}, but must have a number with the same decimal mark as the others; "
                "if that is a thousands separator, give --decimal-mark point or comma"
            )
        if len(self._first_either) > 1 or (may_part and len(others) and mark == ","):
            raise InputError(
                f"{where} {cell.strip()!r}, which may have a decimal mark or a thousands separator; "
                "give --decimal-mark point or comma"
            )
        parts = bool(may_part and likely_mark == _OTHER_MARK[mark])
        if parts or (may_part and (len(others) or (mark == "," and likely_mark is None))):
            self.doubt = (
                f"the mark in {cell.strip()!r} was taken to part {'thousands' if parts else 'decimals'}, "
                "which may be 30 dB off; say which with --decimal-mark point or comma"
            )
        return parts


def _mark_in(text: str) -> str | None:
    return "." if "." in text else "," if "," in text else None
