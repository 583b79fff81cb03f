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
_IMPOSSIBLE_BITS = 1e3
# A clipped burst looks like another format, so a few windows that favour the stated one outweigh it.
_SHARE_TO_KEEP_FORMAT = 0.1
_SHARE_TO_REJECT_FORMAT = 0.2
_FEWEST_PAIRS = 16
# Integers that are read as floats can keep one sign too, but are absurdly large.
_LARGEST_ENERGY = 1e20
# A Laplace distribution with mean magnitude b has an entropy of log2(2e b) bits.
_LAPLACE_BITS = np.log2(2 * np.e)


def likelier_format(raw: Iq, stated: SampleFormat) -> SampleFormat | None:
    """The format that ``raw`` clearly has instead of ``stated``, if there is one."""
    windows = _varying_windows(raw)
    if not len(windows):
        return None
    stated_bits = _bits_per_byte(windows, stated, is_stated=True)
    leads = {
        candidate: _sign_lead(windows, stated, candidate)
        if stated.bits == candidate.bits == 8
        else stated_bits - _bits_per_byte(windows, candidate)
        for candidate in _CANDIDATES
    }
    convincing = [candidate for candidate, lead in leads.items() if _is_convincing(lead)]
    return max(convincing, key=lambda candidate: float(leads[candidate].mean()), default=None)


def content_warnings(raw: Iq, stated: SampleFormat) -> list[str]:
    """What the bytes ``raw``, taken from across a recording, say against reading it as ``stated``."""
    values = stated.values(_varying_windows(raw).reshape(-1))
    if stated.name == "cf32" and _look_like_energies(stated.values(raw[: len(raw) - len(raw) % 8])):
        return [
            "I and Q are alike and never change sign, so these may be real numbers and not IQ; "
            "if they are float32 energies, every level is wrong: give --format f32"
        ]
    if likelier := likelier_format(raw, stated):
        return [
            f"the bytes do not look like the format {stated.name} but like {likelier.name}; "
            f"if so, every level is wrong: give --format {likelier.name}"
        ]
    if len(values) and np.array_equal(values[0::2], values[1::2]):
        return ["I and Q are the same throughout, so this may be sound and not IQ; check the recorder's mode"]
    return []


def _look_like_energies(values: Iq) -> bool:
    """Powers are positive, and in dBFS negative. IQ keeps one sign only round a carrier at 0 Hz."""
    pairs = values.reshape(-1, 2)
    pairs = pairs[np.isfinite(pairs).all(axis=1) & (pairs[:, 0] != pairs[:, 1])]
    if len(pairs) < _FEWEST_PAIRS or pairs.min() < 0 < pairs.max() or np.abs(pairs).max() > _LARGEST_ENERGY:
        return False
    # Such a carrier seldom has I and Q of one size, while alternate energies are larger in turn.
    return bool(0.25 < np.mean(pairs[:, 0] > pairs[:, 1]) < 0.75)


def _is_convincing(lead_bits: Floats) -> bool:
    against, in_favour = np.quantile(lead_bits, [_SHARE_TO_KEEP_FORMAT, 1 - _SHARE_TO_REJECT_FORMAT])
    return bool(in_favour > _CLEAR_LEAD_BITS and -against < in_favour / 2)


def _varying_windows(raw: Iq) -> Iq:
    """(windows, bytes), without the windows that only repeat one sample."""
    windows = raw[: len(raw) - len(raw) % WINDOW_BYTES].reshape(-1, WINDOW_BYTES)
    varying: Iq = windows[(windows[:, 48:] != windows[:, :-48]).any(axis=1)]
    return varying


def _sign_lead(windows: Iq, stated: SampleFormat, candidate: SampleFormat) -> Floats:
    """cu8 and cs8 differ only in where zero is, so only the distance from zero tells them apart."""
    sizes = [np.abs(_centred(each.values(windows), each)).mean(axis=1) + 0.5 for each in (stated, candidate)]
    lead: Floats = np.log2(sizes[0] / sizes[1])
    return lead


def _centred(stored: Iq, sample_format: SampleFormat) -> Floats:
    zero = 2 ** (sample_format.bits - 1) - 0.5 if sample_format.kind == "u" else 0
    return stored.astype(np.float64) - zero


def _bits_per_byte(windows: Iq, sample_format: SampleFormat, is_stated: bool = False) -> Floats:
    """The cost of coding each window in this format. Unclear cases count in favour of the stated format."""
    stored = sample_format.values(windows.reshape(-1)).reshape(len(windows), -1)
    value_bits = _float_bits if sample_format.kind == "f" else _integer_bits
    with np.errstate(all="ignore"):
        bits = value_bits(stored, sample_format, is_stated)
    return np.nan_to_num(bits / (sample_format.bits / 8), nan=_IMPOSSIBLE_BITS, posinf=_IMPOSSIBLE_BITS)


def _integer_bits(stored: Iq, sample_format: SampleFormat, is_stated: bool) -> Floats:
    values = _centred(stored, sample_format)
    size = _typical_size(values)
    if is_stated:  # clean PSK keeps one magnitude
        magnitudes = np.abs(values)
        size = np.minimum(size, 2 * np.abs(magnitudes - magnitudes.mean(axis=1, keepdims=True)).mean(axis=1))
    bits: Floats = np.log2(size / _lowest_used_bit(stored) + 0.5) + _LAPLACE_BITS
    return bits


def _float_bits(stored: Iq, sample_format: SampleFormat, is_stated: bool) -> Floats:
    is_finite = np.isfinite(stored)
    values = np.where(is_finite, stored, 0).astype(np.float64)
    step = np.abs(values) * np.finfo(stored.dtype).eps * _lowest_used_bit(stored)[:, None]
    each = np.where(values == 0, 0, np.log2(_typical_size(values)[:, None] / step + 0.5) + _LAPLACE_BITS)
    bits: Floats = np.where(is_finite | is_stated, each, _IMPOSSIBLE_BITS).mean(axis=1)
    return bits


def _lowest_used_bit(stored: Iq) -> Floats:
    """Low bits that are always zero, as where 12 bits are shifted up into 16, cost nothing."""
    patterns = stored.view(f"{stored.dtype.str[0]}i{stored.itemsize}").astype(np.int64)
    used = np.bitwise_or.reduce(patterns, axis=1)
    lowest: Floats = np.maximum(used & -used, 1.0)
    return lowest


def _typical_size(values: Floats) -> Floats:
    """The mean magnitude of the values or, if less, of their differences, which suit DC and slow tones."""
    changes = values[:, 2:] - values[:, :-2]
    size: Floats = np.minimum(np.abs(values).mean(axis=1), np.abs(changes).mean(axis=1))
    return size
