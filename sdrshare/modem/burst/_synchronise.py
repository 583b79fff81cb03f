"""From a detection to the exact time and frequency, and from those to the symbols' spectra."""

import math
from typing import NamedTuple

import numpy as np
from scipy import fft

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
    PREAMBLE_SAMPLES,
    SYMBOL_SAMPLES,
    Singles,
)

# How far the strongest path may lie from the detector's time, and another path from the strongest.
_SEARCH_SAMPLES = 32
_ECHO_SAMPLES = 20
MOST_CORRECTION_SAMPLES = _SEARCH_SAMPLES + _ECHO_SAMPLES
# The delay of a path that is on time, in a window in the middle of the preamble.
_ON_TIME = FIRST_WINDOW_SAMPLES - HOP_SAMPLES // 2
# The I and Q of the part of the preamble that comes twice, less what its neighbours' echoes may reach.
_REPEATED = slice(2 * 16, 2 * (HOP_SAMPLES - 16))
# Power over that at delays with no path: of a preamble's strongest path, and of any other that counts.
_LEAST_PEAK = 12.0
_LEAST_PATH = 8.0
# Weaker paths than this, beside the strongest, cannot be told from the taper's sidelobes.
_WEAKEST_PATH = 10**-3.3
# Over the mean power of the bins: more than 64-QAM reaches where echoes add up.
_TALLEST_BIN = 14.0
_MATCHED = np.zeros(FFT_SAMPLES, np.float32)
_MATCHED[BINS] = KNOWN[0] * np.kaiser(CARRIERS[-1] - CARRIERS[0] + 1, 5)[CARRIERS - CARRIERS[0]]


class Timing(NamedTuple):
    """The segment's start by its strongest path and by the middle of its echoes, and its tuning error."""

    strongest_sample: int
    middle_sample: int
    tuning_bins: float


