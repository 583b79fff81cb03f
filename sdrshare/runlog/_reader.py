"""Finds the files of a run log and parses their lines."""

from collections.abc import Iterator
from pathlib import Path

import msgspec

from sdrshare._errors import InputError
from sdrshare.runlog._records import FORMAT, FORMAT_VERSION, Record, Start, log_files

_LONGEST_LINE_BYTES = 256 << 20
_OPENING = b'{"kind":"start","format":"%s"' % FORMAT.encode()
_MEND = "name a run-*.jsonl file that `sdrshare run` wrote, or its folder"
_DECODER: msgspec.json.Decoder[Record] = msgspec.json.Decoder(Record)


class _Header(msgspec.Struct):
    format: str
    version: int


def is_run_log(path: Path) -> bool:
    """Whether this is meant as a run log: one of its files, its folder, or the state folder above that."""
    if path.is_dir():
        return bool(_files_in(path))
    if not path.is_file():  # a look into a pipe would take bytes from it
        return False
    with path.open("rb") as file:
        return path.suffix == ".jsonl" or file.read(len(_OPENING)) == _OPENING


def files_of_run(path: Path) -> list[tuple[Path, Start]]:
    """The file itself, or a folder's files of the newest run, oldest first."""
    if not path.is_dir():
        return [(path, _read_start(path))]
    files: list[tuple[Path, Start]] = []
    for file in reversed(_files_in(path)):
        try:
            start = _read_start(file)
        except InputError:
            if files:
                break
            raise
        if files and start.run != files[0][1].run:
            break
        files.insert(0, (file, start))
    if not files:
        raise InputError(f"{path} holds no run log; {_MEND}")
    return files


def read_records(path: Path, warnings: list[str]) -> Iterator[tuple[Record, int]]:
    """Each record and its size. A last line that was cut short, as by a crash, only adds a warning."""
    with path.open("rb") as file:
        for number, line in enumerate(iter(lambda: file.readline(_LONGEST_LINE_BYTES), b""), 1):
            try:
                yield _DECODER.decode(line), len(line)
            except (ValueError, RecursionError) as error:
                if line.endswith(b"\n"):
                    raise InputError(
                        f"{path}, line {number} is damaged ({error}); cut the file there"
                    ) from None
                warnings.append(f"the last line of {path.name} is cut short")


def _files_in(folder: Path) -> list[Path]:
    folder = folder / "log" if (folder / "log").is_dir() else folder
    return [file for _, file in log_files(folder) if file.stat().st_size]


def _read_start(path: Path) -> Start:
    try:
        with path.open("rb") as file:
            line = file.readline(_LONGEST_LINE_BYTES)
        header = msgspec.json.decode(line, type=_Header)
        if header.format != FORMAT:
            raise ValueError(f"its format is {header.format!r}")
        if 1 <= header.version <= FORMAT_VERSION:
            return msgspec.json.decode(line, type=Start)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}; {_MEND}") from None
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is not a run log ({error}); {_MEND}") from None
    raise InputError(f"{path} has log format {header.version}, not {FORMAT_VERSION}; upgrade sdrshare")
