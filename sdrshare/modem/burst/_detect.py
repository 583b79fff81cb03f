"""Find a preamble in the stream, with its rough time and frequency.

The preamble is periodic, and one hop longer than an FFT, so one window always lies inside it. There the
product of each bin with its neighbour has a known sign, whatever the echoes, and one common phase that gives
the time. Only the bins' phases are used. So the threshold holds at any scale, a carrier counts for no more
than the bins that it covers, and a signal gains nothing by repeating itself.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import fft

from sdrshare._arrays import Iq
from sdrshare._jit import kernel
from sdrshare.modem.burst._ofdm import (
    CARRIERS,
    FAST_MATH,
    FFT_SAMPLES,
    FIRST_WINDOW_SAMPLES,
    KNOWN,
    PREAMBLE_SAMPLES,
    Singles,
)

HOP_SAMPLES = PREAMBLE_SAMPLES - FFT_SAMPLES
# Tuning errors are tried in half bins, to this many bins each way: 0.027 cycles a sample.
_MOST_SHIFT_BINS = 7
_LOWEST_BIN = int(CARRIERS[0]) - _MOST_SHIFT_BINS

_preamble = np.zeros(225, np.float32)  # padded, so that the products fill whole vectors
_preamble[CARRIERS - CARRIERS[0]] = KNOWN[0]
_PRODUCTS = _preamble[1:] * _preamble[:-1]
# In noise a score is exponential, with a mean of (2 / pi)² for each product. Each window has 30 scores, so
# 13 means make about one false start in two million samples.
_THRESHOLD = 13 * np.count_nonzero(_PRODUCTS) * (2 / np.pi) ** 2


class Detection(NamedTuple):
    """Both positions count from the first of the samples searched."""

    window_sample: int
    start_sample: int
    tuning_bins: float


def detect(samples: Iq, windows: int) -> Detection | None:
    """The first of ``windows`` windows to pass the threshold and the next window, which must be there too."""
    spectra = fft.fft(_padded_windows(samples.view(np.float32), windows + 1).view("c8"), overwrite_x=True)
    window, tuning_bins, correlation = _first_peak(spectra.view(np.float32))
    if window < 0:
        return None
    phase = math.atan2(correlation.imag, correlation.real)
    into = FIRST_WINDOW_SAMPLES + round(phase / math.tau * FFT_SAMPLES)
    # The phase gives it only modulo a period. The best window begins within the preamble's first hop.
    slack = (FFT_SAMPLES - HOP_SAMPLES) // 2
    into = (into + slack) % FFT_SAMPLES - slack
    return Detection(window * HOP_SAMPLES, window * HOP_SAMPLES - into, tuning_bins)


@kernel(fastmath=FAST_MATH)
def _padded_windows(rails: Singles, windows: int) -> Singles:
    """Each without its DC, and with as many zeros again, which gives the half bins."""
    padded = np.zeros((windows, 4 * FFT_SAMPLES), np.float32)
    for window in range(windows):
        source, out = rails[2 * window * HOP_SAMPLES :], padded[window]
        i = q = np.float32(0)
        for n in range(FFT_SAMPLES):
            i += source[2 * n]
            q += source[2 * n + 1]
        for n in range(FFT_SAMPLES):
            out[2 * n] = source[2 * n] - i / np.float32(FFT_SAMPLES)
            out[2 * n + 1] = source[2 * n + 1] - q / np.float32(FFT_SAMPLES)
    return padded


@kernel(fastmath=FAST_MATH)
def _first_peak(spectra: Singles) -> tuple[int, float, complex]:
    """The window or -1, its tuning error in bins, and its correlation."""
    unit_i, unit_q = np.empty(FFT_SAMPLES, np.float32), np.empty(FFT_SAMPLES, np.float32)
    product_i, product_q = np.empty(FFT_SAMPLES, np.float32), np.empty(FFT_SAMPLES, np.float32)
    last_score, last_bins, last_correlation = 0.0, 0.0, 0j
    for window in range(len(spectra)):
        score, bins, correlation = 0.0, 0.0, 0j
        for half in range(2):
            below, above = spectra[window, 4 * _LOWEST_BIN + 2 * half :], spectra[window, 2 * half :]
            for n in range(-_LOWEST_BIN):
                unit_i[n], unit_q[n] = below[4 * n], below[4 * n + 1]
            for n in range(FFT_SAMPLES + _LOWEST_BIN):
                unit_i[n - _LOWEST_BIN], unit_q[n - _LOWEST_BIN] = above[4 * n], above[4 * n + 1]
            for n in range(FFT_SAMPLES):
                # No squares, which would overflow at some scales.
                scale = np.float32(1) / (abs(unit_i[n]) + abs(unit_q[n]) + np.float32(1e-37))
                unit_i[n] *= scale
                unit_q[n] *= scale
            for n in range(len(_PRODUCTS) + 16):
                product_i[n] = unit_i[n + 1] * unit_i[n] + unit_q[n + 1] * unit_q[n]
                product_q[n] = unit_q[n + 1] * unit_i[n] - unit_i[n + 1] * unit_q[n]
            for shift in range(2 * _MOST_SHIFT_BINS + 1):
                i = q = np.float32(0)
                for n in range(len(_PRODUCTS)):
                    i += _PRODUCTS[n] * product_i[np.uint64(n + shift)]
                    q += _PRODUCTS[n] * product_q[np.uint64(n + shift)]
                if i * i + q * q > score:
                    score, bins = float(i * i + q * q), shift - _MOST_SHIFT_BINS + half / 2
                    correlation = complex(i, q)
        if last_score > _THRESHOLD and last_score >= score:
            return window - 1, last_bins, last_correlation
        last_score, last_bins, last_correlation = score, bins, correlation
    return -1, 0.0, 0j