def synchronise(samples: Iq, start_sample: int, rough_bins: float) -> Timing | None:
    """None if there is no preamble after all."""
    rails = samples[start_sample : start_sample + PREAMBLE_SAMPLES].view(np.float32)
    ends = np.array([rails[_REPEATED], rails[2 * FFT_SAMPLES :][_REPEATED]], np.float64)
    fraction = _turns(fft.fft(ends.view(np.complex128), overwrite_x=True))
    tuning_bins = fraction + round(rough_bins - fraction)
    spectrum = symbol_spectra(samples[start_sample + HOP_SAMPLES // 2 :], 1, tuning_bins)[0]
    is_preamble, strongest, middle = _paths(fft.ifft(spectrum * _MATCHED, overwrite_x=True))
    return Timing(start_sample + strongest, start_sample + middle, tuning_bins) if is_preamble else None


@kernel()
def _turns(ends: Iq) -> float:
    """By how much of a turn the preamble's end leads its start, which it repeats; from their spectra."""
    # No bin counts for more than the others' mean, or a carrier would pull the estimate.
    sizes, limit = np.empty(ends.shape[1]), math.inf
    for k in range(len(sizes)):
        sizes[k] = abs(ends[1, k] * ends[0, k])
    for _ in range(8):
        total, turn = 1e-300, 0j
        for k in range(1, len(sizes)):
            total += min(sizes[k], limit)
            turn += ends[1, k] * ends[0, k].conjugate() * (limit / sizes[k] if sizes[k] > limit else 1.0)
        limit = 2 * total / len(sizes)
    return math.atan2(turn.imag, turn.real) / math.tau


@kernel()
def _paths(response: Iq) -> tuple[bool, int, int]:
    """Whether an impulse response has a peak, that peak's delay, and the delay midway between its echoes."""
    powers = np.empty(FFT_SAMPLES)
    for delay in range(FFT_SAMPLES):
        powers[delay] = response[delay].real ** 2 + response[delay].imag ** 2
    floor, peak = 0.0, _ON_TIME
    for delay in range(FFT_SAMPLES):
        if abs(delay - _ON_TIME) <= _SEARCH_SAMPLES and powers[delay] > powers[peak]:
            peak = delay
        if delay > _ON_TIME + MOST_CORRECTION_SAMPLES:
            floor += powers[delay] / (FFT_SAMPLES - 1 - _ON_TIME - MOST_CORRECTION_SAMPLES)
    first = last = peak
    for delay in range(peak - _ECHO_SAMPLES, peak + _ECHO_SAMPLES + 1):
        if powers[delay] > _LEAST_PATH * floor and powers[delay] > _WEAKEST_PATH * powers[peak]:
            first, last = min(first, delay), max(last, delay)
    return powers[peak] > _LEAST_PEAK * floor, peak - _ON_TIME, (first + last) // 2 - _ON_TIME


def span_samples(symbols: int) -> int:
    """From the start of the first FFT window to the end of the last."""
    return (symbols - 1) * SYMBOL_SAMPLES + FFT_SAMPLES


def symbol_spectra(samples: Iq, symbols: int, tuning_bins: float) -> Iq:
    """A row for each symbol, free of DC, tuning error and scale. ``samples`` starts at the first window."""
    rails = samples[: span_samples(symbols)].view(np.float32)
    spectra = fft.fft(_tuned_windows(rails, symbols, tuning_bins).view(np.complex64), overwrite_x=True)
    _limit(spectra.view(np.float32))
    return spectra


@kernel(fastmath=FAST_MATH)
def _limit(spectra: Singles) -> None:
    """Hold down the bins of an interfering carrier, which would spoil the channel estimate all round it."""
    powers = np.empty(spectra.shape[1] // 2, np.float32)
    for symbol in range(len(spectra)):
        row, total, towering = spectra[symbol], np.float32(0), 0
        for k in range(len(powers)):
            powers[k] = row[2 * k] * row[2 * k] + row[2 * k + 1] * row[2 * k + 1]
            total += powers[k]
        limit = np.float32(_TALLEST_BIN * total / len(powers))
        for k in range(len(powers)):
            towering += powers[k] > limit
        # Each round takes more of the carrier out of the mean.
        for _ in range(6 if towering else 0):
            total = np.float32(0)
            for k in range(len(powers)):
                total += min(powers[k], limit * np.float32(0.25))
            limit = np.float32(_TALLEST_BIN * total / len(powers))
        for k in range(len(powers) if towering else 0):
            if powers[k] > limit:
                row[2 * k] *= np.sqrt(limit / powers[k])
                row[2 * k + 1] *= np.sqrt(limit / powers[k])


@kernel(fastmath=FAST_MATH)
def _tuned_windows(rails: Singles, symbols: int, tuning_bins: float) -> Singles:
    count = len(rails) // 2
    sum_i = sum_q = energy = 0.0
    for n in range(count):
        i, q = np.float64(rails[2 * n]), np.float64(rails[2 * n + 1])
        sum_i, sum_q, energy = sum_i + i, sum_q + q, energy + i * i + q * q
    scale = min(math.sqrt(count / (energy + 1e-300) / FFT_SAMPLES), 1e37)
    dc_i, dc_q = np.float32(sum_i / count * scale), np.float32(sum_q / count * scale)
    angle = -math.tau * tuning_bins / FFT_SAMPLES
    step, turn = complex(math.cos(angle), math.sin(angle)), 1 + 0j
    cosines, sines = np.empty(FFT_SAMPLES, np.float32), np.empty(FFT_SAMPLES, np.float32)
    for n in range(FFT_SAMPLES):
        cosines[n], sines[n] = turn.real, turn.imag
        turn *= step
    windows = np.empty((symbols, 2 * FFT_SAMPLES), np.float32)
    for symbol in range(symbols):
        source, out = rails[2 * symbol * SYMBOL_SAMPLES :], windows[symbol]
        phase = angle * symbol * SYMBOL_SAMPLES
        first_cos, first_sin = np.float32(math.cos(phase)), np.float32(math.sin(phase))
        for n in range(FFT_SAMPLES):
            x, y = source[2 * n] * np.float32(scale) - dc_i, source[2 * n + 1] * np.float32(scale) - dc_q
            cos = cosines[n] * first_cos - sines[n] * first_sin
            sin = sines[n] * first_cos + cosines[n] * first_sin
            out[2 * n], out[2 * n + 1] = x * cos - y * sin, x * sin + y * cos
    return windows
