"""SDRangel's .sdriq files: a header of 32 bytes, then the samples."""

import struct
import zlib
from pathlib import Path

from sdrshare._errors import InputError
from sdrshare.recordings._formats import SampleFormat
from sdrshare.recordings._layout import DataFile, Layout

# Rate, centre frequency, start time (skipped), bits of a value, filler (skipped), CRC-32 of all before.
_HEADER = struct.Struct("<IQ8xI4xI")
_FORMATS = {16: SampleFormat("i", 16), 24: SampleFormat("i", 32, unused_top_bits=8)}


def is_sdriq(head: bytes) -> bool:
    if len(head) < _HEADER.size:
        return False
    *_, bits, checksum = _HEADER.unpack_from(head)
    return bits in _FORMATS and checksum == zlib.crc32(head[: _HEADER.size - 4])


def read_sdriq_layout(path: Path) -> Layout:
    data = DataFile.at(path)
    head = data.head(_HEADER.size)
    rate_hz, frequency_hz, bits, _ = _HEADER.unpack(head.ljust(_HEADER.size, b"\0"))
    if len(head) < _HEADER.size or bits not in _FORMATS:
        raise InputError(
            f"{path} does not start with SDRangel's header of 32 bytes; mend it with SDRangel's rescuesdriq"
        )
    layout = Layout("SDRangel", data, _FORMATS[bits], sample_rate_hz=float(rate_hz) or None)
    if not is_sdriq(head):
        layout.warn("the checksum of SDRangel's header is wrong, so check the rate and the frequency")
    layout.add_bytes(_HEADER.size, data.size_bytes - _HEADER.size, frequency_hz=float(frequency_hz) or None)
    return layout
