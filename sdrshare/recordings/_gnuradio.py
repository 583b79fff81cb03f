"""The detached headers of GNU Radio's File Meta Sink: NAME.hdr describes the segments of NAME.

Each header is two serialised dictionaries: the standard fields, in 149 bytes, and then the stream's tags.
"""

import math
import re
import struct
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

from sdrshare._errors import InputError
from sdrshare.recordings._compression import find_file, read_limited, without_compression_suffix
from sdrshare.recordings._formats import SampleFormat
from sdrshare.recordings._layout import DataFile, Layout

HEADER_SUFFIX = ".hdr"

_STANDARD_BYTES = 149
_LIMIT_BYTES = 32 * 2**20
# A pair (7) whose first part is a symbol (2) of a stated length. The value follows, after a tag for its type.
_KEY = re.compile(rb"\x07\x02\0[\x04-\x07](strt|bytes|cplx|type|rx_rate|rx_time|rx_freq)(?=[\0-\x0d])")
_NUMBERS = {3: ">i", 4: ">d", 11: ">Q", 13: ">q"}
_TRUE, _FALSE, _TUPLE = 0, 1, 12
_TIME = struct.Struct(">4xxQxd")
_FLOAT32 = SampleFormat("f", 32)
_TYPES = {
    0: SampleFormat("i", 8),
    1: SampleFormat("i", 16),
    2: SampleFormat("i", 32),
    5: _FLOAT32,
    6: SampleFormat("f", 64),
}
_HIGHEST_HZ = 1e12
# A time since 1970 is held to about this in a float.
_CLOCK_STEP_S = 1e-6


class _Segment(NamedTuple):
    size_bytes: int
    time_s: float
    rate_hz: float
    frequency_hz: float | None


def is_gnuradio_header(head: bytes) -> bool:
    return b"rx_rate" in head[:256] and b"strt" in head[:256]


class DetachedHeader:
    def __init__(self, path: Path) -> None:
        self._path = path
        content = read_limited(path, _LIMIT_BYTES)
        first = _fields(content[:_STANDARD_BYTES])
        self._is_complex = bool(first.get("cplx"))
        self._format = _TYPES.get(int(first.get("type", -1)))
        self._segments: list[_Segment] = []
        position = 0
        while position + _STANDARD_BYTES <= len(content):  # a crash may have cut the last header
            position += self._add_segment(content, position)
        if not self._segments:
            raise self._damaged(0)

    @property
    def holds_energies(self) -> bool:
        return self._format == _FLOAT32 and not self._is_complex

    def data_path(self) -> Path:
        wanted = Path(str(without_compression_suffix(self._path))[: -len(HEADER_SUFFIX)])
        if found := find_file(wanted):
            return found
        raise InputError(f"{self._path}: its data file {wanted.name} is missing; put it beside the header")

    def layout(self, data_path: Path, asked: SampleFormat | None) -> Layout:
        stated = self._format if self._is_complex else None
        sample_format = asked or stated
        if sample_format is None:
            raise InputError(
                f"{self._path} says that the values are not IQ of a known type; if they alternate between "
                f"I and Q, give --format {self._format.name if self._format else 'and their type'}"
            )
        segments = [each for each in self._segments[:-1] if each.size_bytes] + self._segments[-1:]
        if len({each.rate_hz for each in segments}) > 1:
            raise InputError(f"{self._path} states more than one sample rate; record one file for each")
        layout = Layout("GNU Radio", DataFile.at(data_path), sample_format, 1, segments[0].rate_hz)
        if sample_format != stated:
            said = stated.name if stated else "that it is not IQ"
            layout.warn(f"read as {sample_format.name}, as asked, though the header says {said}")
        _add_segments(layout, segments)
        return layout

    def _add_segment(self, content: bytes, position: int) -> int:
        """Returns the length of the header."""
        fields = _fields(content[position : position + _STANDARD_BYTES])
        length, size, rate_hz, time_s = (
            fields.get(key, -1) for key in ("strt", "bytes", "rx_rate", "rx_time")
        )
        if length < _STANDARD_BYTES or size < 0 or not 0 < rate_hz <= _HIGHEST_HZ:
            raise self._damaged(position)
        frequency_hz = _fields(content[position + _STANDARD_BYTES : position + int(length)]).get("rx_freq")
        self._segments.append(_Segment(int(size), time_s, rate_hz, frequency_hz))
        return int(length)

    def _damaged(self, position: int) -> InputError:
        return InputError(
            f"{self._path} is no readable GNU Radio header at byte {position:,}; "
            "name the data file, and give --format and --rate"
        )


def _fields(serialised: bytes) -> dict[str, float]:
    fields: dict[str, float] = {}
    for key in _KEY.finditer(serialised):
        tag, body = serialised[key.end()], serialised[key.end() + 1 : key.end() + 1 + _TIME.size]
        value = math.nan
        if tag in (_TRUE, _FALSE):
            value = tag == _TRUE
        elif tag == _TUPLE and len(body) == _TIME.size:
            value = sum(_TIME.unpack(body))
        elif tag in _NUMBERS and len(body) >= struct.calcsize(_NUMBERS[tag]):
            (value,) = struct.unpack_from(_NUMBERS[tag], body)
        if abs(value) < 2**63:
            fields[key[1].decode()] = value
    return fields


def _add_segments(layout: Layout, segments: list[_Segment]) -> None:
    first = segments[0]
    has_clock = not _clock_runs_at_another_rate(segments, layout)
    frequency_hz = next((each.frequency_hz for each in segments if each.frequency_hz is not None), None)
    position = 0
    for segment in segments:
        left = layout.data.size_bytes - position
        if segment.size_bytes > left:
            layout.warn("the data file ends before the last segment that the header lists")
        # The last size is written only on closing, so after a crash it is 0.
        size = left if segment is segments[-1] else min(segment.size_bytes, left)
        # The sink does not advance its clock at a tag, so a time may lag. Only one that leads is a gap.
        lead = (segment.time_s - first.time_s) * first.rate_hz - (layout.extents[-1].stop if position else 0)
        is_gap = has_clock and lead > 1 + _CLOCK_STEP_S * first.rate_hz
        frequency_hz = frequency_hz if segment.frequency_hz is None else segment.frequency_hz
        layout.add_bytes(position, size, round(lead) if is_gap else 0, frequency_hz)
        position += size


def _clock_runs_at_another_rate(segments: list[_Segment], layout: Layout) -> bool:
    """The sink applies its "relative rate" to the times, but not to the rate that it was made with."""
    paces = [
        (after.time_s - each.time_s) * each.rate_hz * layout.frame_bytes / each.size_bytes
        for each, after in pairwise(segments)
    ]
    if len(paces) < 2 or min(paces) <= 0 or max(paces) > 1.001 * min(paces) or abs(paces[0] - 1) < 0.01:
        return False
    layout.warn(
        f"by the times in the header, the rate is {segments[0].rate_hz / paces[0]:.6g} S/s and not the one "
        "that it states; if so, give that as --rate"
    )
    return True
