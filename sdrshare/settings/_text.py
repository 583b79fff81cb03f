"""Reading a small text file, whichever editor saved it."""

import codecs
from pathlib import Path

from sdrshare._errors import InputError

# UTF-32 comes first because its little-endian mark begins with that of UTF-16.
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def detect_encoding(head: bytes) -> str:
    """The encoding of a text that starts with ``head``, from its mark or from the zero bytes of UTF-16."""
    for mark, encoding in _BYTE_ORDER_MARKS:
        if head.startswith(mark):
            return encoding
    if len(head) >= 2 and (head[0] == 0) != (head[1] == 0):
        return "utf-16-be" if head[0] == 0 else "utf-16-le"
    return "utf-8"


def decode_text(raw: bytes, origin: str, errors: str = "strict") -> str:
    """``raw`` as text with LF line ends. ``errors`` is as for ``bytes.decode``."""
    encoding = detect_encoding(raw)
    try:
        text = raw.decode(encoding, errors)
    except UnicodeDecodeError as error:
        line = raw.count(b"\n", 0, error.start) + 1
        raise InputError(f"{origin}: line {line} is not UTF-8 or UTF-16 text; save it as UTF-8") from None
    return text.lstrip("\ufeff").replace("\r\n", "\n").replace("\r", "\n")


def read_text(path: Path, limit_bytes: int, errors: str = "strict") -> str:
    """The text of ``path``. No more than the limit is ever read, so a pipe or a device is safe to name."""
    try:
        with path.open("rb") as file:
            raw = file.read(limit_bytes + 1)
    except OSError as error:
        raise unreadable(path, error) from None
    if len(raw) > limit_bytes:
        raise too_large(str(path), limit_bytes)
    return decode_text(raw, str(path), errors)


def unreadable(path: Path, error: OSError) -> InputError:
    if isinstance(error, FileNotFoundError):
        return InputError(f"{path}: no such file; check the name and the folder")
    if isinstance(error, IsADirectoryError):
        return InputError(f"{path} is a folder; name a file in it")
    return InputError(f"cannot read {path}: {error.strerror}; check the name and its permissions")


def too_large(origin: str, limit_bytes: int) -> InputError:
    return InputError(
        f"{origin} is too large: the limit for this kind of file is {limit_bytes / 2**20:g} MiB; "
        "check that it is the right file"
    )
