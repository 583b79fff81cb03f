"""From a detection to the exact time and frequency, and from those to the symbols' spectra."""

import math
from typing import NamedTuple

import numpy as np

from sdrshare._arrays import Iq
from sdrshare._jit import kernel
from sdrshare.modem.burst._detect import HOP_SAMPLES
from sdrshare.modem.burst._ofdm import (
    BINS,
    CARRIERS,
    FAST_MATH,
    FFT_SAMPLES,
    FIRST_WINDOW_SAMPLES,
    KNOWN,
    SYMBOL_SAMPLES,
    Singles,
    inner_kernel,
)

# How far the strongest path may lie from the detector's time, and another path from the strongest.
_SEARCH_SAMPLES = 32
_ECHO_SAMPLES = 20
MOST_CORRECTION_SAMPLES = _SEARCH_SAMPLES + _ECHO_SAMPLES
# The delay of a path that is on time, in a window in the middle of the preamble.
_ON_TIME = FIRST_WINDOW_SAMPLES - HOP_SAMPLES // 2
# At each end of the part of the preamble that comes twice, its neighbours' echoes may reach this far.
_MARGIN_SAMPLES = 16
# Power over that at delays with no path: of a preamble's strongest path, and of any other that counts.
_LEAST_PEAK = 12.0
_LEAST_PATH = 8.0
# Weaker paths than this, beside the strongest, cannot be told from the taper's sidelobes.
_WEAKEST_PATH = 10**-3.3
# Over the mean power of the bins: more than 64-QAM reaches where echoes add up.
_TALLEST_BIN = 14.0
_MATCHED = np.zeros(FFT_SAMPLES, np.float32)
_MATCHED[BINS] = KNOWN[0] * np.kaiser(CARRIERS[-1] - CARRIERS[0] + 1, 5)[CARRIERS - CARRIERS[0]]

_STAGES, _HALF = FFT_SAMPLES.bit_length() - 1, FFT_SAMPLES // 2
_ANGLES = np.array([np.arange(_HALF) >> stage << stage for stage in range(_STAGES)]) * -math.tau / FFT_SAMPLES
_COSINES, _SINES = np.cos(_ANGLES).astype(np.float32), np.sin(_ANGLES).astype(np.float32)
_REVERSED = np.array([int(f"{k:0{_STAGES}b}"[::-1], 2) for k in range(FFT_SAMPLES)], np.uint32)


class Timing(NamedTuple):
    """The segment's start by its strongest path and by the middle of its echoes, and its tuning error."""

    strongest_sample: int
    middle_sample: int
    tuning_bins: float


