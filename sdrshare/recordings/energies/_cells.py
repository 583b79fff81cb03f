"""What one cell of a table is: a number, a time, a missing value, or text."""

import re
import unicodedata

_UNIT = r"db[a-zμ\ufffd/]*|[munpμ\ufffd]?[wv]|[munμ\ufffd]?s|[kmg]?hz"
UNGROUPED = r"(?:\d++(?:[.,]\d*+)?|[.,]\d++)(?:e[+-]?\d++)?|inf(?:inity)?"
_GROUPED = r"[1-9]\d{0,2}(?P<group>[., '’])(?:\d{2,3}(?P=group))*\d{3}(?:(?!(?P=group))[.,]\d++)?"
NUMBER = re.compile(rf"(?P<number>[+-]?(?:{UNGROUPED}|{_GROUPED}))\s*(?P<unit>{_UNIT})?", re.ASCII)

CLOCK = re.compile(
    r"(?:(?P<date>[\w./, -]{5,30}?)[t\s_,]{1,3})?"
    r"(?P<first>\d{1,4}):(?P<second>\d\d)(?::(?P<third>\d\d))?(?:[.,:](?P<fraction>\d{1,12}))?"
    r"\s?(?P<half>[ap])?(?(half)\.?m\.?)\s?(?:[a-z]{1,4})?\s?(?P<zone>[+-]\d\d(?::?\d\d)?)?",
    re.ASCII,
)
DATE = re.compile(r"\d{1,4}([-/. ])(?:\d\d?|[a-z]{3,9})\1\d{1,4}|[a-z]{3,9} \d\d?,? \d{4}", re.ASCII)
_COMPACT_STAMP = re.compile(
    r"(20\d\d)-?([01]\d)-?([0-3]\d)[t_ -]?([0-2]\d)[-.]?([0-5]\d)[-.]?([0-5]\d)(?!\d)", re.ASCII
)

_SPREADSHEET_ERROR = r"#(?:n/a|div/0!|value!|num!|ref!|name\?|null!)"
_MISSING = re.compile(rf"|-?nan|na|n/a|null|none|{_SPREADSHEET_ERROR}")
_COMMENT = re.compile(rf"\s*(?!{_SPREADSHEET_ERROR})(?:#|%|//|!|```)", re.IGNORECASE)


def plain(cell: str) -> str:
    if not cell.isascii():
        cell = unicodedata.normalize("NFKC", cell).replace("−", "-")
    return cell.strip().casefold()


def is_number(cell: str) -> bool:
    return NUMBER.fullmatch(plain(cell)) is not None


def match_clock(cell: str) -> re.Match[str] | None:
    """A time of day, with or without its date."""
    text = plain(cell)
    if ":" not in text and (compact := _COMPACT_STAMP.match(text)):
        text = "{}-{}-{} {}:{}:{}".format(*compact.groups()) + text[compact.end() :]
    return CLOCK.fullmatch(text)


def is_date(cell: str) -> bool:
    return DATE.fullmatch(plain(cell)) is not None


def is_datum(cell: str) -> bool:
    return is_number(cell) or match_clock(cell) is not None or is_date(cell)


def is_missing(cell: str) -> bool:
    return _MISSING.fullmatch(plain(cell)) is not None


def is_comment(line: str) -> bool:
    return _COMMENT.match(line) is not None
