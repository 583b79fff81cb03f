"""Finished runs, one a line, so that an interrupted sweep goes on where it stopped."""

import fcntl
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

import msgspec

from sdrshare._errors import InputError
from sdrshare.study._job import Result

JOURNAL_NAME = "sweep-journal.jsonl"
_HEADER = b'{"format":"sdrshare-sweep-journal","version":1}\n'


class Journal:
    def __init__(self, file: BinaryIO, results: dict[str, Result]) -> None:
        self._file = file
        self.results = results

    def add(self, result: Result) -> None:
        """A failure is kept in memory only, so that the next attempt tries it again."""
        self.results[result.key] = result
        if result.error is None:
            self._file.write(msgspec.json.encode(result) + b"\n")
            self._file.flush()


@contextmanager
def open_journal(folder: Path, fresh: bool = False) -> Iterator[Journal]:
    """The journal of ``folder``, held against other sweeps. ``fresh`` empties it."""
    path = folder / JOURNAL_NAME
    try:
        folder.mkdir(parents=True, exist_ok=True)
        file = path.open("a+b")
    except OSError as error:
        raise InputError(f"cannot write in {folder}: {error.strerror}; give another --out folder") from None
    with file:
        try:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise InputError(f"another sweep is writing to {folder}; wait, or give another --out") from None
        file.seek(0)
        lines = [] if fresh else file.readlines()
        if lines and not lines[-1].endswith(b"\n") and (lines[0] == _HEADER or _HEADER.startswith(lines[0])):
            lines.pop()  # cut short by a crash
        if lines and lines[0] != _HEADER:
            raise InputError(
                f"{path} is not a journal that this sdrshare reads; give --fresh or another --out"
            )
        file.truncate(sum(map(len, lines)))
        if not lines:
            file.write(_HEADER)
            file.flush()
        yield Journal(file, _decode(lines[1:]))


def _decode(lines: list[bytes]) -> dict[str, Result]:
    """The run of a damaged line is simply done again."""
    results = {}
    for line in lines:
        with suppress(msgspec.DecodeError, UnicodeDecodeError):
            result = msgspec.json.decode(line, type=Result)
            results[result.key] = result
    return results
