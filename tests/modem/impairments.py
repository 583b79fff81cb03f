"""What cheap radios and a room do to a signal. It shares no code with the modem or with `air`."""

import numpy as np
from scipy.ndimage import map_coordinates
from scipy.signal import resample_poly

RATE_HZ = 2e6
# Delay in samples, and amplitude.
ECHOES = ((0, 1.0), (3, 0.4j), (11, -0.25))


def echoed(samples, echoes=ECHOES):
    """The paths' powers add up to 1."""
    taps = np.zeros(max(delay for delay, _ in echoes) + 1, complex)
    for delay, amplitude in echoes:
        taps[delay] = amplitude
    return np.convolve(samples, taps / np.linalg.norm(taps))[: len(samples)]


def mistuned(samples, error_hz):
    return samples * np.exp(2j * np.pi * error_hz / RATE_HZ * np.arange(len(samples)))


def clocked(samples, ppm, start=0.0):
    """Output sample n is the input at start + n (1 + ppm / 1e6)."""
    times = start + np.arange(len(samples)) * (1 + ppm * 1e-6)
    return map_coordinates(resample_poly(samples, 4, 1, window=("kaiser", 8)), [4 * times], order=3)


def noise(random, count, power=1.0):
    return np.sqrt(power / 2) * (random.standard_normal(count) + 1j * random.standard_normal(count))


def eight_bits(samples):
    """As an RTL-SDR gives them: full scale is 1, and zero lies between two codes."""
    rails = np.ascontiguousarray(samples, np.complex128).view(np.float64)
    codes = np.clip(np.floor(rails * 127.5 + 128), 0, 255)
    return ((codes - 127.5) / 127.5).view(np.complex128).astype(np.complex64)
