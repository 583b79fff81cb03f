"""The shape of a table, worked out from its first lines: its headings, and its column of energies."""

import re
from pathlib import Path

import numpy as np

from sdrshare._arrays import Floats
from sdrshare._errors import InputError
from sdrshare.recordings.energies import _dialect as dialect
from sdrshare.recordings.energies._cells import is_comment, is_number, plain
from sdrshare.recordings.energies._header import Header, is_setting, starts_trace, trace_names
from sdrshare.recordings.energies._lines import Line
from sdrshare.recordings.energies._numbers import Numbers
from sdrshare.recordings.energies._units import ENERGY_NAME

_FEWEST_VALUES_IN_A_ROW_SERIES = 20
_EXAMINED_COLUMNS = 256
_LONGEST_HEADING = 500
# Fewer energies than this may rise from first to last, or stay the same, by chance.
FEWEST_VALUES_IN_AN_AXIS = 10
_AXIS_NAME = re.compile(r"(?:t|n|index|idx|slot|sample|time|timestamp|date|freq|frequency)(?![a-z])")
_UNIT = re.compile(r"db\S*|[munpμ\ufffd]?[swv]|sec|seconds?|[kmg]?hz|volts?|watts?")
_UNIT_CELL = re.compile(rf"[\[(].*[\])]|{_UNIT.pattern}|-?")


class Table:
    def __init__(self, sample: list[Line], path: Path) -> None:
        self.path = path
        opening = next((index for index, (_, line) in enumerate(sample[:-2]) if starts_trace(line)), 0)
        # In the first line, "data" is only a heading.
        self.is_instrument_trace = opening > 0
        lines = [(number, line) for number, line in sample[opening:] if not is_comment(line)]
        lines = lines[self.is_instrument_trace :]
        self.separator = dialect.find_separator([line for _, line in lines])
        rows = [self.split(line) for _, line in lines]
        start = dialect.first_data_row([row[:_EXAMINED_COLUMNS] for row in rows])
        if start is None or start == len(rows):
            raise InputError(f"{path} has no column of numbers; write one slot energy on each line")
        self.first_line = lines[start][0]
        self.rows = rows[start:]
        self.width = max(len(row) for row in self.rows)
        self.is_one_row = len(self.rows) == 1 and self.width >= _FEWEST_VALUES_IN_A_ROW_SERIES
        above = [line for number, line in sample if number < self.first_line]
        self.header = Header.of(above)
        self.heading_lines = above[-2:]
        if above and (is_setting(above[-1]) or (self.is_instrument_trace and starts_trace(above[-1]))):
            names = self.split(trace_names(above))
            headings = [*names, *[""] * self.width][: self.width]
        else:
            headings = self._find_headings(self.heading_lines)
        self.headings = [
            f"{name[:_LONGEST_HEADING]} {self._unit_beside(place)}".strip()
            for place, name in enumerate(headings)
        ]

    def split(self, line: str) -> list[str]:
        return dialect.split(line, self.separator)

    def cells(self, place: int) -> list[str]:
        return [row[place] for row in self.rows if place < len(row)]

    def numbers(self, place: int) -> Floats:
        """Those of the first lines, roughly: enough to tell what kind of column this is."""
        values = Numbers.of(self.cells(place)).as_decimals
        return values[~np.isnan(values)]

    def label(self, place: int) -> str:
        return f"column {place + 1} {self.headings[place][:60]}".strip()

    def _unit_beside(self, place: int) -> str:
        """Some instruments follow each number with a cell that holds its unit."""
        cell = (
            self.rows[0][place + 1].strip() if place + 1 < min(len(self.rows[0]), _EXAMINED_COLUMNS) else ""
        )
        if not _UNIT.fullmatch(plain(cell)) or len(set(self.cells(place + 1)[:-1])) > 1:
            return ""
        return f"({cell})"

    def _find_headings(self, lines_above: list[str]) -> list[str]:
        """The heading of each column, joined with any line of units under it."""
        rows = [self.split(line.lstrip("#%/! ")) for line in lines_above]
        if self.separator == " ":
            rows = [
                re.findall(r"\S+(?:\s[(\[]\S*)?", " ".join(row)) if len(row) > self.width else row
                for row in rows
            ]
        if not rows or abs(len(rows[-1]) - self.width) > 1:
            return [""] * self.width
        names = [cell.strip() for cell in rows[-1]]
        is_units = all(_UNIT_CELL.fullmatch(plain(cell)) for cell in names)
        if len(rows) == 2 and len(rows[0]) == len(names) and is_units:
            names = [f"{name.strip()} {unit}".strip() for name, unit in zip(rows[0], names, strict=True)]
        if len(names) >= self.width or not self.rows[0][-1].strip():
            return [*names, ""][: self.width]
        is_heading = not is_comment(lines_above[-1]) and not lines_above[-1].startswith('"')
        is_ragged = any(len(row) == len(names) for row in self.rows)
        if is_heading and self.separator == "," and (is_ragged or all(map(is_number, self.rows[0][-2:]))):
            self.width = len(names)  # a comma within a number has split it, which reading will refuse
            return names
        return ["", *names]  # R gives its row names no heading

    def choose(self, wanted: str | None, axes: set[int]) -> int:
        """``wanted`` is a heading or a place counted from 1; without it there must be one clear candidate."""
        names = [plain(heading) for heading in self.headings]
        if wanted is not None:
            for spellings in (names, [name.partition(" (")[0] for name in names]):
                if spellings.count(plain(wanted)) == 1:
                    return spellings.index(plain(wanted))
            if wanted.isdecimal() and len(wanted) < 10 and 1 <= int(wanted) <= self.width:
                return int(wanted) - 1
            raise self._unclear(f"has no one column {wanted!r}")
        named = [place for place, name in enumerate(names) if ENERGY_NAME.search(name)]
        candidates = [place for place in named if not self._is_constant(place)]
        if not candidates:
            others = [
                place
                for place in range(min(self.width, _EXAMINED_COLUMNS))
                if self._could_be_energies(place, names[place])
            ]
            varying = [place for place in others if place not in axes and not self._is_constant(place)]
            candidates = named + varying or others
        if len(candidates) != 1:
            count = "more than one" if candidates else "no"
            raise self._unclear(f"has {count} column that looks like energies")
        return candidates[0]

    def _is_constant(self, place: int) -> bool:
        """As a setting is, or an analyser's unused trace."""
        numbers = self.numbers(place)
        return len(numbers) >= FEWEST_VALUES_IN_AN_AXIS and numbers.min() == numbers.max()

    def _could_be_energies(self, place: int, name: str) -> bool:
        numbers = self.numbers(place).tolist()
        counts_up = dialect.rises(numbers) and (self.width > 1 or len(numbers) >= FEWEST_VALUES_IN_AN_AXIS)
        return bool(numbers) and not counts_up and not _AXIS_NAME.match(name)

    def _unclear(self, problem: str) -> InputError:
        listed = ", ".join(f"{place} {name[:40]}".strip() for place, name in enumerate(self.headings[:12], 1))
        return InputError(f"{self.path} {problem}; give --column with a name or number from: {listed}")
