"""Working out how a table of numbers was written: its separator, and where the data begin."""

import csv
import re
from itertools import pairwise

from sdrshare.recordings.energies._cells import UNGROUPED, is_datum, is_missing, is_number, match_clock, plain
from sdrshare.recordings.energies._header import is_setting
from sdrshare.recordings.energies._units import ENERGY_NAME

# tinySA puts a comma after the frequency, and only spaces between the traces.
_COMMA_THEN_SPACES = ", "
_TINYSA_TRACES = re.compile(r"\d++,(?: +-?\d++\.[\de+-]++){2,}+")
_QUOTED = re.compile(r'"[^"]*"')
_DECIMAL_FRACTION = re.compile(r"\d[.,]\d")
_ONE_MARK = re.compile(rf"[+-]?(?:{UNGROUPED})\s*[a-z]*")
# Nobody writes a whole number as 05.
_PADDED = re.compile(r"0\d")


def rises(numbers: list[float]) -> bool:
    return len(numbers) > 2 and all(low < high for low, high in pairwise(numbers))


def split(line: str, separator: str | None) -> list[str]:
    if separator == " ":
        return line.split()
    if separator == _COMMA_THEN_SPACES:
        return line.replace(",", " ").split()
    if '"' not in line:
        return [line] if separator is None else line.split(separator)
    return next(csv.reader([line.strip(" ")], delimiter=separator or "\t", skipinitialspace=True))


def find_separator(lines: list[str]) -> str | None:
    """The separator of the later half of ``lines``, which is clear of any title; None for a single column."""
    if lines and (declared := re.fullmatch(r'"?sep=([^"])"?\s*', lines[0])):
        return declared[1]
    body = [_QUOTED.sub("0", line).strip(" ") for line in lines[len(lines) // 2 :]]
    for separator in ";\t|":
        if 2 * sum(separator in line for line in body) > len(body):
            return separator
    if 2 * sum(is_number(line) or is_missing(line) for line in body) > len(body):
        return next((mark for mark in " ," if _parts_columns(mark, lines, body)), None)
    if 2 * sum(_TINYSA_TRACES.fullmatch(line) is not None for line in body) > len(body):
        return _COMMA_THEN_SPACES
    spaced = sum(len(line.split()) > 1 and all(map(is_datum, line.split())) for line in body)
    return " " if 2 * spaced > len(body) and not any(", " in line for line in body) else ","


def _parts_columns(mark: str, lines: list[str], body: list[str]) -> bool:
    """Whether "3,25" or "3 250" is two whole numbers rather than one number."""
    numbers = [plain(line) for line in body if is_number(line)]
    rows = [number.split(mark) for number in numbers]
    if not rows or len(rows[0]) < 2 or any(len(row) != len(rows[0]) for row in rows):
        return False
    if any(_PADDED.match(cell) or cell[:1].isalpha() for row in rows for cell in row[1:]):
        return False
    above = [line for line in lines[: len(lines) // 2] if not is_number(line) and not is_missing(line)]
    headings = len(split(above[-1], mark)) if above else 0
    is_decimal = all(map(_ONE_MARK.fullmatch, numbers))
    if headings == len(rows[0]) or (not is_decimal and not headings):
        return True
    return rises([float(row[0]) for row in rows if row[0].replace(".", "", 1).isdecimal()])


def first_data_row(rows: list[list[str]]) -> int | None:
    """Titles may stand above the data, which have numbers and times where the later rows do."""
    data = [{place for place, cell in enumerate(row) if is_datum(cell)} for row in rows]
    filled = [places for places in data if places]
    if not filled:
        return None
    usual = max(filled[len(filled) // 2 :], key=len)
    start = next(index for index, places in enumerate(data) if usual <= places)
    times = {place for place in usual if not is_number(rows[start][place])}
    while start and _is_flawed_data(rows[start - 1], usual, times):
        start -= 1
    # pandas heads an unnamed series ",0", and starts the row index on the next line.
    is_pandas_heading = start == 0 and len(rows) > 1 and rows[0][:2] == ["", "0"]
    return start + (is_pandas_heading and (rows[1][0] == "0" or match_clock(rows[1][0]) is not None))


def _is_flawed_data(row: list[str], usual: set[int], times: set[int]) -> bool:
    """A first row with a hole or a mistyped number must not pass for a heading, and be dropped unseen."""
    if is_setting(",".join(row)):
        return False
    if max(usual) >= len(row):
        return len(row) > 1 and all(map(is_datum, row))
    cells = {place: plain(row[place]) for place in usual}
    return all(
        is_datum(cell)
        or is_missing(cell)
        or (place in times and cell[:1].isdigit())
        or (_DECIMAL_FRACTION.search(cell) and not ENERGY_NAME.search(cell))
        for place, cell in cells.items()
    )
