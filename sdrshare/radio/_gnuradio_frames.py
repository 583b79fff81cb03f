"""Frames from GNU Radio's ZeroMQ stream sinks: bare items, or a header and tags ahead of them."""

import struct

# Magic and version, the index of the first item, the number of tags. Little-endian, unlike the tags' PMTs.
_HEADER = struct.Struct("<3sQQ")
_MAGIC = b"\xf0\x5f\x01"
_TAG_OFFSET_BYTES = 8
_PMTS_PER_TAG = 3  # key, value, origin

# true, false, i32, f64, complex, nil, u64, i64
_SCALAR_BYTES = {0x00: 0, 0x01: 0, 0x03: 4, 0x04: 8, 0x05: 16, 0x06: 0, 0x0B: 8, 0x0D: 8}
_SYMBOL, _PAIR, _VECTOR, _DICT, _UNIFORM_VECTOR, _TUPLE = 0x02, 0x07, 0x08, 0x09, 0x0A, 0x0C
# u8, s8, u16, s16, u32, s32, u64, s64, f32, f64, c32, c64
_UNIFORM_ITEM_BYTES = (1, 1, 2, 2, 4, 4, 8, 8, 4, 8, 8, 16)


def split_frame(frame: bytes, item_bytes: int) -> tuple[int | None, bytes]:
    """The index of the first item (None without a header) and the items. ValueError if it is neither form."""
    if frame.startswith(_MAGIC):
        try:
            first_index, items_at = _skip_tags(frame)
            if items_at <= len(frame) and (len(frame) - items_at) % item_bytes == 0:
                return first_index, frame[items_at:]
        except (struct.error, IndexError, ValueError):
            pass  # bare samples begin like a header once in 16 million frames
    if len(frame) % item_bytes:
        raise ValueError(f"a frame of {len(frame)} bytes is not whole samples of {item_bytes} bytes")
    return None, frame


def _skip_tags(frame: bytes) -> tuple[int, int]:
    _, first_index, tag_count = _HEADER.unpack_from(frame)
    position = _HEADER.size
    for _ in range(tag_count):
        position = _skip_pmts(frame, position + _TAG_OFFSET_BYTES, _PMTS_PER_TAG)
    return first_index, position


def _skip_pmts(frame: bytes, position: int, count: int) -> int:
    """A container only adds its members to the count, so deep nesting needs no recursion."""
    while count:
        kind = frame[position]
        position += 1
        count -= 1
        if kind in _SCALAR_BYTES:
            position += _SCALAR_BYTES[kind]
        elif kind == _SYMBOL:
            position += 2 + struct.unpack_from(">H", frame, position)[0]
        elif kind in (_PAIR, _DICT):
            count += 2
        elif kind in (_VECTOR, _TUPLE):
            count += struct.unpack_from(">I", frame, position)[0]
            position += 4
        elif kind == _UNIFORM_VECTOR:
            item_kind, length, padding = struct.unpack_from(">BIB", frame, position)
            position += 6 + padding + length * _UNIFORM_ITEM_BYTES[item_kind]
        else:
            raise ValueError(f"unknown PMT type {kind}")
    return position
