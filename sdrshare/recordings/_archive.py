"""SigMF archives. Members are read where they lie: nothing is ever unpacked to disk."""

import lzma
import tarfile
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from itertools import islice
from pathlib import Path, PurePosixPath
from typing import IO

from sdrshare._errors import InputError
from sdrshare.recordings._compression import compression_of, decompressed_size, open_decompressed, read_head
from sdrshare.recordings._formats import SampleFormat
from sdrshare.recordings._layout import DataFile, Layout
from sdrshare.recordings._sigmf import META_SUFFIX, METADATA_LIMIT_BYTES, Metadata
from sdrshare.recordings._signatures import TAR_MAGIC
from sdrshare.settings import too_large

ARCHIVE_SUFFIX = ".sigmf"
ARCHIVE_SUFFIXES = (ARCHIVE_SUFFIX, ".sigmf.zip")

_MOST_MEMBERS = 10_000
_DAMAGE = (tarfile.TarError, zipfile.BadZipFile, lzma.LZMAError, zlib.error, EOFError, OSError)
# What the libraries raise for an absurd size or name, for encryption, and for a method that they lack.
_UNSUPPORTED = (ValueError, OverflowError, MemoryError, RuntimeError)


def read_archive_layout(path: Path, format_override: SampleFormat | None) -> Layout:
    head = read_head(path, tarfile.BLOCKSIZE)
    is_zip = head.startswith(b"PK") and not TAR_MAGIC.match(head)
    warnings: list[str] = []
    with _damage_reported(path):
        members = _zip_members(path) if is_zip else _tar_members(path, warnings)
    meta_name = _only_metadata(members, path, "zip" if is_zip else "tar")
    origin = f"{path} ({meta_name})"
    if members[meta_name].size_bytes > METADATA_LIMIT_BYTES:
        raise too_large(origin, METADATA_LIMIT_BYTES)
    metadata = Metadata(members[meta_name].head(METADATA_LIMIT_BYTES), origin)
    data_name = meta_name.parent / metadata.data_name(meta_name.name)
    if data_name not in members:
        raise metadata.missing_data(data_name.name)
    layout = metadata.layout(members[data_name], format_override)
    layout.warnings += warnings
    return layout


def _only_metadata(members: dict[PurePosixPath, DataFile], path: Path, kind: str) -> PurePosixPath:
    # macOS adds a "._name" file of its own beside each real one.
    names = [name for name in members if name.name.endswith(META_SUFFIX) and not name.name.startswith("._")]
    if not names:
        raise InputError(
            f"{path} is a {kind} archive that holds no {META_SUFFIX} file, so it is no SigMF archive; "
            "unpack it, and name the recording"
        )
    if len(names) > 1:
        listed = ", ".join(name.stem for name in names[:5])
        raise InputError(f"{path} holds {len(names)} recordings ({listed}); unpack it and name one of them")
    return names[0]


def _tar_members(path: Path, warnings: list[str]) -> dict[PurePosixPath, DataFile]:
    with open_decompressed(path) as file, tarfile.open(fileobj=file, mode="r:") as archive:
        files = [info for info in islice(archive, _MOST_MEMBERS) if info.isfile()]
        # rtl_433 writes the size of the samples only on closing. A whole archive ends in zeros instead.
        if files and not (last := files[-1]).size and last.offset_data == archive.offset:
            file.seek(last.offset_data)
            if any(file.read(4 * tarfile.RECORDSIZE)):
                last.size = decompressed_size(path) - last.offset_data
                warnings.append(
                    f"the archive states a size of 0 for {last.name}, as after a crash; "
                    f"the {last.size:,} bytes that follow were read"
                )
    is_compressed = compression_of(path) is not None
    return {
        PurePosixPath(info.name): DataFile(partial(_open_tar, path, info), info.size, None, is_compressed)
        for info in files
    }


def _zip_members(path: Path) -> dict[PurePosixPath, DataFile]:
    with open_decompressed(path) as file, zipfile.ZipFile(file) as archive:
        return {
            PurePosixPath(info.filename): DataFile(partial(_open_zip, path, info), info.file_size, None, True)
            for info in archive.infolist()[:_MOST_MEMBERS]
            if not info.filename.endswith("/")
        }


@contextmanager
def _open_tar(path: Path, info: tarfile.TarInfo) -> Iterator[IO[bytes]]:
    with (
        _damage_reported(path),
        open_decompressed(path) as file,
        tarfile.open(fileobj=file, mode="r:") as archive,
    ):
        member = archive.extractfile(info)
        assert member is not None
        yield member


@contextmanager
def _open_zip(path: Path, info: zipfile.ZipInfo) -> Iterator[IO[bytes]]:
    with (
        _damage_reported(path),
        open_decompressed(path) as file,
        zipfile.ZipFile(file) as archive,
        archive.open(info) as member,
    ):
        yield member


@contextmanager
def _damage_reported(path: Path) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except (*_DAMAGE, *_UNSUPPORTED) as error:
        problem = str(error).partition("\n")[0].rstrip(":")
        raise InputError(f"{path} is not a readable SigMF archive ({problem}); copy it again") from None
