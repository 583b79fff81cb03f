"""Contents that would be nonsense if they were read as bare samples, known by their first bytes."""

import re

from sdrshare._errors import InputError
from sdrshare.recordings._wav import is_wav

HEAD_BYTES = 4096
NPY_MAGIC = b"\x93NUMPY"

_UNPACK = "unpack it, or pipe it in, as in: zcat FILE | sdrshare learn - --format cu8 --rate 2.4M"
_CONVERT = "export the samples as raw IQ, WAV or SigMF"
_SIGNATURES = (
    (b"\x1f\x8b\x08", "compressed with gzip", _UNPACK),
    (b"\xfd7zXZ\0", "compressed with xz", _UNPACK),
    (b"\x28\xb5\x2f\xfd", "compressed with zstd", _UNPACK),
    (b"BZh91AY", "compressed with bzip2", _UNPACK),
    (b"PK\x03\x04", "a zip archive", "unpack it"),
    (b"7z\xbc\xaf\x27\x1c", "a 7z archive", "unpack it"),
    (b"version https://git-lfs", "a Git LFS pointer", "fetch the real file with: git lfs pull"),
    (b"\x89HDF\r\n", "an HDF5 file", _CONVERT),
    (b"MATLAB ", "a MATLAB file", _CONVERT),
    (b"BLUEEEEI", "a BLUE file", _CONVERT),
    (b"fLaC", "a FLAC file", _CONVERT),
    (b"OggS\0", "an Ogg file", _CONVERT),
    (b"RIFX", "a big-endian WAV file", _CONVERT),
    (b"riff\x2e\x91", "a Wave64 file", _CONVERT),
    (b"\x89PNG\r\n", "a picture", "name a recording"),
    (NPY_MAGIC, "a .npy file", "name the file instead of piping it in"),
)
_TEXT = re.compile(rb"(?:\xef\xbb\xbf)?[\t\r\n -~]*")
_FEWEST_TEXT_BYTES = 64


def refuse_other_content(head: bytes, name: str) -> None:
    head = head[:HEAD_BYTES]
    for signature, what, remedy in _SIGNATURES:
        if head.startswith(signature):
            raise InputError(f"{name} is {what}, not bare IQ samples; {remedy}")
    if is_wav(head):
        raise InputError(f"{name} is a WAV file, not bare IQ samples; name the file instead of piping it in")
    if b"rx_rate" in head[:256] and b"strt" in head[:256]:
        raise InputError(
            f"{name} has the inline headers of GNU Radio's File Meta Sink; "
            "record with a detached header, or with the plain File Sink"
        )
    if len(head) >= _FEWEST_TEXT_BYTES and b"\n" in head and _TEXT.fullmatch(head):
        raise InputError(f"{name} is text, not IQ samples; for a file of slot energies give --format csv")