def synchronise(samples: Iq, start_sample: int, rough_bins: float) -> Timing | None:
    """None if there is no preamble after all."""
    fraction = _turns(samples[start_sample:])
    tuning_bins = fraction + round(rough_bins - fraction)
    spectrum = symbol_spectra(samples[start_sample + HOP_SAMPLES // 2 :], 1, tuning_bins)
    is_preamble, strongest, middle = _paths(spectrum)
    return Timing(start_sample + strongest, start_sample + middle, tuning_bins) if is_preamble else None


def span_samples(symbols: int) -> int:
    """From the start of the first FFT window to the end of the last."""
    return (symbols - 1) * SYMBOL_SAMPLES + FFT_SAMPLES


def symbol_spectra(samples: Iq, symbols: int, tuning_bins: float) -> Iq:
    """A row for each symbol, free of DC, tuning error and scale. ``samples`` starts at the first window."""
    rails = samples[: span_samples(symbols)].view(np.float32)
    return _spectra(rails, symbols, tuning_bins).view(np.complex64)


@inner_kernel
def _fft(i: Singles, q: Singles, spare_i: Singles, spare_q: Singles) -> None:
    """In place, leaving bin k at ``_REVERSED[k]``. A kernel cannot call the FFT of scipy.

    This is the constant-geometry form, in which every stage is the same long loop, so it vectorises.
    """
    for stage in range(_STAGES):
        for n in range(_HALF):
            x, y, cos, sin = i[n] - i[n + _HALF], q[n] - q[n + _HALF], _COSINES[stage, n], _SINES[stage, n]
            sum_i, sum_q = i[n] + i[n + _HALF], q[n] + q[n + _HALF]
            spare_i[2 * n], spare_i[2 * n + 1] = sum_i, x * cos - y * sin
            spare_q[2 * n], spare_q[2 * n + 1] = sum_q, x * sin + y * cos
        i, q, spare_i, spare_q = spare_i, spare_q, i, q


@kernel(fastmath=FAST_MATH)
def _turns(preamble: Iq) -> float:
    """By how much of a turn the preamble's end leads its start, which it repeats."""
    count, work = HOP_SAMPLES - 2 * _MARGIN_SAMPLES, np.zeros((6, FFT_SAMPLES), np.float32)
    for end in range(2):
        part, mean, energy = preamble[end * FFT_SAMPLES + _MARGIN_SAMPLES :], 0j, 1e-300
        for n in range(count):
            mean += complex(1 / count) * part[n]
            energy += np.float64(part[n].real) ** 2 + np.float64(part[n].imag) ** 2
        for n in range(count):
            value = (part[n] - mean) * (1 / math.sqrt(energy))
            work[2 * end, n], work[2 * end + 1, n] = value.real, value.imag
        _fft(work[2 * end], work[2 * end + 1], work[4], work[5])
    real, imag, sizes = work[0], work[1], work[2]
    for k in range(FFT_SAMPLES):
        product = complex(work[2, k], work[3, k]) * complex(work[0, k], -work[1, k])
        real[k], imag[k], sizes[k] = product.real, product.imag, np.sqrt((product * product.conjugate()).real)
    # No bin counts for much more than the others' mean, or a carrier would pull the estimate.
    limit = np.float32(1e30)
    for _ in range(8):
        total = np.float32(1e-20)
        for k in range(FFT_SAMPLES):
            total += min(sizes[k], limit)
        limit = np.float32(2 * total / FFT_SAMPLES)
    x = y = np.float32(0)
    for k in range(FFT_SAMPLES):
        x, y = x + real[k] / max(sizes[k], limit), y + imag[k] / max(sizes[k], limit)
    return math.atan2(y, x) / math.tau


@kernel(fastmath=FAST_MATH)
def _paths(spectrum: Iq) -> tuple[bool, int, int]:
    """Whether the impulse response has a peak, its delay, and the delay midway between its echoes."""
    work = np.zeros((4, FFT_SAMPLES), np.float32)
    for k in range(FFT_SAMPLES):  # conjugated, which makes the transform an inverse one
        work[0, k], work[1, k] = spectrum[0, k].real * _MATCHED[k], -spectrum[0, k].imag * _MATCHED[k]
    _fft(work[0], work[1], work[2], work[3])
    powers, floor, peak = work[2], 0.0, _ON_TIME - _SEARCH_SAMPLES
    for delay in range(FFT_SAMPLES):
        i, q = work[0, _REVERSED[delay]], work[1, _REVERSED[delay]]
        powers[delay] = i * i + q * q
        if abs(delay - _ON_TIME) <= _SEARCH_SAMPLES and powers[delay] > powers[peak]:
            peak = delay
        if delay > _ON_TIME + MOST_CORRECTION_SAMPLES:
            floor += powers[delay] / (FFT_SAMPLES - 1 - _ON_TIME - MOST_CORRECTION_SAMPLES)
    first = last = peak
    for delay in range(peak - _ECHO_SAMPLES, peak + _ECHO_SAMPLES + 1):
        if powers[delay] > _LEAST_PATH * floor and powers[delay] > _WEAKEST_PATH * powers[peak]:
            first, last = min(first, delay), max(last, delay)
    return powers[peak] > _LEAST_PEAK * floor, peak - _ON_TIME, (first + last) // 2 - _ON_TIME


@kernel(fastmath=FAST_MATH)
def _spectra(rails: Singles, symbols: int, tuning_bins: float) -> Singles:
    count = len(rails) // 2
    sum_i = sum_q = energy = 0.0
    for n in range(count):
        x, y = np.float64(rails[2 * n]), np.float64(rails[2 * n + 1])
        sum_i, sum_q, energy = sum_i + x, sum_q + y, energy + x * x + y * y
    scale = np.float32(min(math.sqrt(count / (energy + 1e-300) / FFT_SAMPLES), 1e37))
    dc_i, dc_q = np.float32(sum_i / count * scale), np.float32(sum_q / count * scale)
    work, spectra = np.zeros((6, FFT_SAMPLES), np.float32), np.zeros((symbols, 2 * FFT_SAMPLES), np.float32)
    i, q, powers, spare, cosines, sines = work[0], work[1], work[2], work[3], work[4], work[5]
    angle = -math.tau * tuning_bins / FFT_SAMPLES
    step, turn = complex(math.cos(angle), math.sin(angle)), 1 + 0j
    for n in range(FFT_SAMPLES):
        cosines[n], sines[n] = turn.real, turn.imag
        turn *= step
    for symbol in range(symbols):
        source, out = rails[2 * symbol * SYMBOL_SAMPLES :], spectra[symbol]
        phase = angle * symbol * SYMBOL_SAMPLES
        first_cos, first_sin = np.float32(math.cos(phase)), np.float32(math.sin(phase))
        for n in range(FFT_SAMPLES):
            real, imag = source[2 * n] * scale - dc_i, source[2 * n + 1] * scale - dc_q
            cos = cosines[n] * first_cos - sines[n] * first_sin
            sin = sines[n] * first_cos + cosines[n] * first_sin
            i[n], q[n] = real * cos - imag * sin, real * sin + imag * cos
        _fft(i, q, powers, spare)
        _limit(i, q, powers)
        for k in range(FFT_SAMPLES):
            out[2 * k], out[2 * k + 1] = i[_REVERSED[k]], q[_REVERSED[k]]
    return spectra


@inner_kernel
def _limit(i: Singles, q: Singles, powers: Singles) -> None:
    """Hold down the bins of an interfering carrier, which would spoil the channel estimate all round it."""
    for k in range(len(powers)):
        powers[k] = i[k] * i[k] + q[k] * q[k]
    limit = np.float32(1e30)
    for _ in range(7):  # each round takes more of the carrier out of the mean
        total, towering = np.float32(0), 0
        for k in range(len(powers)):
            total += min(powers[k], limit * np.float32(0.25))
        limit = np.float32(_TALLEST_BIN * total / len(powers))
        for k in range(len(powers)):
            towering += powers[k] > limit
        if not towering:
            return
    for k in range(len(powers)):
        if powers[k] > limit:
            i[k] *= np.sqrt(limit / powers[k])
            q[k] *= np.sqrt(limit / powers[k])
