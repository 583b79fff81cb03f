"""WAV and RF64 files. The sizes in their headers are checked against the file, since recorders crash."""

import re
import struct
from pathlib import Path
from typing import IO

from sdrshare._errors import InputError
from sdrshare.recordings._formats import SampleFormat
from sdrshare.recordings._layout import DataFile, Layout

_CHUNK_HEADER = struct.Struct("<4sI")
_FORMAT_FIELDS = struct.Struct("<HHIIHH")
_PCM, _FLOAT, _EXTENSIBLE = 1, 3, 0xFFFE
_SUBFORMAT_OFFSET = 24
_AUXI_FREQUENCY_OFFSET = 32
# SDR Console fills the auxi chunk with XML in UTF-16.
_XML_FREQUENCY = re.compile(rb'RadioCenterFreq="(\d{1,12})"')
_SIZE_WRAP = 2**32
_SIZE_IN_DS64 = _SIZE_WRAP - 1
_KNOWN_CHUNKS = (b"data", b"fmt ", b"auxi", b"kiwi", b"LIST", b"JUNK", b"fact", b"id3 ", b"ID3 ", b"cue ")
_CHUNK_NAME = re.compile(rb"[\w ]{4}")
_READ_CHUNK_BYTES = 2**16
# Fewer bytes than this after the samples are a tag or padding, not samples that the header forgot.
_LONGEST_TAIL_BYTES = 512
_MOST_CHUNKS = 2_000_000


def is_wav(head: bytes) -> bool:
    return head[:4] in (b"RIFF", b"RF64", b"BW64") and head[8:12] == b"WAVE"


def read_wav_layout(path: Path) -> Layout:
    data = DataFile.at(path)
    with data.open() as file:
        if not is_wav(file.read(12)):
            raise InputError(
                f"{path} has no WAV header (little-endian RIFF or RF64); "
                "if it holds bare samples, give their --format (source.format)"
            )
        walk = _ChunkWalk(file, data.size_bytes, path)
        walk.run()
    if b"fmt " not in walk.bodies or not walk.data_ranges:
        missing = "data" if b"fmt " in walk.bodies else "fmt"
        raise InputError(
            f"{path} is a WAV file with no {missing} chunk: it is empty or damaged; record it again"
        )
    sample_format, channels, rate_hz = _read_format(walk.bodies[b"fmt "], path)
    if sample_format.bits == 8 and _is_centred_on_128(data, *walk.data_ranges[0]):
        sample_format = SampleFormat("u", 8, zero_at_128=True)
    layout = Layout("WAV", data, sample_format, channels, rate_hz or None, warnings=walk.warnings)
    frequency_hz = _auxi_frequency(walk.bodies.get(b"auxi", b""))
    for offset, size in walk.data_ranges:
        layout.add_bytes(offset, size, frequency_hz=frequency_hz)
    return layout


