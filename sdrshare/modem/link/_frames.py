"""What a frame's bytes mean.

The datagrams, each after its length, form one stream of bytes. A frame carries pieces of that stream, so a
lost piece can be sent again in a frame of any size. All numbers are big-endian.

    stream (4)  base (6)  pieces (1)  [offset from base (3)  length (2)  bytes]...  padding  [tag (8)]
"""

import hashlib
import hmac
from typing import NamedTuple

# No byte further than this past the base is sent or kept. It holds the longest datagram.
WINDOW_BYTES = 1 << 17
LENGTH_BYTES = 2
PIECE_HEADER_BYTES = 5
MOST_PIECES = 255
_HEADER_BYTES = 11
_TAG_BYTES = 8


class Frame(NamedTuple):
    # Drawn anew each time the sender starts.
    stream: int
    # Where the oldest datagram that the sender still holds begins.
    base: int
    # Each piece's offset in the stream, and its bytes.
    pieces: list[tuple[int, bytes]]


class BadFrame(ValueError):
    """The argument names its counter."""


def room_bytes(frame_bytes: int, key: bytes | None) -> int:
    """The space for pieces, their headers included."""
    return frame_bytes - _HEADER_BYTES - (_TAG_BYTES if key else 0)


def pack(frame: Frame, frame_bytes: int, key: bytes | None) -> bytes:
    parts = [frame.stream.to_bytes(4), frame.base.to_bytes(6), len(frame.pieces).to_bytes(1)]
    for offset, data in frame.pieces:
        parts += [(offset - frame.base).to_bytes(3), len(data).to_bytes(2), data]
    body = b"".join(parts).ljust(_HEADER_BYTES + room_bytes(frame_bytes, key), b"\0")
    return body + _tag(body, key) if key else body


def unpack(raw: bytes, key: bytes | None) -> Frame:
    """Anyone can transmit, so nothing in ``raw`` is trusted. Raises BadFrame."""
    if key:
        raw, tag = raw[:-_TAG_BYTES], raw[-_TAG_BYTES:]
        if not hmac.compare_digest(tag, _tag(raw, key)):
            raise BadFrame("unauthentic_frames")
    if len(raw) < _HEADER_BYTES:
        raise BadFrame("malformed_frames")
    frame, position = Frame(int.from_bytes(raw[:4]), int.from_bytes(raw[4:10]), []), _HEADER_BYTES
    for _ in range(raw[10]):
        start = position + PIECE_HEADER_BYTES
        offset, length = int.from_bytes(raw[position : start - 2]), int.from_bytes(raw[start - 2 : start])
        position = start + length
        if not length or position > len(raw) or offset + length > WINDOW_BYTES:
            raise BadFrame("malformed_frames")
        frame.pieces.append((frame.base + offset, raw[start:position]))
    return frame


def _tag(body: bytes, key: bytes) -> bytes:
    return hashlib.blake2b(body, key=key, digest_size=_TAG_BYTES).digest()
