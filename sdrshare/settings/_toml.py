"""Reading a TOML file of settings, a profile or a scenario."""

import re
import tomllib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from sdrshare._errors import InputError
from sdrshare.settings._text import read_text
from sdrshare.settings._values import BareOne

TOML_LIMIT_BYTES = 2**20
DEEPEST_NESTING = 32

_ERROR_LINE = re.compile(r"at line (\d+)")
_ASSIGNMENT = re.compile(r"(\s*[\w.-]+\s*=\s*)([^\s\"'\[{#][^\"#]*?)\s*(?:#.*)?")
_UNDECODED = "\ufffd"
_SHOWN_CHARACTERS = 80
_MOST_REPAIRED_LINES = 200
# Each repair parses the file again.
_MOST_REPARSED_CHARACTERS = 2**22
_LONGEST_INTEGER_BITS = 2048
# tomllib's time and memory grow with the square of a dotted key's length, so such a key must not reach it.
_DEEP_KEY = re.compile(
    rf"""(?:\.[ \t]*+(?:[\w-]++|"(?:[^"\\\n]|\\.)*+"|'[^'\n]*+')[ \t]*+){{{2 * DEEPEST_NESTING}}}"""
)
_BARE_QUANTITY = re.compile(r"[+-]?[\d._]+(?:[eE][+-]?\d+)?\s*[a-zA-Zµμ%][a-zA-Z/]*")


def read_toml(path: Path) -> dict[str, Any]:
    """The tables of ``path``. A value such as ``2.4M`` or ``2ms`` may go without its quotes."""
    lines = read_text(Path(path), TOML_LIMIT_BYTES, errors="replace").split("\n")
    tables = _parse(lines, path)
    # Undecodable bytes are harmless in a comment, but not in a value.
    if any(isinstance(item, str) and _UNDECODED in item for item in _items(tables)):
        number = next((n for n, line in enumerate(lines, 1) if _UNDECODED in line.partition("#")[0]), "?")
        raise InputError(f"{path}: line {number} is not UTF-8 or UTF-16 text; save the file as UTF-8")
    return tables


def parse_toml(text: str) -> dict[str, Any]:
    """As ``tomllib.loads``, but a ValueError for what is too deep or too long to handle, or even to print."""
    if _DEEP_KEY.search(text):
        raise ValueError("nested too deeply")
    tables = tomllib.loads(text, parse_float=lambda word: BareOne(1) if float(word) == 1 else float(word))
    if any(isinstance(item, int) and item.bit_length() > _LONGEST_INTEGER_BITS for item in _items(tables)):
        raise ValueError("too long")
    return tables


def _items(value: object, depth: int = 0) -> Iterator[object]:
    """Every key and plain value."""
    if depth > DEEPEST_NESTING:
        raise ValueError("nested too deeply")
    if isinstance(value, dict | list):
        for item in [*value, *value.values()] if isinstance(value, dict) else value:
            yield from _items(item, depth + 1)
    else:
        yield value


def _parse(lines: list[str], path: Path) -> dict[str, Any]:
    for _ in range(min(_MOST_REPAIRED_LINES, _MOST_REPARSED_CHARACTERS // (1 + sum(map(len, lines))))):
        try:
            return parse_toml("\n".join(lines))
        except tomllib.TOMLDecodeError as error:
            _repair_line_or_fail(lines, error, path)
        except (RecursionError, ValueError):
            raise InputError(
                f"{path} is not valid TOML: a value is too long or nested too deeply; "
                "check that it is the right file"
            ) from None
    raise InputError(f'{path} is not valid TOML: put quotes round values with units, as in slot = "2ms"')


def _repair_line_or_fail(lines: list[str], error: tomllib.TOMLDecodeError, path: Path) -> None:
    """Repair only a line that TOML refused, so that no valid file changes its meaning."""
    place = _ERROR_LINE.search(str(error))
    index = int(place[1]) - 1 if place else len(lines) - 1
    line = lines[index]
    if "\u00a0" in line:  # pasted from a web page
        lines[index] = line.replace("\u00a0", " ")
        return
    assignment = _ASSIGNMENT.fullmatch(line) if len(line) < 1000 else None
    if assignment and _BARE_QUANTITY.fullmatch(assignment[2]):
        lines[index] = f'{assignment[1]}"{assignment[2]}"'
        return
    shown = f": {line.strip()[:_SHOWN_CHARACTERS]!r}" if line.strip() else ""
    raise InputError(f"{path} is not valid TOML: {error}{shown}; {_advice(line, str(error))}") from None


def _advice(line: str, problem: str) -> str:
    if _UNDECODED in line or "\0" in line:
        return "check that it is the right file, and save it as UTF-8"
    if "overwrite" in problem or "twice" in problem:
        return "give each key and each [section] once"
    if "\\" in line:
        return "put a path with backslashes in 'single quotes'"
    if any(quote in line for quote in "“”‘’"):
        return 'use straight quotes (")'
    if re.search(r"=\s*[+-]?\d+,\d", line):
        return "write numbers with a decimal point and no comma, and lists in [brackets]"
    return 'write key = value, with text in "quotes" and true or false in lower case'
