"""Frames to cells and back: CRC, puncturing, interleaving, scrambling and Gray-coded QAM.

Coded bits lie in planes. Plane p holds bit p of the I and of the Q of each cell, the sign's bit first.
BPSK leaves Q unused.
"""

import math
import zlib
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from sdrshare._arrays import Iq
from sdrshare._jit import kernel
from sdrshare.modem.burst._code import PUNCTURING, TAIL_BITS, decode, encode
from sdrshare.modem.burst._ofdm import (
    FAST_MATH,
    MOST_SYMBOLS,
    SYMBOL_CELLS,
    Indices,
    Signs,
    Singles,
    random_signs,
)
from sdrshare.modem.burst._schemes import Scheme

CRC_BYTES = 4
_PLANE = 2 * MOST_SYMBOLS * SYMBOL_CELLS
# Scrambling comes after the code, so that no payload can undo it. Its start varies with the burst, so that
# a frame sent again makes another waveform.
_SCRAMBLER_STARTS = 4093
_SCRAMBLER = random_signs("scrambler", 3 * _PLANE + _SCRAMBLER_STARTS)
# Disturbance is measured over blocks of neighbouring cells. One counts as worse than the rest only beyond
# this many times their level, which white noise seldom reaches.
_BLOCK_CELLS = 11
_ORDINARY_DISTURBANCE = 1.6
_LEVEL_ROUNDS = 6


class Framing(NamedTuple):
    """Equal frames, one after another, of ``cells`` each."""

    scheme: Scheme
    frames: int
    payload_bytes: int
    cells: int


def to_cells(framing: Framing, frames: Sequence[bytes], seed: int, symbols: int) -> Iq:
    """The data cells of ``symbols`` symbols, a row for each, with a mean power of 1."""
    checked = b"".join([bytes(frame) + zlib.crc32(frame).to_bytes(CRC_BYTES) for frame in frames])
    rows = np.frombuffer(checked, np.uint8).reshape(framing.frames, -1)
    planes, unit = _constellation(framing.scheme.cell_bits)
    signs = np.ones(planes * _PLANE, np.int8)
    encode(rows, *_interleaver(framing), 2 * framing.cells, signs)
    signs *= _SCRAMBLER[seed % _SCRAMBLER_STARTS :][: len(signs)]
    bits = signs.reshape(planes, _PLANE)[:, : 2 * symbols * SYMBOL_CELLS]
    levels = bits[-1]
    for plane in range(planes - 2, -1, -1):
        levels = bits[plane] * ((1 << (planes - 1 - plane)) - levels)
    if framing.scheme.cell_bits == 1:
        levels[1::2] = 0
    cells: Iq = (levels * np.float32(unit)).view(np.complex64)
    return cells.reshape(symbols, SYMBOL_CELLS)


def from_cells(framing: Framing, cells: Iq, gains: Singles, seed: int) -> list[bytes | None]:
    """Decode equalised cells, given the channel's power gain at each. None: the CRC failed."""
    planes, unit = _constellation(framing.scheme.cell_bits)
    levels = cells.view(np.float32) * np.float32(1 / unit)
    top = (1 << planes) - 1
    by_block, by_carrier = _disturbance(levels, gains, top, top if framing.scheme.cell_bits > 1 else 0)
    soft = np.empty(planes * _PLANE, np.float32)
    _demap(levels, gains, by_block, by_carrier, _SCRAMBLER[seed % _SCRAMBLER_STARTS :], soft)
    rows = np.empty((framing.frames, framing.payload_bytes + CRC_BYTES), np.uint8)
    decode(soft, *_interleaver(framing), 2 * framing.cells, rows)
    parts = [(row[:-CRC_BYTES], row[-CRC_BYTES:]) for row in map(np.ndarray.tobytes, rows)]
    return [payload if zlib.crc32(payload) == int.from_bytes(crc) else None for payload, crc in parts]


