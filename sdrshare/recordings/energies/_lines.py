"""The lines of a text file, plain or compressed, in bounded memory and time."""

import io
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO

from sdrshare._errors import InputError
from sdrshare.recordings._compression import open_decompressed
from sdrshare.recordings.energies._trace import Request
from sdrshare.settings import detect_encoding

# A line's number, and its text.
Line = tuple[int, str]

_LONGEST_LINE = 2**22
_MOST_CHARACTERS = 2**32
_SAMPLED_LINES = 1000
_SAMPLED_CHARACTERS = 2**21
_FEWEST_SAMPLED_LINES = 4
_MOST_LINES_IN_A_CELL = 20
_OPEN_QUOTE = re.compile(r'(?:^|[,;\t|])"(?:[^"]|"")*+$')
_NUL_IN_A_NUMBER = re.compile(r"[\d.-]\0++[\d.-]")


@contextmanager
def open_text(path: Path) -> Iterator[IO[str]]:
    with open_decompressed(path) as raw:
        encoding = detect_encoding(raw.read(4))
    # Numbers are ASCII in every code page, so a heading that will not decode does no harm.
    with open_decompressed(path) as raw, io.TextIOWrapper(raw, encoding, errors="replace") as file:
        yield file


def filled_lines(file: IO[str], path: Path) -> Iterator[Line]:
    """The lines that hold anything. Those of a quoted cell with line breaks in it are joined."""
    held: list[Line] = []
    for line in _single_lines(file, path):
        is_unpaired = line[1].count('"') % 2
        if held and is_unpaired:
            yield held[0][0], " ".join(text for _, text in [*held, line])
            held = []
        elif held or (is_unpaired and _OPEN_QUOTE.search(line[1])):
            held.append(line)
            if len(held) > _MOST_LINES_IN_A_CELL:  # a stray quote
                yield from held
                held = []
        else:
            yield line
    yield from held


def _single_lines(file: IO[str], path: Path) -> Iterator[Line]:
    for number, line in enumerate(iter(lambda: file.readline(_LONGEST_LINE), ""), 1):
        if len(line) == _LONGEST_LINE or ("\0" in line and not _is_padded_text(line)):
            raise InputError(f"{path}: line {number} is not a line of text; if this is IQ, give its --format")
        if line.strip().strip(",;\t \0\x1a\ufeff"):
            yield number, line.replace("\0", "").strip("\n\x1a\ufeff")


def _is_padded_text(line: str) -> bool:
    """Some analysers end their titles with NULs. Within a number, they mark lost bytes."""
    return not _NUL_IN_A_NUMBER.search(line) and "".join(line.replace("\0", "").split()).isprintable()


def take_sample(lines: Iterator[Line]) -> list[Line]:
    """Enough of the first lines to reach well past any header."""
    sample, characters = [], 0
    for line in lines:
        sample.append(line)
        characters += len(line[1])
        if len(sample) >= (_FEWEST_SAMPLED_LINES if characters > _SAMPLED_CHARACTERS else _SAMPLED_LINES):
            break
    return sample


def refuse_if_too_long(request: Request) -> None:
    """Counting lines is a hundred times quicker than reading them, so the limit is checked first."""
    lines = blanks = characters = 0
    with open_text(request.path) as file:
        first_row = 0
        while block := file.read(_LONGEST_LINE):
            if not characters:
                first_row = _lines_before_a_number(block)
            lines += block.count("\n")
            blanks += block.count("\n\n")
            characters += len(block)
            if lines - blanks - first_row > request.most_slots or blanks > 2 * request.most_slots:
                raise request.too_long()
            if characters > _MOST_CHARACTERS:
                raise InputError(f"{request.path} has over {_MOST_CHARACTERS >> 30} GiB of text; split it")
            if len(block) == _LONGEST_LINE and "\n" not in block:
                return  # no text at all, as reading it will say


def _lines_before_a_number(block: str) -> int:
    lines = filter(None, block.split("\n", _SAMPLED_LINES))
    return next((index for index, line in enumerate(lines) if line.lstrip('"-+ ')[:1].isdigit()), 0)
