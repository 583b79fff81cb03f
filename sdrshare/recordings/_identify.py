"""Which kind of file a path names. Content counts for more than a suffix."""

import stat
from contextlib import suppress
from itertools import chain, islice
from pathlib import Path

from sdrshare._errors import InputError
from sdrshare.recordings._archive import ARCHIVE_SUFFIX, ARCHIVE_SUFFIXES
from sdrshare.recordings._compression import find_file, read_head, without_compression_suffix
from sdrshare.recordings._gnuradio import HEADER_SUFFIX, DetachedHeader, is_gnuradio_header
from sdrshare.recordings._sdriq import is_sdriq
from sdrshare.recordings._sigmf import DATA_SUFFIX, META_SUFFIX
from sdrshare.recordings._sigmf_files import (
    COLLECTION_SUFFIX,
    collection_error,
    data_file,
    metadata_of,
    read_metadata,
)
from sdrshare.recordings._signatures import (
    HEAD_BYTES,
    NPY_MAGIC,
    TAR_MAGIC,
    ZIP_MAGIC,
    is_text,
    refuse_foreign,
    refuse_other_content,
    refuse_own_file,
)
from sdrshare.recordings._wav import is_wav
from sdrshare.settings import unreadable

# What --format takes besides the sample formats.
CONTAINERS = ("wav", "npy", "csv", "f32", "sigmf")

_BY_SUFFIX = {".wav": "wav", ".npy": "npy", ".csv": "csv", ".tsv": "csv", ".txt": "csv"}
# Analysers give these to their ASCII exports, and other tools to raw IQ.
_TEXT_OR_SAMPLES = (".dat", ".asc")


def identify(path: Path, format: str | None) -> tuple[str, Path]:
    """The kind of container, and the file to read it from."""
    if str(path) == "-":
        return "stream", path
    if not path.exists() or path.is_dir():
        path = _by_base_name(path)
    if not stat.S_ISREG(path.stat().st_mode):
        return "stream", path
    head = read_head(path, HEAD_BYTES)
    if not head:
        raise InputError(f"{path} is empty; check that the recording or the copy finished")
    suffix = "".join(without_compression_suffix(path).name.casefold().rpartition(".")[1:])
    asked = (format or "").casefold()
    if suffix == COLLECTION_SUFFIX:
        raise collection_error(path)
    if suffix == META_SUFFIX:
        return _sigmf(path, asked)
    if suffix == DATA_SUFFIX and (meta_path := metadata_of(path)):
        return _sigmf(meta_path, asked)
    if suffix == HEADER_SUFFIX and is_gnuradio_header(head):
        return identify(DetachedHeader(path).data_path(), format)
    refuse_foreign(head, str(path))
    if TAR_MAGIC.match(head) or ZIP_MAGIC.match(head) or suffix == ARCHIVE_SUFFIX:
        return "archive", path
    by_content = "wav" if is_wav(head) else "npy" if head.startswith(NPY_MAGIC) else None
    if is_sdriq(head) or (suffix == ".sdriq" and not by_content):
        return "sdriq", path
    by_name = _BY_SUFFIX.get(f".{asked}" if asked else suffix)
    if container := by_content or by_name:
        return container, path
    if meta_path := metadata_of(path):
        return _sigmf(meta_path, asked)
    if not asked and suffix in _TEXT_OR_SAMPLES and is_text(head):
        return "csv", path
    refuse_other_content(head, str(path))
    if asked == "f32" or (not asked and (suffix == ".f32" or _header_says_energies(path))):
        return "f32", path
    return "archive" if asked == "sigmf" else "raw", path


def detached_header_of(path: Path) -> DetachedHeader | None:
    found = find_file(Path(f"{without_compression_suffix(path)}{HEADER_SUFFIX}"))
    return DetachedHeader(found) if found and is_gnuradio_header(read_head(found, HEAD_BYTES)) else None


def _header_says_energies(path: Path) -> bool:
    with suppress(InputError):
        header = detached_header_of(path)
        return header is not None and header.holds_energies
    return False


def _sigmf(meta_path: Path, asked: str) -> tuple[str, Path]:
    if asked != "f32":
        return "sigmf", meta_path
    metadata = read_metadata(meta_path)
    if not metadata.is_bare_float32:
        raise InputError(f"{meta_path} does not describe one channel of bare rf32_le; leave out --format f32")
    return "f32", data_file(meta_path, metadata)


def _by_base_name(path: Path) -> Path:
    if path.name:
        suffixes = (META_SUFFIX, *ARCHIVE_SUFFIXES, DATA_SUFFIX, COLLECTION_SUFFIX)
        candidates = [Path(f"{path}{suffix}") for suffix in suffixes]
        # An unpacked archive is a folder NAME with NAME.sigmf-meta in it; a shell completes up to ".sigmf-".
        candidates.append(path / f"{path.name}{META_SUFFIX}")
        candidates.append(Path(str(path).removesuffix("-").removesuffix(".sigmf") + META_SUFFIX))
        for candidate in candidates:
            if found := find_file(candidate):
                return found
    for log in islice(filter(Path.is_file, chain(path.glob("*.jsonl"), path.glob("*/*.jsonl"))), 1):
        refuse_own_file(read_head(log, HEAD_BYTES), f"{path} is a folder, and {log.name} in it")
    raise unreadable(path, IsADirectoryError() if path.is_dir() else FileNotFoundError())
