"""Slot energy, straight from the stored samples.

Each kernel sums a short block in the narrowest type that cannot overflow, which lets the compiler use its
widest vector instructions, and adds the blocks in 64 bits. The casts after every operation are deliberate:
without them numba widens to 64 bits at once and the loop runs several times slower.
"""

import numbers

import numpy as np
from numpy.typing import ArrayLike

from sdrshare._arrays import Floats, Iq
from sdrshare._errors import InputError
from sdrshare._jit import kernel
from sdrshare.sensing._prefetch import BLOCK_BYTES, prefetch_after
from sdrshare.sensing._samples import SCALES, interleaved

_SHORT_BLOCK = BLOCK_BYTES // 2
# The relative error of a float32 block is below 2^-24 times its length: 1.2e-4 at worst, 1e-7 in practice.
_FLOAT_BLOCK = 2**11
# Squares that sum to less than this may have underflowed in float32.
_SMALLEST_FLOAT32_SUM = 1e-25
# Sums may be reordered, but NaN and infinity keep their meaning.
REORDER = {"reassoc", "contract"}


def slot_energies(iq: ArrayLike, slot_samples: int) -> Floats:
    """Compute the energy of each slot: E[n] = (1 / N) Σ |x[nN + i]|² over i = 0 ... N - 1.

    Args:
        iq: One channel of samples. Either a complex array, or I and Q as uint8 (zero at 127.5), int8 or
            int16, interleaved or of shape (samples, 2). Integers are scaled so that full scale is 1.
        slot_samples: N, the number of complex samples in a slot.

    Returns:
        One linear energy for each whole slot, as float64; 10 log10 of it is in dBFS. Samples after the last
        whole slot are left out. A slot that holds NaN or infinity gives NaN. Integer sums are exact.

    Raises:
        InputError: If ``iq`` has another type or shape, or ``slot_samples`` is not a whole number from 1 up.
    """
    is_whole = isinstance(slot_samples, numbers.Real) and slot_samples >= 1 and slot_samples % 1 == 0
    if not is_whole or isinstance(slot_samples, bool):
        raise InputError(f"slot_samples is {slot_samples!r}, but must be a whole number of at least 1")
    samples = np.asarray(iq)
    is_pairs = samples.ndim == 2 and samples.shape[1] == 2 and samples.dtype.kind != "c"
    if samples.ndim > 1 and not is_pairs:
        raise InputError(f"iq has shape {samples.shape}, but must be one-dimensional; pass one channel")
    values = interleaved(samples)
    if len(values) < 2 * slot_samples:
        return np.empty(0)
    return mean_squares(values, int(slot_samples))


