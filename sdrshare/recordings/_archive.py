"""SigMF archives. Members are read where they lie: nothing is ever unpacked to disk."""

import gzip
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
from sdrshare.recordings._formats import SampleFormat
from sdrshare.recordings._layout import DataFile, Layout
from sdrshare.recordings._sigmf import KEEP_UNDECODABLE_BYTES, META_SUFFIX, METADATA_LIMIT_BYTES, Metadata
from sdrshare.settings import decode_text, too_large

ARCHIVE_SUFFIXES = (".sigmf", ".sigmf.gz", ".sigmf.xz", ".sigmf.zip")

_MOST_MEMBERS = 10_000
_TAR_MAGIC_OFFSET = 257
_DAMAGE = (tarfile.TarError, zipfile.BadZipFile, gzip.BadGzipFile, lzma.LZMAError, zlib.error, EOFError)
# zipfile's way of saying that a member is encrypted, or packed by a method that it lacks.
_UNSUPPORTED = (RuntimeError, UnicodeDecodeError)


def read_archive_layout(path: Path, format_override: SampleFormat | None) -> Layout:
    with path.open("rb") as file:
        head = file.read(tarfile.BLOCKSIZE)
    is_plain_tar = head[_TAR_MAGIC_OFFSET:].startswith(b"ustar")
    with _damage_reported(path):
        is_zip = head.startswith(b"PK") and not is_plain_tar
        members = _zip_members(path) if is_zip else _tar_members(path, is_compressed=not is_plain_tar)
    meta_name = _only_metadata(members, path)
    origin = f"{path} ({meta_name})"
    if members[meta_name].size_bytes > METADATA_LIMIT_BYTES:
        raise too_large(origin, METADATA_LIMIT_BYTES)
    with members[meta_name].open() as member:
        text = decode_text(member.read(METADATA_LIMIT_BYTES), origin, KEEP_UNDECODABLE_BYTES)
    metadata = Metadata(text, origin)
    data_name = meta_name.parent / metadata.data_name(meta_name.name)
    if data_name not in members:
        raise metadata.missing_data(data_name.name)
    return metadata.layout(members[data_name], format_override)


def _only_metadata(members: dict[PurePosixPath, DataFile], path: Path) -> PurePosixPath:
    # macOS adds a "._name" file of its own beside each real one.
    names = [name for name in members if name.name.endswith(META_SUFFIX) and not name.name.startswith("._")]
    if not names:
        raise InputError(f"{path} holds no {META_SUFFIX} file, so it is no SigMF archive; check the file")
    if len(names) > 1:
        listed = ", ".join(name.stem for name in names[:5])
        raise InputError(f"{path} holds {len(names)} recordings ({listed}); unpack it and name one of them")
    return names[0]


def _tar_members(path: Path, is_compressed: bool) -> dict[PurePosixPath, DataFile]:
    with tarfile.open(path) as archive:
        return {
            PurePosixPath(info.name): DataFile(partial(_open_tar, path, info), info.size, None, is_compressed)
            for info in islice(archive, _MOST_MEMBERS)
            if info.isfile()
        }


def _zip_members(path: Path) -> dict[PurePosixPath, DataFile]:
    with zipfile.ZipFile(path) as archive:
        return {
            PurePosixPath(info.filename): DataFile(partial(_open_zip, path, info), info.file_size, None, True)
            for info in archive.infolist()[:_MOST_MEMBERS]
            if not info.filename.endswith("/")
        }


@contextmanager
def _open_tar(path: Path, info: tarfile.TarInfo) -> Iterator[IO[bytes]]:
    with _damage_reported(path), tarfile.open(path) as archive:
        member = archive.extractfile(info)
        assert member is not None
        yield member


@contextmanager
def _open_zip(path: Path, info: zipfile.ZipInfo) -> Iterator[IO[bytes]]:
    with _damage_reported(path), zipfile.ZipFile(path) as archive, archive.open(info) as member:
        yield member


@contextmanager
def _damage_reported(path: Path) -> Iterator[None]:
    try:
        yield
    except (*_DAMAGE, *_UNSUPPORTED) as error:
        problem = str(error).partition("\n")[0].rstrip(":")
        raise InputError(f"{path} is not a readable SigMF archive ({problem}); copy it again") from None
