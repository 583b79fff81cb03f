"""Finished runs, one a line, so that an interrupted sweep goes on where it stopped."""

import fcntl
import logging
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from itertools import count
from pathlib import Path
from typing import BinaryIO

import msgspec

from sdrshare._errors import InputError
from sdrshare._files import atomic_write
from sdrshare._version import __version__
from sdrshare.study._job import Job, Result

_logger = logging.getLogger(__name__)

JOURNAL_NAME = "sweep-journal.jsonl"
_HEADER = b'{"format":"sdrshare-sweep-journal","version":1}\n'
_UNNAMED_VERSION = "0.1.0"


class Journal:
    def __init__(self, file: BinaryIO, results: dict[str, Result]) -> None:
        self._file = file
        self.results = results
        self._other_versions = _other_versions(results)

    def add(self, result: Result) -> None:
        """A failure is kept in memory only, so that the next attempt tries it again."""
        result = self.results[result.key] = msgspec.structs.replace(result, version=__version__)
        if result.error is None:
            self._file.write(msgspec.json.encode(result) + b"\n")
            self._file.flush()

    def other_version_of(self, job: Job) -> str | None:
        """The last other version of sdrshare that did this job, if any did."""
        for version in reversed(self._other_versions):
            if msgspec.structs.replace(job, version=version).key in self.results:
                return version
        return None


@contextmanager
def open_journal(folder: Path, fresh: bool = False) -> Iterator[Journal]:
    """The journal of ``folder``, held against other sweeps. ``fresh`` empties it.

    This version cannot repeat another's results, so ``fresh`` first copies a journal that has any.
    """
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
        lines = file.readlines()
        if lines and not lines[-1].endswith(b"\n") and (lines[0] == _HEADER or _HEADER.startswith(lines[0])):
            lines.pop()  # cut short by a crash
        is_foreign = bool(lines) and lines[0] != _HEADER
        if fresh:
            if is_foreign or _other_versions(_decode(lines[1:])):
                _keep_copy(path, lines)
            lines = []
        elif is_foreign:
            raise InputError(
                f"{path} is not a journal that this sdrshare reads; give --fresh or another --out"
            )
        file.truncate(sum(map(len, lines)))
        if not lines:
            file.write(_HEADER)
            file.flush()
        yield Journal(file, _decode(lines[1:]))


def _other_versions(results: dict[str, Result]) -> list[str]:
    versions = dict.fromkeys(result.version or _UNNAMED_VERSION for result in results.values())
    return [version for version in versions if version != __version__]


def _keep_copy(path: Path, lines: list[bytes]) -> None:
    names = (path.with_stem(f"{path.stem}-{number}") for number in count(1))
    copy = next(name for name in names if not name.exists())
    with atomic_write(copy) as file:
        file.writelines(lines)
    _logger.info("the journal has runs of another version of sdrshare; it is kept as %s", copy)


def _decode(lines: list[bytes]) -> dict[str, Result]:
    """The run of a damaged line is simply done again."""
    results = {}
    for line in lines:
        with suppress(msgspec.DecodeError, UnicodeDecodeError):
            result = msgspec.json.decode(line, type=Result)
            results[result.key] = result
    return results
