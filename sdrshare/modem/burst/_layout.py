"""Where segments and frames lie in a burst, and the header from which a receiver works that out.

A long burst is a row of equal segments, each acquired afresh. So clock error and fading never build up, and
no header can make a receiver wait for more than one segment.
"""

from functools import lru_cache
from typing import NamedTuple

from sdrshare._errors import InputError
from sdrshare.modem.burst._code import TAIL_BITS
from sdrshare.modem.burst._frames import CRC_BYTES, Framing
from sdrshare.modem.burst._ofdm import (
    FIRST_FRAME_SYMBOL,
    HEADER_SYMBOLS,
    MOST_SYMBOLS,
    PREAMBLE_SAMPLES,
    SYMBOL_CELLS,
    SYMBOL_SAMPLES,
)
from sdrshare.modem.burst._schemes import SCHEMES

_LONGEST_SEGMENT_SAMPLES = PREAMBLE_SAMPLES + (MOST_SYMBOLS - 1) * SYMBOL_SAMPLES
_LONGEST_FRAME_BYTES = 500
_FIELD_BITS = {"burst_id": 32, "scheme": 4, "samples": 26, "edge_samples": 14, "segment": 12}
HEADER_FRAMING = Framing(SCHEMES[0], 1, sum(_FIELD_BITS.values()) // 8, HEADER_SYMBOLS * SYMBOL_CELLS)


class Header(NamedTuple):
    burst_id: int
    scheme: int
    samples: int
    edge_samples: int
    segment: int

    def pack(self) -> bytes:
        word = 0
        for (name, bits), value in zip(_FIELD_BITS.items(), self, strict=True):
            _check(name, value, 1 << bits)
            word = word << bits | int(value)
        return word.to_bytes(HEADER_FRAMING.payload_bytes)

    @classmethod
    def unpack(cls, packed: bytes) -> "Header":
        word, values = int.from_bytes(packed), []
        for bits in reversed(_FIELD_BITS.values()):
            word, value = divmod(word, 1 << bits)
            values.append(value)
        return cls(*reversed(values))


class Layout(NamedTuple):
    """``symbols`` and ``framing`` are those of each segment; ``symbols`` counts the preamble as one."""

    segments: int
    segment_samples: int
    symbols: int
    framing: Framing


@lru_cache(maxsize=64)
def burst_layout(scheme: int, samples: int, edge_samples: int) -> Layout | None:
    """None if no frame fits."""
    _check("scheme", scheme, len(SCHEMES))
    _check("samples", samples, 1 << _FIELD_BITS["samples"])
    _check("edge_samples", edge_samples, 1 << _FIELD_BITS["edge_samples"])
    room = int(samples) - 2 * int(edge_samples)
    segments = max(1, -(-room // _LONGEST_SEGMENT_SAMPLES))
    symbols = 1 + (room // segments - PREAMBLE_SAMPLES) // SYMBOL_SAMPLES
    cells = (symbols - FIRST_FRAME_SYMBOL) * SYMBOL_CELLS
    bits_per_cell = SCHEMES[scheme].cell_bits * SCHEMES[scheme].code_rate
    frames = max(1, -(-cells * bits_per_cell // (8 * _LONGEST_FRAME_BYTES)))
    payload_bytes = (cells // frames * bits_per_cell - TAIL_BITS) // 8 - CRC_BYTES
    if payload_bytes < 1:
        return None
    framing = Framing(SCHEMES[scheme], frames, payload_bytes, cells // frames)
    return Layout(segments, room // segments, symbols, framing)


def frame_sizes(scheme: int, samples: int, edge_samples: int) -> tuple[int, int]:
    """How many frames fit in a burst, and the payload bytes of each; (0, 0) if none fits.

    Args:
        scheme: An index into ``SCHEMES``.
        samples: The burst's whole length.
        edge_samples: How many samples at each end carry no data.
    """
    layout = burst_layout(scheme, samples, edge_samples)
    return (layout.segments * layout.framing.frames, layout.framing.payload_bytes) if layout else (0, 0)


def _check(name: str, value: int, limit: int) -> None:
    if not 0 <= value < limit:
        raise InputError(f"a burst's {name} must be from 0 to {limit - 1:,}, not {value:,}")
