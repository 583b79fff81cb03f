"""An 8-bit converter like an RTL-SDR's: zero at 127.5, full scale 1."""

import math

import numpy as np
from numpy.typing import NDArray

from sdrshare._arrays import Iq

_HALF_RANGE = 127.5


def quantise(samples: Iq) -> NDArray[np.uint8]:
    """complex64 to interleaved cu8, clipped at full scale."""
    codes = samples.view(np.float32) * np.float32(_HALF_RANGE)
    codes += np.float32(_HALF_RANGE + 0.5)
    return np.asarray(np.clip(codes, 0, 255, out=codes), dtype=np.uint8)


def quantised_energy(qpsk_power: float, noise_power: float) -> float:
    """The mean energy, after ``quantise``, of QPSK in Gaussian noise. Exact, clipping included."""
    from scipy.special import ndtr

    values = (np.arange(256) - _HALF_RANGE) / _HALF_RANGE
    edges = (values[:-1] + values[1:]) / 2
    below = ndtr((edges - math.sqrt(qpsk_power / 2)) / math.sqrt(noise_power / 2))
    return float(2 * np.diff(below, prepend=0.0, append=1.0) @ values**2)
