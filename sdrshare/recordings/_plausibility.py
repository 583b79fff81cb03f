"""Whether the bytes of a recording look like the format that they are said to have.

Read in the right format, samples are numbers of like size, which take few bits to describe. Read in a wrong
one, they jump all over the type's range. So each format is scored by the bits it needs for a stored byte.
"""

import numpy as np

from sdrshare._arrays import Floats, Iq
from sdrshare.recordings._formats import SampleFormat, parse_format

# Whole samples of every format.
WINDOW_BYTES = 1536

_CANDIDATES = [parse_format(name) for name in ("cu8", "cs8", "cs16", "cf32", "cf64", "cs16_be", "cf32_be")]
_CLEAR_LEAD_BITS = 1.0
# A clipped burst looks like another format, so a few windows of clean noise are enough to acquit.
_ACQUITTING_SHARE = 0.1
_CONVICTING_SHARE = 0.2
# A Laplace law with mean magnitude b has an entropy of log2(2e b) bits.
_LAPLACE_BITS = np.log2(2 * np.e)


def likelier_format(raw: Iq, stated: SampleFormat) -> SampleFormat | None:
    """The format that ``raw`` clearly has instead of ``stated``, if there is one."""
    windows = _lively_windows(raw)
    if not len(windows):
        return None
    stated_bits = _bits_per_byte(windows, stated)
    leads = {candidate: stated_bits - _bits_per_byte(windows, candidate) for candidate in _CANDIDATES}
    convincing = [
        candidate
        for candidate, lead in leads.items()
        if np.mean(lead > _CLEAR_LEAD_BITS) >= _CONVICTING_SHARE
        and np.mean(lead < -_CLEAR_LEAD_BITS) < _ACQUITTING_SHARE
    ]
    return max(convincing, key=lambda candidate: float(leads[candidate].mean()), default=None)


def content_warnings(raw: Iq, stated: SampleFormat) -> list[str]:
    """What the bytes ``raw``, taken from across a recording, say against reading it as ``stated``."""
    if likelier := likelier_format(raw, stated):
        return [
            f"the bytes do not look like the format {stated.name} but like {likelier.name}; "
            f"if so, every level is wrong: give --format {likelier.name}"
        ]
    values = stated.values(_lively_windows(raw).reshape(-1))
    if len(values) and np.array_equal(values[0::2], values[1::2]):
        return ["I and Q are the same throughout, so this may be sound and not IQ; check the recorder's mode"]
    return []


def _lively_windows(raw: Iq) -> Iq:
    """Windows that repeat one sample say nothing."""
    windows = raw[: len(raw) - len(raw) % WINDOW_BYTES].reshape(-1, WINDOW_BYTES)
    lively: Iq = windows[(windows[:, 48:] != windows[:, :-48]).any(axis=1)]
    return lively


def _bits_per_byte(windows: Iq, sample_format: SampleFormat) -> Floats:
    stored = sample_format.values(windows.reshape(-1)).reshape(len(windows), -1)
    with np.errstate(all="ignore"):
        bits = _float_bits(stored) if sample_format.kind == "f" else _integer_bits(stored, sample_format)
    return np.nan_to_num(bits / (sample_format.bits / 8), nan=1e3, posinf=1e3)


def _integer_bits(stored: Iq, sample_format: SampleFormat) -> Floats:
    integers = stored.astype(np.int64)
    # Low bits that are always zero, as where 12 bits are shifted up into 16, cost nothing.
    used_bits = np.bitwise_or.reduce(integers, axis=1)
    step = np.maximum(used_bits & -used_bits, 1)
    values = integers - (2 ** (sample_format.bits - 1) - 0.5 if sample_format.kind == "u" else 0.0)
    size = _typical_size(values)
    if sample_format.bits > 8:  # clean PSK keeps one magnitude; in bytes, so does noise of the other sign
        magnitudes = np.abs(values)
        size = np.minimum(size, 2 * np.abs(magnitudes - magnitudes.mean(axis=1, keepdims=True)).mean(axis=1))
    bits: Floats = np.log2(size / step + 0.5) + _LAPLACE_BITS
    return bits


def _float_bits(stored: Iq) -> Floats:
    ordinary = np.isfinite(stored) & (stored != 0)
    values = np.where(ordinary, stored, 0).astype(np.float64)
    step = np.abs(values) * np.finfo(stored.dtype).eps
    each = np.log2(_typical_size(values)[:, None] / step + 0.5) + _LAPLACE_BITS
    bits: Floats = np.where(ordinary, each, 0).mean(axis=1)
    return bits


def _typical_size(values: Floats) -> Floats:
    """The mean magnitude of the values or, if less, of their changes: DC and slow tones are cheap too."""
    changes = values[:, 2:] - values[:, :-2]
    size: Floats = np.minimum(np.abs(values).mean(axis=1), np.abs(changes).mean(axis=1))
    return size
