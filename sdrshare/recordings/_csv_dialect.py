"""Working out how a table of numbers was written: separator, comments, and where the data begin."""

import csv
import re
import unicodedata
from itertools import pairwise

NUMBER = re.compile(r"([+-]?(?:(?:\d+[.,]?\d*|[.,]\d+)(?:e[+-]?\d+)?|inf(?:inity)?))\s*(db[a-z]*)?", re.ASCII)
DECIBEL_NAME = re.compile(r"(?<![a-z])db(?:m|fs|w|uv|v)?(?![a-z])|decibel|rssi")
ENERGY_NAME = re.compile(rf"energ|power|pwr|{DECIBEL_NAME.pattern}")

_SPREADSHEET_ERROR = r"#(?:n/a|div/0!|value!|num!|ref!|name\?|null!)"
_MISSING = re.compile(rf"|-?nan|na|n/a|null|none|{_SPREADSHEET_ERROR}")
_COMMENT = re.compile(rf"\s*(?!{_SPREADSHEET_ERROR})(?:#|%|//)", re.IGNORECASE)
_QUOTED = re.compile(r'"[^"]*"')
_DECIMAL_FRACTION = re.compile(r"\d[.,]\d")


def plain(cell: str) -> str:
    if not cell.isascii():
        cell = unicodedata.normalize("NFKC", cell).replace("−", "-")
    return cell.strip().casefold()


def is_number(cell: str) -> bool:
    return NUMBER.fullmatch(plain(cell)) is not None


def is_missing(cell: str) -> bool:
    return _MISSING.fullmatch(plain(cell)) is not None


def is_comment(line: str) -> bool:
    return _COMMENT.match(line) is not None


def rises(numbers: list[float]) -> bool:
    return len(numbers) > 2 and all(low < high for low, high in pairwise(numbers))


def split(line: str, separator: str | None) -> list[str]:
    if separator == " ":
        return line.split()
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
        return "," if _commas_part_columns(lines, body) else None
    spaced = sum(len(line.split()) > 1 and all(map(is_number, line.split())) for line in body)
    return " " if 2 * spaced > len(body) and not any(", " in line for line in body) else ","


def _commas_part_columns(lines: list[str], body: list[str]) -> bool:
    """Whether "3,25" is two whole numbers rather than three and a quarter."""
    pairs = [plain(line).split(",") for line in body if is_number(line)]
    if not pairs or any(len(pair) != 2 for pair in pairs):
        return False
    if any(re.match(r"0\d", second) for _, second in pairs):  # nobody writes a whole number as 05
        return False
    above = [line for line in lines[: len(lines) // 2] if not is_number(line) and not is_missing(line)]
    has_two_headings = bool(above) and len(split(above[-1], ",")) == 2
    return has_two_headings or rises([float(first) for first, _ in pairs if first.isdecimal()])


def first_data_row(rows: list[list[str]]) -> int | None:
    """Titles may stand above the data, which have numbers in the columns where the later rows do."""
    numeric = [{place for place, cell in enumerate(row) if is_number(cell)} for row in rows]
    filled = [places for places in numeric if places]
    if not filled:
        return None
    usual = max(filled[len(filled) // 2 :], key=len)
    start = next(index for index, places in enumerate(numeric) if usual <= places)
    while start and _is_flawed_data(rows[start - 1], usual):
        start -= 1
    # pandas heads an unnamed series ",0", and starts the row index on the next line.
    is_pandas_heading = start == 0 and len(rows) > 1 and [*rows[0][:2], rows[1][0]] == ["", "0", "0"]
    return start + is_pandas_heading


def _is_flawed_data(row: list[str], usual: set[int]) -> bool:
    """A first row with a hole or a mistyped number must not pass for a heading, and be dropped unseen."""
    if max(usual) >= len(row):
        return False
    cells = [plain(row[place]) for place in usual]
    return all(
        is_number(cell)
        or is_missing(cell)
        or (_DECIMAL_FRACTION.search(cell) and not ENERGY_NAME.search(cell))
        for cell in cells
    )
