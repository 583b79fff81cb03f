"""Compiled kernels on disk. Whatever is wrong with the disk or a file costs only the compiling.

numba's own cache raises on a file that it cannot read or write, and runs damaged machine code. This one has
a checksummed file for each kernel and signature, and no index that could disagree with the files.
"""

import hashlib
import pickle
import secrets
import shutil
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import numba
from llvmlite.binding import address_of_symbol
from numba.core.caching import CompileResultCacheImpl, NullCache
from numba.core.runtime import rtsys
from numba.core.serialize import dumps

from sdrshare._version import __version__

_CHECKSUM_BYTES = hashlib.sha256().digest_size
# Raise it when what a file holds changes, so that older files fail their checksum.
_LAYOUT = 2


class KernelCache(NullCache):  # type: ignore[misc]
    """Takes the place of a dispatcher's cache. Errors go to ``warn``, and never to the kernel's caller."""

    def __init__(self, function: Callable[..., Any], warn: Callable[[Exception], None]) -> None:
        self._warn = warn
        # It picks the first writable of numba's usual folders, and turns machine code into data and back.
        self._numba = CompileResultCacheImpl(function)
        # Taken now, as an upgrade may replace the source before the kernel's first call.
        source = self._numba.locator.get_source_stamp(), function.__code__.co_code
        self._origin = repr((_LAYOUT, __version__, numba.__version__, source)).encode()

    def load_overload(self, *arguments: Any, **keywords: Any) -> Any:
        return self._attempt(self._load, *arguments, **keywords)

    def save_overload(self, *arguments: Any, **keywords: Any) -> None:
        self._attempt(self._save, *arguments, **keywords)

    def _attempt(self, action: Callable[..., Any], *arguments: Any, **keywords: Any) -> Any:
        try:
            return action(*arguments, **keywords)
        except Exception as error:  # the disk's, or those of a numba whose internals have changed
            self._warn(error)
            return None

    def _load(self, signature: Any, context: Any) -> Any:
        path = self._path(signature, context.codegen())
        content = _read(path)
        checksum, body = content[:_CHECKSUM_BYTES], content[_CHECKSUM_BYTES:]
        if checksum != self._checksum(path, body):
            return None
        saved_signature, symbols, code = pickle.loads(body)
        if saved_signature != signature:  # two types can print alike, and so share a file
            return None
        rtsys.initialize(context)
        # numba's cache always sets the whole compiler up, for half a second and 20 MB. Few kernels need it.
        if not all(map(address_of_symbol, symbols)):
            context.refresh()
        return self._numba.rebuild(context, code)

    def _save(self, signature: Any, compiled: Any) -> None:
        if self._numba.check_cachable(compiled):
            path = self._path(signature, compiled.codegen)
            body = dumps((signature, _symbols_needed(compiled), self._numba.reduce(compiled)))
            _write(path, self._checksum(path, body) + body)

    def _path(self, signature: Any, codegen: Any) -> Path:
        """The name depends on the processor too, as machines may share a folder."""
        variant = hashlib.sha256(repr((signature, codegen.magic_tuple())).encode()).hexdigest()[:16]
        return Path(self._numba.locator.get_cache_path(), f"{self._numba.filename_base}.{variant}.nbc")

    def _checksum(self, path: Path, body: bytes) -> bytes:
        """It also fails for a whole file of another kernel, signature, source or version."""
        return hashlib.sha256(self._origin + path.name.encode() + body).digest()


def _symbols_needed(compiled: Any) -> list[str]:
    """What the machine code links against. LLVM ends the process if one is missing."""
    module = compiled.library._final_module
    names = (each.name for each in (*module.functions, *module.global_variables) if each.is_declaration)
    return [name for name in names if not name.startswith("llvm.")]


def _read(path: Path) -> bytes:
    try:
        return path.read_bytes() if path.is_file() else b""  # opening a pipe would wait for ever
    except OSError:
        return b""


def _write(path: Path, content: bytes) -> None:
    """Replace whatever is at ``path``. No fsync: the checksum shows what a power cut has spoiled."""
    path.parent.mkdir(parents=True, exist_ok=True)
    with suppress(OSError):
        if path.is_dir():
            shutil.rmtree(path)
    partial = path.with_suffix(f".{secrets.token_hex(4)}.partial")
    try:
        partial.write_bytes(content)
        partial.replace(path)
    except OSError as error:  # that of a full disk names no file
        raise OSError(error.errno, error.strerror, str(path.parent)) from None
    finally:
        partial.unlink(missing_ok=True)
