"""One column of numbers from a CSV file, as a script or a spreadsheet in any locale wrote it."""

import csv
import math
import re
from array import array
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import chain, islice, pairwise
from pathlib import Path
from typing import IO

import numpy as np

from sdrshare._arrays import Floats
from sdrshare._errors import InputError
from sdrshare.settings._text import detect_encoding

_Line = tuple[int, str]

_SAMPLED_LINES = 200
_LONGEST_LINE = 2**22
_FEWEST_VALUES_IN_A_ROW_SERIES = 20
_MISSING = ("", "nan", "-nan", "na", "n/a", "#n/a", "null", "none", "-")
_NUMBER = re.compile(
    r"([+-]?(?:(?:\d+[.,]?\d*|[.,]\d+)(?:e[+-]?\d+)?|inf(?:inity)?))\s*(db[a-z]*)?", re.ASCII
)
_QUOTED = re.compile(r'"[^"]*"')
_DECIBEL_NAME = re.compile(r"(?<![a-z])db(?:m|fs|w|uv|v)?(?![a-z])|decibel|rssi")
_CAMEL_CASE_DECIBELS = re.compile(r"(?<=[a-z])(?=Db|DB|dB)")
_ENERGY_NAME = re.compile(rf"energ|power|pwr|{_DECIBEL_NAME.pattern}")
_AXIS_NAME = re.compile(r"(?:t|n|index|idx|slot|sample|time|timestamp|date|unnamed)(?![a-z]).*|")


@dataclass(frozen=True)
class Column:
    """``decibels`` is None where the file does not say. ``description`` tells how it was read."""

    values: Floats
    decibels: bool | None
    description: str


def read_column(path: Path, wanted: str | None, most_values: int) -> Column:
    """``wanted`` is a heading or a place counted from 1; without it there must be one clear candidate."""
    with path.open("rb") as raw:
        encoding = detect_encoding(raw.read(4))
    # Numbers are ASCII in every code page, so a heading that will not decode does no harm.
    with path.open(encoding=encoding, errors="replace") as file:
        lines = _lines(file, path)
        sample = list(islice(lines, _SAMPLED_LINES))
        try:
            table = _Table(sample, path)
            if table.is_one_row:
                return table.convert(((table.first_line, cell) for cell in table.rows[0]), None, most_values)
            place = table.choose(wanted)
            return table.convert(table.cells(chain(sample, lines), place), place, most_values)
        except csv.Error as error:
            raise InputError(f"{path} is not valid CSV ({error}); export it again") from None


def _lines(file: IO[str], path: Path) -> Iterator[_Line]:
    """The numbered lines that hold anything."""
    for number, line in enumerate(iter(lambda: file.readline(_LONGEST_LINE), ""), 1):
        if len(line) == _LONGEST_LINE or "\0" in line:
            raise InputError(f"{path}: line {number} is not a line of text; if this is IQ, give its --format")
        if line.strip().strip(",;\t \x1a\ufeff"):
            yield number, line.strip("\n\ufeff")


def _plain(cell: str) -> str:
    return cell.strip().casefold().replace("−", "-")


def _is_number(cell: str) -> bool:
    return _NUMBER.fullmatch(_plain(cell)) is not None


def _is_comment(line: str) -> bool:
    return line.lstrip().startswith(("#", "%", "//")) and not line.casefold().startswith("#n/a")


def _split(line: str, separator: str | None) -> list[str]:
    if separator == " ":
        return line.split()
    if '"' not in line:
        return line.split(separator or "\0")
    return next(csv.reader([line.strip(" ")], delimiter=separator or "\t", skipinitialspace=True))


def _rises(numbers: list[float]) -> bool:
    return len(numbers) > 2 and all(low < high for low, high in pairwise(numbers))


def _to_float(number: str) -> float:
    return float(number.replace(",", "."))