def mean_squares(values: Iq, slot_samples: int) -> Floats:
    """The energy of each whole slot of ``values``, which come from ``interleaved``."""
    energies = np.empty(len(values) // (2 * slot_samples))
    full_scale_sum = slot_samples * SCALES[values.dtype].full_scale ** 2
    _ENERGY_KERNELS[values.dtype](values, 2 * slot_samples, full_scale_sum, energies)
    return energies


def variances(values: Iq, slot_samples: int) -> Floats:
    """The energy of each whole slot without its DC: mean |x - mean(x)|²."""
    sums = np.empty(len(values) // (2 * slot_samples))
    _centred_sums(values, 2 * slot_samples, sums)
    sums /= slot_samples * SCALES[values.dtype].full_scale ** 2
    return sums


@kernel()
def _uint8_energies(values: Iq, slot_values: int, full_scale_sum: float, energies: Floats) -> None:
    # (v - 127.5)² = v (v - 255) + 127.5²
    for slot in range(len(energies)):
        total = 0
        stop = (slot + 1) * slot_values
        for start in range(slot * slot_values, stop, BLOCK_BYTES):
            block = values[start : min(start + BLOCK_BYTES, stop)]
            prefetch_after(block)
            part = np.int32(0)
            for index in range(len(block)):
                value = np.int32(block[index])
                part = np.int32(part + value * np.int32(value - 255))
            total += int(part)
        energies[slot] = (total + slot_values * 127.5**2) / full_scale_sum


@kernel()
def _int8_energies(values: Iq, slot_values: int, full_scale_sum: float, energies: Floats) -> None:
    for slot in range(len(energies)):
        total = 0
        stop = (slot + 1) * slot_values
        for start in range(slot * slot_values, stop, BLOCK_BYTES):
            block = values[start : min(start + BLOCK_BYTES, stop)]
            prefetch_after(block)
            part = np.int32(0)
            for index in range(len(block)):
                value = np.int32(block[index])
                part = np.int32(part + value * value)
            total += int(part)
        energies[slot] = total / full_scale_sum


@kernel()
def _int16_energies(values: Iq, slot_values: int, full_scale_sum: float, energies: Floats) -> None:
    for slot in range(len(energies)):
        total = 0.0
        stop = (slot + 1) * slot_values
        for start in range(slot * slot_values, stop, _SHORT_BLOCK):
            block = values[start : min(start + _SHORT_BLOCK, stop)]
            prefetch_after(block)
            part = np.int64(0)
            for index in range(len(block) // 2):
                i, q = np.int32(block[2 * index]), np.int32(block[2 * index + 1])
                # A pair is at most 2^31, which only the unsigned type holds.
                part += np.uint32(np.int32(i * i) + np.int32(q * q))
            total += float(part)
        energies[slot] = total / full_scale_sum


@kernel(fastmath=REORDER)
def _wide_sum(slot: Iq) -> float:
    total = 0.0
    for index in range(len(slot)):
        value = np.float64(slot[index])
        total += value * value
    return total if total < np.inf else np.nan


@kernel(fastmath=REORDER)
def _float32_energies(values: Iq, slot_values: int, full_scale_sum: float, energies: Floats) -> None:
    for slot in range(len(energies)):
        total = 0.0
        stop = (slot + 1) * slot_values
        for start in range(slot * slot_values, stop, _FLOAT_BLOCK):
            block = values[start : min(start + _FLOAT_BLOCK, stop)]
            part = np.float32(0)
            for index in range(len(block)):
                part += block[index] * block[index]
            total += np.float64(part)
        if not _SMALLEST_FLOAT32_SUM < total < np.inf:
            total = _wide_sum(values[stop - slot_values : stop])
        energies[slot] = total / full_scale_sum


@kernel()
def _float64_energies(values: Iq, slot_values: int, full_scale_sum: float, energies: Floats) -> None:
    for slot in range(len(energies)):
        energies[slot] = _wide_sum(values[slot * slot_values : (slot + 1) * slot_values]) / full_scale_sum


@kernel(fastmath=REORDER)
def _centred_sums(values: Iq, slot_values: int, sums: Floats) -> None:
    # Σ|x - m|² = Σ|d|² - |Σd|²/N for d = x - x₀. The shift by x₀ keeps a large DC from cancelling the noise.
    for slot in range(len(sums)):
        block = values[slot * slot_values : (slot + 1) * slot_values]
        first_i, first_q = np.float64(block[0]), np.float64(block[1])
        sum_i = sum_q = squares = np.float64(0)
        for index in range(slot_values // 2):
            i = np.float64(block[2 * index]) - first_i
            q = np.float64(block[2 * index + 1]) - first_q
            sum_i += i
            sum_q += q
            squares += i * i + q * q
        centred = squares - (sum_i * sum_i + sum_q * sum_q) / (slot_values // 2)
        sums[slot] = abs(centred) if squares < np.inf else np.nan


_ENERGY_KERNELS = {
    np.dtype(np.uint8): _uint8_energies,
    np.dtype(np.int8): _int8_energies,
    np.dtype(np.int16): _int16_energies,
    np.dtype(np.float32): _float32_energies,
    np.dtype(np.float64): _float64_energies,
}
