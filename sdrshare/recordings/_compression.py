"""Reading through gzip, zstd, xz and bzip2, which are known by content, in bounded memory."""

import io
import os
import re
import sys
from functools import lru_cache
from importlib import import_module
from pathlib import Path
from typing import Any, BinaryIO

from sdrshare._errors import InputError
from sdrshare.settings import too_large, unreadable

COMPRESSION_SUFFIXES = (".gz", ".zst", ".zstd", ".gzip", ".xz", ".bz2")

_MAGIC = {
    "gzip": re.compile(rb"\x1f\x8b\x08[\0-\x1f].{4}[\0-\7][\0-\x13\xff]", re.DOTALL),
    # pzstd starts with a skippable frame.
    "zstd": re.compile(rb"\x28\xb5\x2f\xfd|[\x50-\x5f]\x2a\x4d\x18..\0\0", re.DOTALL),
    "xz": re.compile(rb"\xfd7zXZ\0"),
    "bzip2": re.compile(rb"BZh[1-9](?:1AY&SY|\x17rE8P\x90)"),
}
_MAGIC_BYTES = 10
_MODULES = {
    "gzip": "gzip",
    "zstd": "compression.zstd" if sys.version_info >= (3, 14) else "backports.zstd",
    "xz": "lzma",
    "bzip2": "bz2",
}
_BLOCK_BYTES = 2**18
# Going back further than a block means decompressing from the start. A limit keeps the cost linear.
_MOST_REWINDS = 16


def compression_in(head: bytes) -> str | None:
    return next((name for name, magic in _MAGIC.items() if magic.match(head)), None)


def compression_of(path: Path) -> str | None:
    with path.open("rb") as file:
        return compression_in(file.read(_MAGIC_BYTES))


def without_compression_suffix(path: Path) -> Path:
    return path.with_suffix("") if path.suffix.casefold() in COMPRESSION_SUFFIXES else path


def find_file(path: Path) -> Path | None:
    """``path`` if it is a file, or else the same with its suffix in capitals, or compressed."""
    names = [str(path), str(path).removesuffix(path.suffix) + path.suffix.upper()]
    names += [f"{path}{suffix}" for suffix in COMPRESSION_SUFFIXES]
    # Unlike Path.is_file, this takes a name that is too long for absent.
    return next(map(Path, filter(os.path.isfile, names)), None)


def read_head(path: Path, size_bytes: int) -> bytes:
    try:
        with open_decompressed(path) as file:
            return file.read(size_bytes)
    except OSError as error:
        raise unreadable(path, error) from None


def read_limited(path: Path, limit_bytes: int) -> bytes:
    content = read_head(path, limit_bytes + 1)
    if len(content) > limit_bytes:
        raise too_large(str(path), limit_bytes)
    return content


def open_decompressed(path: Path) -> BinaryIO:
    """The content of a regular file, compressed or not. Damage raises InputError when it is reached."""
    compression = compression_of(path)
    return io.BufferedReader(_Decompressed(path, compression)) if compression else path.open("rb")


def decompressed_size(path: Path) -> int:
    """In bytes. It takes a pass over a compressed file, which also verifies its checksum."""
    status = path.stat()
    if compression_of(path) is None:
        return status.st_size
    return _measured_size(path, (status.st_ino, status.st_size, status.st_ctime_ns))


@lru_cache(maxsize=8)
def _measured_size(path: Path, _version: object) -> int:
    with open_decompressed(path) as file:
        return file.seek(0, io.SEEK_END)


class _Decompressed(io.RawIOBase):
    """Keeps the last two blocks, so that a parser can step back a little at no cost."""

    def __init__(self, path: Path, compression: str) -> None:
        self._path, self._compression = path, compression
        self._file = import_module(_MODULES[compression]).open(path, "rb")
        self._kept = b""
        self._kept_end = self._position = self._rewinds = 0

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        while whence == io.SEEK_END and self._advance():
            pass
        self._position = max(0, offset + (0, self._position, self._kept_end)[whence])
        return self._position

    def readinto(self, buffer: Any) -> int:
        if self._position < self._kept_end - len(self._kept):
            self._rewind()
        while self._position >= self._kept_end:
            if not self._advance():
                return 0
        piece = memoryview(self._kept)[self._position - self._kept_end :][: len(buffer)]
        buffer[: len(piece)] = piece
        self._position += len(piece)
        return len(piece)

    def close(self) -> None:
        if hasattr(self, "_file"):
            self._file.close()
        super().close()

    def _advance(self) -> bool:
        try:
            block = self._file.read(_BLOCK_BYTES)
        except Exception as error:  # each library has errors of its own
            state = "cut short" if isinstance(error, EOFError) else f"unreadable ({error})"
            raise InputError(
                f"{self._path} is compressed with {self._compression}, and {state}; "
                f"copy it again, or save what there is with: {self._compression} -dc FILE > PART"
            ) from None
        if block:
            self._kept = self._kept[-_BLOCK_BYTES:] + block
            self._kept_end += len(block)
        return bool(block)

    def _rewind(self) -> None:
        self._rewinds += 1
        if self._rewinds > _MOST_REWINDS:
            raise InputError(f"{self._path} cannot be read in order while it is compressed; unpack it")
        self._file.seek(0)
        self._kept, self._kept_end = b"", 0
