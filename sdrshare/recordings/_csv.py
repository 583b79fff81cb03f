"""One column of numbers from a CSV file, as a script or a spreadsheet in any locale wrote it."""

import csv
import math
import re
from array import array
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import chain, islice
from pathlib import Path
from typing import IO

import numpy as np

from sdrshare._arrays import Floats
from sdrshare._errors import InputError
from sdrshare.recordings import _csv_dialect as dialect
from sdrshare.recordings._csv_dialect import NUMBER, plain
from sdrshare.settings import detect_encoding

# A line number, and the text of that line or of one cell on it.
_Numbered = tuple[int, str]

_SAMPLED_LINES = 200
_LONGEST_LINE = 2**22
_FEWEST_VALUES_IN_A_ROW_SERIES = 20
# Fewer energies than this may rise from first to last by chance.
_FEWEST_VALUES_IN_AN_AXIS = 10
_CAMEL_CASE_DECIBELS = re.compile(r"(?<=[a-z])(?=Db|DB|dB)")
_LINEAR_NAME = re.compile(r"(?<![a-z])(?:lin|linear|mw|watts?)(?![a-z])")
_AXIS_NAME = re.compile(r"(?:t|n|index|idx|slot|sample|time|timestamp|date|freq|frequency)(?![a-z])")
_UNIT_CELL = re.compile(r"[\[(].*[\])]|db\w*|m?s|-?")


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
                cells = ((table.first_line, cell) for cell in table.rows[0])
                return _to_column(cells, "the one row", path, most_values)
            place = table.choose(wanted)
            description = f"column {place + 1} {table.headings[place]}".strip()
            return _to_column(table.cells(chain(sample, lines), place), description, path, most_values)
        except csv.Error as error:
            raise InputError(f"{path} is not valid CSV ({error}); export it again") from None


def _lines(file: IO[str], path: Path) -> Iterator[_Numbered]:
    """The lines that hold anything."""
    for number, line in enumerate(iter(lambda: file.readline(_LONGEST_LINE), ""), 1):
        if len(line) == _LONGEST_LINE or "\0" in line:
            raise InputError(f"{path}: line {number} is not a line of text; if this is IQ, give its --format")
        if line.strip().strip(",;\t \x1a\ufeff"):
            yield number, line.strip("\n\ufeff")


class _Table:
    """The dialect and headings of a file, worked out from its first lines."""

    def __init__(self, sample: list[_Numbered], path: Path) -> None:
        self._path = path
        lines = [(number, line) for number, line in sample if not dialect.is_comment(line)]
        self._separator = dialect.find_separator([line for _, line in lines])
        rows = [dialect.split(line, self._separator) for _, line in lines]
        start = dialect.first_data_row(rows)
        if start is None:
            raise InputError(f"{path} has no column of numbers; write one slot energy on each line")
        self.first_line = lines[start][0]
        self.rows = rows[start:]
        self._width = max(len(row) for row in self.rows)
        self.is_one_row = len(self.rows) == 1 and self._width >= _FEWEST_VALUES_IN_A_ROW_SERIES
        self.headings = self._find_headings([line for number, line in sample if number < self.first_line])

    def _find_headings(self, lines_above: list[str]) -> list[str]:
        """The heading of each column, joined with any line of units under it."""
        rows = [dialect.split(line.lstrip("#%/ "), self._separator) for line in lines_above[-2:]]
        if not rows or abs(len(rows[-1]) - self._width) > 1:
            return [""] * self._width
        names = [cell.strip() for cell in rows[-1]]
        if (
            len(rows) == 2
            and len(rows[0]) == len(names)
            and all(_UNIT_CELL.fullmatch(plain(c)) for c in names)
        ):
            names = [f"{name.strip()} {unit}".strip() for name, unit in zip(rows[0], names, strict=True)]
        if len(names) >= self._width or not self.rows[0][-1].strip():
            return [*names, ""][: self._width]
        is_heading = not dialect.is_comment(lines_above[-1]) and not lines_above[-1].startswith('"')
        if is_heading and self._separator == "," and all(map(dialect.is_number, self.rows[0])):
            self._width = len(names)  # a comma within a number has split it, which `cells` will refuse
            return names
        return ["", *names]  # R gives its row names no heading

    def choose(self, wanted: str | None) -> int:
        names = [plain(heading) for heading in self.headings]
        if wanted is not None:
            if names.count(plain(wanted)) == 1:
                return names.index(plain(wanted))
            if wanted.isdecimal() and 1 <= int(wanted) <= self._width:
                return int(wanted) - 1
            raise self._unclear(f"has no one column {wanted!r}")
        named = [place for place, name in enumerate(names) if dialect.ENERGY_NAME.search(name)]
        candidates = named or [
            place for place, name in enumerate(names) if self._could_be_energies(place, name)
        ]
        if len(candidates) != 1:
            raise self._unclear(
                f"has {'more than one' if candidates else 'no'} column that looks like energies"
            )
        return candidates[0]

    def _could_be_energies(self, place: int, name: str) -> bool:
        cells = (NUMBER.fullmatch(plain(row[place])) for row in self.rows if place < len(row))
        numbers = [float(cell[1].replace(",", ".")) for cell in cells if cell]
        counts_up = dialect.rises(numbers) and (self._width > 1 or len(numbers) >= _FEWEST_VALUES_IN_AN_AXIS)
        return bool(numbers) and not counts_up and not _AXIS_NAME.match(name)

    def _unclear(self, problem: str) -> InputError:
        listed = ", ".join(f"{place} {name}".strip() for place, name in enumerate(self.headings[:12], 1))
        return InputError(f"{self._path} {problem}; give --column with a name or number from: {listed}")

    def cells(self, lines: Iterable[_Numbered], place: int) -> Iterator[_Numbered]:
        for number, line in lines:
            if number < self.first_line or dialect.is_comment(line):
                continue
            row = dialect.split(line, self._separator)
            if place >= len(row) or any(cell.strip() for cell in row[self._width :]):
                raise InputError(
                    f"{self._path}: line {number} has {len(row)} field(s) where the first lines have "
                    f"{self._width}; mend or remove that line"
                )
            yield number, row[place]


def _to_column(cells: Iterable[_Numbered], description: str, path: Path, most_values: int) -> Column:
    values = array("d")
    marks: set[str] = set()
    has_decibel_cells = False
    for number, cell in cells:
        match = NUMBER.fullmatch(plain(cell))
        if match is not None:
            marks.update(mark for mark in ".," if mark in match[1])
            has_decibel_cells |= match[2] is not None
        if (match is None and not dialect.is_missing(cell)) or len(marks) > 1:
            raise InputError(
                f"{path}: line {number} has {cell.strip()[:40]!r}, but must have a number with the same "
                "decimal mark as the others and no thousands separator, or nothing for an invalid slot"
            )
        values.append(float(match[1].replace(",", ".")) if match else math.nan)
        if len(values) > most_values:
            raise InputError(f"{path} has more than {most_values:,} slots; split it")
    decibels = True if has_decibel_cells else _scale_in(description)
    return Column(np.array(values), decibels, description + (", decimal comma" if "," in marks else ""))


def _scale_in(heading: str) -> bool | None:
    name = plain(_CAMEL_CASE_DECIBELS.sub(" ", heading))
    if dialect.DECIBEL_NAME.search(name):
        return True
    return False if _LINEAR_NAME.search(name) else None
