"""CURVE keys, in ZeroMQ's certificate files, and the modem's shared key."""

import hashlib
import os
import struct
from pathlib import Path

import zmq
from zmq.utils import z85

from sdrshare._errors import InputError

_KEY_CHARACTERS = 40
_LARGEST_FILE_BYTES = 65_536


def create_key_files(stem: Path) -> tuple[Path, Path]:
    """Write ``stem.key`` to hand out and ``stem.key_secret`` for its owner alone. Overwrites nothing."""
    public_path, secret_path = Path(f"{stem}.key"), Path(f"{stem}.key_secret")
    for path in (public_path, secret_path):
        if path.exists():
            raise InputError(f"{path} exists and may be in use; choose another name, or remove it first")
    public, secret = (key.decode() for key in zmq.curve_keypair())
    certificate = f'metadata\ncurve\n    public-key = "{public}"\n'
    try:
        _write_new(secret_path, f'{certificate}    secret-key = "{secret}"\n', 0o600)
        _write_new(public_path, certificate, 0o644)
    except (FileNotFoundError, NotADirectoryError, PermissionError) as error:
        raise InputError(f"cannot write {error.filename}: {error.strerror}; name a writable folder") from None
    return public_path, secret_path


def read_public_key(key_or_path: str) -> bytes:
    """A public key, given as its 40 characters or as the path of a certificate."""
    if not os.path.exists(key_or_path) and _is_key(key_or_path):  # noqa: PTH110 (never raises)
        return key_or_path.encode()
    return _read_field(key_or_path, "public-key", ".key")


def read_key_pair(path: str) -> tuple[bytes, bytes]:
    """The public and secret key in a secret certificate."""
    secret = _read_field(path, "secret-key", ".key_secret")
    return zmq.curve_public(secret), secret


def read_shared_key(path: str | None) -> bytes | None:
    """The modem's key: a hash of a secret certificate's key, so that `keygen` makes both kinds."""
    return None if path is None else hashlib.sha256(b"sdrshare modem " + read_key_pair(path)[1]).digest()


def _write_new(path: Path, text: str, mode: int) -> None:
    with os.fdopen(os.open(path, os.O_WRONLY | os.O_CREAT | os.O_EXCL, mode), "w") as file:
        file.write(text)


def _read_field(path: str, field: str, suffix: str) -> bytes:
    # zmq.auth.load_certificate would import asyncio, and it accepts a key that is cut short.
    mend = f"name a {suffix} file made by `sdrshare keygen`"
    try:
        with Path(path).expanduser().open("rb") as file:
            text = file.read(_LARGEST_FILE_BYTES).decode(errors="replace")
    except OSError as error:
        raise InputError(f"cannot read the key {path}: {error.strerror}; {mend}") from None
    for line in text.splitlines():
        name, _, value = line.partition("=")
        key = value.strip().strip("\"'")
        if name.strip() == field and _is_key(key):
            return key.encode()
    raise InputError(f"{path} holds no valid {field}; {mend}")


def _is_key(text: str) -> bool:
    try:
        return len(text) == _KEY_CHARACTERS and bool(z85.decode(text))
    except (KeyError, ValueError, struct.error):
        return False