class _Table:
    """The dialect and headings of a file, worked out from its first lines."""

    def __init__(self, sample: list[_Line], path: Path) -> None:
        self._path = path
        self._separator = _find_separator([line for _, line in sample if not _is_comment(line)])
        split = [(number, _split(line, self._separator)) for number, line in sample if not _is_comment(line)]
        start = _first_data_row([row for _, row in split])
        if start is None:
            raise InputError(f"{path} has no column of numbers; write one slot energy on each line")
        self.first_line = split[start][0]
        self.rows = [row for _, row in split[start:]]
        self._width = max(len(row) for row in self.rows)
        self._headings = self._find_headings([line for number, line in sample if number < self.first_line])
        self.is_one_row = len(self.rows) == 1 and self._width >= _FEWEST_VALUES_IN_A_ROW_SERIES

    def _find_headings(self, lines_above: list[str]) -> list[str]:
        """The heading of each column, joined with any line of units under it."""
        rows = [_split(line.lstrip("#%/ "), self._separator) for line in lines_above[-2:]]
        rows = [[cell.strip() for cell in row] for row in rows]
        if not rows or not self._width - 1 <= len(rows[-1]) <= self._width + 1:
            return [""] * self._width
        names = rows[-1]
        is_units = all(re.fullmatch(r"[\[(].*[\])]|db\w*|m?s|", _plain(cell)) for cell in names)
        if is_units and len(rows[0]) == len(names) and len(rows) == 2:
            names = [f"{name} {unit}".strip() for name, unit in zip(*rows, strict=True)]
        # R leaves out the heading of its first column; a separator at the end of each line adds a last one.
        if len(names) >= self._width or not self.rows[0][-1].strip():
            return [*names, ""][: self._width]
        if (
            not lines_above[-1].startswith('"')
            and all(map(_is_number, self.rows[0]))
            and self._separator == ","
        ):
            self._width = len(names)  # a comma within a number has split it, which `cells` will refuse
            return names
        return ["", *names]

    def choose(self, wanted: str | None) -> int:
        names = [_plain(heading) for heading in self._headings]
        if wanted is not None:
            if names.count(_plain(wanted)) == 1:
                return names.index(_plain(wanted))
            if wanted.isdecimal() and 1 <= int(wanted) <= self._width:
                return int(wanted) - 1
            raise self._unclear(f"has no one column {wanted!r}")
        numeric = [place for place in range(self._width) if self._numbers(place)]
        named = [place for place in numeric if _ENERGY_NAME.search(names[place])]
        varying = [place for place in numeric if not self._is_axis(place, names[place])]
        for candidates in (numeric, named, varying):
            if len(candidates) == 1:
                return candidates[0]
        raise self._unclear("has more than one column that could be the energies")

    def _numbers(self, place: int) -> list[float]:
        cells = (_NUMBER.fullmatch(_plain(row[place])) for row in self.rows if place < len(row))
        return [_to_float(cell[1]) for cell in cells if cell]

    def _is_axis(self, place: int, name: str) -> bool:
        numbers = self._numbers(place)
        return bool(name and _AXIS_NAME.fullmatch(name)) or _rises(numbers)

    def _unclear(self, problem: str) -> InputError:
        listed = ", ".join(f"{place} {name}".strip() for place, name in enumerate(self._headings[:12], 1))
        return InputError(f"{self._path} {problem}; give --column with a name or number from: {listed}")

    def cells(self, lines: Iterable[_Line], place: int) -> Iterator[_Line]:
        for number, line in lines:
            if number < self.first_line or _is_comment(line):
                continue
            row = _split(line, self._separator)
            if place >= len(row) or any(cell.strip() for cell in row[self._width :]):
                raise InputError(
                    f"{self._path}: line {number} has {len(row)} field(s) where the first lines have "
                    f"{self._width}; mend or remove that line"
                )
            yield number, row[place]

    def convert(self, cells: Iterable[_Line], place: int | None, most_values: int) -> Column:
        values = array("d")
        marks: set[str] = set()
        units: set[bool] = set()
        for number, cell in cells:
            plain = _plain(cell)
            match = _NUMBER.fullmatch(plain)
            if match is not None:
                marks.update(mark for mark in ".," if mark in plain)
                units.add(match[2] is not None)
            if (match is None and plain not in _MISSING) or len(marks) > 1:
                raise InputError(
                    f"{self._path}: line {number} has {cell.strip()[:40]!r}, but must have a number with the "
                    "same decimal mark as the others and no thousands separator, or nothing for an invalid slot"
                )
            values.append(_to_float(match[1]) if match else math.nan)
            if len(values) > most_values:
                raise InputError(f"{self._path} has more than {most_values:,} slots; split it")
        heading = "" if place is None else self._headings[place]
        description = "the one row" if place is None else f"column {place + 1} {heading}".strip()
        decibels = True if True in units else _scale_in(heading)
        return Column(np.array(values), decibels, description + (", decimal comma" if "," in marks else ""))


def _scale_in(heading: str) -> bool | None:
    name = _plain(_CAMEL_CASE_DECIBELS.sub(" ", heading))
    if _DECIBEL_NAME.search(name):
        return True
    return False if re.search(r"(?<![a-z])(?:lin|linear|mw|watts?)(?![a-z])", name) else None


def _first_data_row(rows: list[list[str]]) -> int | None:
    """Titles and notes may stand above the data, which have numbers wherever the last sampled rows do."""
    numeric = [{place for place, cell in enumerate(row) if _is_number(cell)} for row in rows]
    filled = [places for places in numeric if places]
    if not filled:
        return None
    usual = max(filled[len(filled) // 2 :], key=len)
    for start, row in enumerate(rows):
        present = {place for place, cell in enumerate(row) if _plain(cell) in _MISSING} | numeric[start]
        if usual <= present:
            # pandas heads an unnamed series ",0", which a row index that starts on the next line gives away.
            is_pandas_heading = (
                start == 0 and len(rows) > 1 and [row[0], row[1:2], rows[1][0]] == ["", ["0"], "0"]
            )
            return start + is_pandas_heading
    return None


def _find_separator(lines: list[str]) -> str | None:
    """None for a single column."""
    if lines and (declared := re.fullmatch(r'"?sep=(.)"?\s*', lines[0])):
        return declared[1]
    body = [_QUOTED.sub("0", line).strip(" ") for line in lines[len(lines) // 2 :]]
    for separator in ";\t|":
        if 2 * sum(separator in line for line in body) > len(body):
            return separator
    if 2 * sum(_is_number(line) or _plain(line) in _MISSING for line in body) > len(body):
        return "," if _commas_part_columns(lines, body) else None
    spaced = sum(len(line.split()) > 1 and all(map(_is_number, line.split())) for line in body)
    return " " if 2 * spaced > len(body) and not any(", " in line for line in body) else ","


def _commas_part_columns(lines: list[str], body: list[str]) -> bool:
    """Whether "3,25" is two whole numbers rather than three and a quarter."""
    pairs = [line.split(",") for line in body if _is_number(line)]
    if not pairs or any(len(pair) != 2 for pair in pairs):
        return False
    above = [
        line for line in lines[: len(lines) // 2] if not _is_number(line) and _plain(line) not in _MISSING
    ]
    has_two_headings = bool(above) and len(_split(above[-1], ",")) == 2
    # No decimal fraction is written with a leading zero unless it is one; "0,05" cannot be the number 05.
    has_fractions = any(re.match(r"0\d", second) for _, second in pairs)
    return not has_fractions and (has_two_headings or _rises([float(first or 0) for first, _ in pairs]))