def _constellation(cell_bits: int) -> tuple[int, float]:
    """The number of planes, and the amplitude of level 1; the levels are the odd numbers."""
    return (1, 1.0) if cell_bits == 1 else (cell_bits // 2, math.sqrt(1.5 / (2**cell_bits - 1)))


@lru_cache(maxsize=32)
def _interleaver(framing: Framing) -> tuple[Indices, Indices]:
    """Which coded bit goes to which place in the planes. Where there is room to spare, bits are repeated."""
    cell_bits, count = framing.scheme.cell_bits, framing.scheme.cell_bits * framing.cells
    coded_bits = 2 * (8 * (framing.payload_bytes + CRC_BYTES) + TAIL_BITS)
    sent = np.flatnonzero(np.resize(PUNCTURING[framing.scheme.code_rate], coded_bits))
    # Steps of the golden section of the band keep any run of coded bits far apart in frequency.
    step = round(0.382 * SYMBOL_CELLS * cell_bits)
    while math.gcd(step, count) > 1:
        step += 1
    axis, plane = np.divmod(np.arange(count) * step % count, _constellation(cell_bits)[0])
    slots = plane * _PLANE + axis * (2 if cell_bits == 1 else 1)
    return np.resize(sent, count).astype(np.uint32), slots.astype(np.uint32)


@kernel(fastmath=FAST_MATH)
def _disturbance(levels: Singles, gains: Singles, top_i: int, top_q: int) -> tuple[Singles, Singles]:
    """The mean square distance to the nearest point, as received: in each block, and on each carrier."""
    symbols = len(gains)
    by_block = np.empty((symbols, SYMBOL_CELLS // _BLOCK_CELLS), np.float32)
    by_carrier = np.zeros(SYMBOL_CELLS, np.float32)
    errors = np.empty(SYMBOL_CELLS, np.float32)
    one, half, most_i, most_q = np.float32(1), np.float32(0.5), np.float32(top_i), np.float32(top_q)
    for symbol in range(symbols):
        for cell in range(SYMBOL_CELLS):
            i, q = abs(levels[symbol, 2 * cell]), abs(levels[symbol, 2 * cell + 1])
            i -= min(np.floor(i * half) / half + one, most_i)
            q -= min(np.floor(q * half) / half + one, most_q)
            errors[cell] = (i * i + q * q) * gains[symbol, cell]
        for cell in range(SYMBOL_CELLS):
            by_carrier[cell] += errors[cell] / np.float32(symbols)
        for block in range(by_block.shape[1]):
            total = np.float32(0)
            for cell in range(_BLOCK_CELLS):
                total += errors[block * _BLOCK_CELLS + cell]
            by_block[symbol, block] = total / np.float32(_BLOCK_CELLS)
    # The ordinary level is a mean in which the worst blocks are held down to it.
    blocks, ordinary = by_block.ravel(), np.float32(1e30)
    for _ in range(_LEVEL_ROUNDS):
        total = np.float32(1e-12)
        for block in range(len(blocks)):
            total += min(blocks[block], ordinary)
        ordinary = np.float32(_ORDINARY_DISTURBANCE * total / len(blocks))
    for cell in range(SYMBOL_CELLS):
        by_carrier[cell] = max(by_carrier[cell], ordinary)
    return by_block, by_carrier


@kernel(fastmath=FAST_MATH)
def _demap(
    levels: Singles,
    gains: Singles,
    by_block: Singles,
    by_carrier: Singles,
    scrambler: Signs,
    soft: Singles,
) -> None:
    """A bit's soft value is the distance to its nearest boundary, times the cell's SINR."""
    planes, width = len(soft) // _PLANE, 2 * SYMBOL_CELLS
    worst = np.empty(SYMBOL_CELLS, np.float32)
    weights = np.empty(width, np.float32)
    for symbol in range(len(gains)):
        for block in range(by_block.shape[1]):
            for cell in range(_BLOCK_CELLS):
                worst[block * _BLOCK_CELLS + cell] = by_block[symbol, block]
        for cell in range(SYMBOL_CELLS):
            weight = gains[symbol, cell] / max(worst[cell], by_carrier[cell])
            weights[2 * cell] = weights[2 * cell + 1] = weight
        distances = levels[symbol]
        for plane in range(planes):
            first = plane * _PLANE + symbol * width
            signs, out = scrambler[first:], soft[first:]
            boundary = np.float32(1 << (planes - 1 - plane))
            for n in range(width):
                out[n] = distances[n] * weights[n] * np.float32(signs[n])
                distances[n] = boundary - abs(distances[n])