class _ChunkWalk:
    def __init__(self, file: IO[bytes], size_bytes: int, path: Path) -> None:
        self._file = file
        self._end = size_bytes
        self._path = path
        self.bodies: dict[bytes, bytes] = {}
        self.data_ranges: list[tuple[int, int]] = []
        self.warnings: list[str] = []

    def run(self) -> None:
        position = 12
        for _ in range(_MOST_CHUNKS):
            header = self._header_at(position)
            if header is None:
                self._note_unread(position)
                return
            name, size = header
            position += _CHUNK_HEADER.size
            if name == b"data":
                size = self._true_data_size(position, size)
                self.data_ranges.append((position, size))
            elif name in (b"fmt ", b"auxi", b"ds64"):
                self.bodies.setdefault(name, self._file.read(min(size, _READ_CHUNK_BYTES)))
            position = self._after(position, size)
        raise InputError(
            f"{self._path} has more than {_MOST_CHUNKS:,} chunks; split it or convert it to raw IQ"
        )

    def _header_at(self, position: int) -> tuple[bytes, int] | None:
        if position + _CHUNK_HEADER.size > self._end:
            return None
        self._file.seek(position)
        name, size = _CHUNK_HEADER.unpack(self._file.read(_CHUNK_HEADER.size))
        return (name, size) if _CHUNK_NAME.fullmatch(name) else None

    def _after(self, position: int, size: int) -> int:
        """Chunks of odd size are padded, though not by every writer."""
        end = position + size
        return end + 1 if size % 2 and not self._is_chunk_at(end) else end

    def _is_chunk_at(self, position: int) -> bool:
        """Samples can look like one chunk header by chance, but hardly like one whose size is right too."""
        header = self._header_at(position)
        if header is None or header[0] in _KNOWN_CHUNKS:
            return header is not None
        end = position + _CHUNK_HEADER.size + header[1]
        return 0 <= self._end - end <= 1 or self._header_at(end + header[1] % 2) is not None

    def _true_data_size(self, position: int, stated: int) -> int:
        available = self._end - position
        if stated == _SIZE_IN_DS64 and len(ds64 := self.bodies.get(b"ds64", b"")) >= 16:
            stated = int.from_bytes(ds64[8:16], "little")
        if stated <= available:
            if self.data_ranges or self._ends_well(position, stated):
                return stated
            unwrapped = stated + (available - stated) // _SIZE_WRAP * _SIZE_WRAP
            if self._ends_well(position, unwrapped):
                available = unwrapped
        self.warnings.append(
            f"the WAV header states a size of {stated:,} bytes of samples but the file holds {available:,}, "
            "as after a crash, a cut copy or passing 4 GiB; all that is there was read"
        )
        return available

    def _ends_well(self, position: int, size: int) -> bool:
        following = self._after(position, size)
        if following >= self._end or self._is_chunk_at(following):
            return True
        self._file.seek(following)
        return size > 0 and (self._end - following < _LONGEST_TAIL_BYTES or self._file.read(3) == b"ID3")

    def _note_unread(self, position: int) -> None:
        if self._end - position >= _LONGEST_TAIL_BYTES:
            self.warnings.append(
                f"the last {self._end - position:,} bytes are no WAV chunk and were not read"
            )


def _read_format(body: bytes, path: Path) -> tuple[SampleFormat, int, float]:
    tag, channels, rate_hz, _, frame_bytes, bits = _FORMAT_FIELDS.unpack_from(
        body.ljust(_FORMAT_FIELDS.size, b"\0")
    )
    if tag == _EXTENSIBLE:
        tag = int.from_bytes(body[_SUBFORMAT_OFFSET : _SUBFORMAT_OFFSET + 2], "little")
    if channels % 2:
        what = "mono audio" if channels == 1 else f"audio with {channels} channels"
        raise InputError(
            f"{path} is {what}, not IQ; record the baseband (I and Q), not the demodulated sound"
        )
    # Fewer valid bits (12 in 16, say) sit at the top of their container, so its width sets the scale.
    width = 8 * frame_bytes // channels if channels else 0
    widths = {_PCM: (8, 16, 24, 32), _FLOAT: (32, 64)}.get(tag, ())
    if width not in widths or width * channels != 8 * frame_bytes or bits > width:
        raise InputError(
            f"{path} is a WAV file with encoding {tag}, {channels} channel(s), {bits} bits and frames of "
            f"{frame_bytes} bytes; save it as PCM of 8 to 32 bits, or as float"
        )
    kind = "f" if tag == _FLOAT else "u" if width == 8 else "i"
    return SampleFormat(kind, width), channels // 2, float(rate_hz)


def _is_centred_on_128(data: DataFile, offset: int, size: int) -> bool:
    """WAV puts zero at 128, but a dongle's bytes are often stored as they came, round 127.5.

    The wrong choice adds DC at -45 dBFS, which would lift a low floor.
    """
    with data.open() as file:
        file.seek(offset)
        head = file.read(min(size, _READ_CHUNK_BYTES))
    return sum(head) > 127.75 * len(head)


def _auxi_frequency(body: bytes) -> float | None:
    text = body.replace(b"\0", b"")
    if b"<?xml" in text[:8] or b"<SDR-XML" in text:
        stated = _XML_FREQUENCY.search(text)
        return float(stated[1]) or None if stated else None
    field = body[_AUXI_FREQUENCY_OFFSET : _AUXI_FREQUENCY_OFFSET + 4]
    return float(int.from_bytes(field, "little")) or None if len(field) == 4 else None
