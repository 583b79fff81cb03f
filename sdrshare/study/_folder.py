"""Finding the recordings in a folder."""

import os
from fnmatch import fnmatch
from pathlib import Path

from sdrshare._errors import InputError
from sdrshare.study._journal import JOURNAL_NAME

_META, _DATA = ".sigmf-meta", ".sigmf-data"
_NEVER_RECORDINGS = (
    *(".toml", ".md", ".json", ".jsonl", ".py", ".grc", ".log"),
    *(".html", ".png", ".jpg", ".pdf"),
)


def find_recordings(folder: Path, pattern: str) -> list[Path]:
    """The files at any depth whose path within ``folder`` matches. A SigMF pair counts once."""
    if not folder.is_dir():
        raise InputError(f"sweep.recordings: {folder} is not a folder; give its path from the sweep file")
    found = set()
    for parent, subfolders, names in os.walk(folder):
        # The CSV files of an earlier sweep would pass for energies.
        subfolders[:] = [
            name for name in subfolders if name[0] != "." and not Path(parent, name, JOURNAL_NAME).exists()
        ]
        for path in (Path(parent, name) for name in names if name[0] != "."):
            matches = fnmatch(str(path.relative_to(folder)).casefold(), pattern.casefold())
            if matches and path.is_file() and path.suffix.casefold() not in _NEVER_RECORDINGS:
                has_metadata = path.suffix == _DATA and path.with_suffix(_META).exists()
                found.add(path.with_suffix(_META) if has_metadata else path)
    if not found:
        raise InputError(f"{folder} holds no recording that matches {pattern!r} (recording.pattern)")
    return sorted(found)


def stamp(path: Path) -> tuple[int, ...]:
    """Numbers that change when the recording does."""
    parts = [path, path.with_suffix(_DATA)] if path.suffix == _META else [path]
    states = [part.stat() for part in parts if part.exists()]
    return tuple(number for state in states for number in (state.st_size, state.st_mtime_ns))
