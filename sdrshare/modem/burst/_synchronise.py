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
# In the delay profile, over its median: a preamble's strongest path, and any other that counts.
_LEAST_PEAK = 17.0
_LEAST_PATH = 12.0
# Weaker paths than this, beside the strongest, cannot be told from the taper's sidelobes.
_WEAKEST_PATH = 10**-3.3
_MATCHED = np.zeros(FFT_SAMPLES, np.float32)
_MATCHED[BINS] = KNOWN[0] * np.kaiser(CARRIERS[-1] - CARRIERS[0] + 1, 5)[CARRIERS - CARRIERS[0]]


class Timing(NamedTuple):
    """The segment's start by its strongest path and by the middle of its echoes, and its tuning error."""

    strongest_sample: int
    middle_sample: int
    tuning_bins: float


def synchronise(samples: Iq, start_sample: int, rough_bins: float) -> Timing | None:
    """None if there is no preamble after all."""
    preamble = samples[start_sample : start_sample + PREAMBLE_SAMPLES]
    tuning_bins = _tuning_bins(preamble, rough_bins)
    early = HOP_SAMPLES // 2
    spectrum = symbol_spectra(preamble[early:], 1, tuning_bins)[0]
    profile = np.abs(fft.ifft(spectrum * _MATCHED)) ** 2
    floor = np.partition(profile, FFT_SAMPLES // 2)[FFT_SAMPLES // 2]
    expected = FIRST_WINDOW_SAMPLES - early
    lowest = expected - _SEARCH_SAMPLES
    peak = lowest + int(profile[lowest : expected + _SEARCH_SAMPLES + 1].argmax())
    if not profile[peak] > _LEAST_PEAK * floor:
        return None
    near = profile[peak - _ECHO_SAMPLES : peak + _ECHO_SAMPLES + 1]
    (paths,) = (near >= max(_LEAST_PATH * floor, _WEAKEST_PATH * profile[peak])).nonzero()
    strongest = start_sample + peak - expected
    return Timing(strongest, strongest + int(paths[0] + paths[-1]) // 2 - _ECHO_SAMPLES, tuning_bins)


def _tuning_bins(preamble: Iq, rough_bins: float) -> float:
    """The phase by which the preamble's end has turned from its start, which it repeats."""
    margin = 16  # where echoes of the neighbours may reach
    wide = preamble.astype(np.complex128)
    first, second = fft.fft([wide[at + margin : at + HOP_SAMPLES - margin] for at in (0, FFT_SAMPLES)])
    products = (second * first.conj())[1:]
    # No bin counts for more than the median one, or a carrier would pull the estimate.
    sizes = np.abs(products)
    middle = len(sizes) // 2
    turn = (products / np.maximum(sizes, np.partition(sizes, middle)[middle] + 1e-300)).sum()
    fraction = math.atan2(turn.imag, turn.real) / math.tau
    return fraction + round(rough_bins - fraction)


def span_samples(symbols: int) -> int:
    """From the start of the first FFT window to the end of the last."""
    return (symbols - 1) * SYMBOL_SAMPLES + FFT_SAMPLES


def symbol_spectra(samples: Iq, symbols: int, tuning_bins: float) -> Iq:
    """A row for each symbol, free of DC, tuning error and scale. ``samples`` starts at the first window."""
    rails = samples[: span_samples(symbols)].view(np.float32)
    return fft.fft(_tuned_windows(rails, symbols, tuning_bins).view(np.complex64), overwrite_x=True)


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
