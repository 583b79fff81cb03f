"""Files that ship with the package, and writing a file whole or not at all."""

import os
import secrets
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import count
from pathlib import Path
from typing import BinaryIO

from sdrshare._errors import InputError


def shipped_folder(name: str) -> Path:
    """A folder such as ``scenarios``: inside the package in a wheel, beside it in a checkout."""
    package = Path(__file__).parent
    return package / name if (package / name).is_dir() else package.parent / name


@contextmanager
def atomic_write(path: Path) -> Iterator[BinaryIO]:
    """Yield a file that replaces ``path`` only if the block finishes; otherwise ``path`` is untouched."""
    if path.is_dir():
        raise InputError(f"cannot write {path}: it is a folder; name a file")
    if path.exists() and not path.is_file():  # renaming over /dev/null or a pipe would destroy it
        with path.open("wb") as special:
            yield special
        return
    target = path.resolve()
    partial = target.with_name(f".{target.name}.{secrets.token_hex(4)}.partial")
    try:
        file = partial.open("xb")
    except (FileNotFoundError, NotADirectoryError, PermissionError) as error:
        raise InputError(f"cannot write {path}: {error.strerror}; name a file in a writable folder") from None
    try:
        with file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        partial.replace(target)
    finally:
        partial.unlink(missing_ok=True)


def keep_copy(path: Path) -> Path:
    """Copy a file that is about to be replaced to the first free NAME.bak-N."""
    names = (path.with_name(f"{path.name}.bak-{number}") for number in count(1))
    copy = next(name for name in names if not os.path.lexists(name))
    with atomic_write(copy) as file:
        file.write(path.read_bytes())
    return copy
