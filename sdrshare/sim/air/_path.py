"""One path from a transmitter to a receiver."""

import math
from collections.abc import Callable

import numpy as np

from sdrshare._arrays import Floats, Iq
from sdrshare._jit import kernel
from sdrshare.sim.air._settings import AirSettings

# A block's power is scored in this many equal parts.
PARTS = 2


class Path:
    """y(t) = √(gain · fading(t)) · exp(j2π·error·t) · Σ tap_k · x(t - delay_k), with Σ |tap_k|² = 1."""

    def __init__(
        self,
        settings: AirSettings,
        rate_hz: float,
        block_samples: int,
        gain: float,
        fading: Callable[[Floats], Floats],
        error_hz: float,
        random: np.random.Generator,
    ) -> None:
        delays_s = settings.delay + np.array([0.0, *settings.echo_delays])
        amplitudes = 10 ** (np.array([0.0, *settings.echo_gains_db]) / 20)
        taps = amplitudes * np.exp(2j * np.pi * random.random(len(amplitudes))) / np.linalg.norm(amplitudes)
        self._delays = np.rint(delays_s * rate_hz).astype(np.int64)
        self._taps = (math.sqrt(gain) * taps).astype(np.complex64)
        self._fading = fading
        self._error_hz = error_hz
        self._block_s = block_samples / rate_hz
        self._phasor = np.exp(2j * np.pi * error_hz / rate_hz * np.arange(block_samples)).astype(np.complex64)
        self._echoed: Iq = np.empty(block_samples, np.complex64)
        self.memory_samples = int(self._delays.max())

    def add(self, out: Iq, sent: Iq | None, time_s: float, more_gain: float = 1.0) -> Floats:
        """Add the block that starts at ``time_s``, and return the power that arrived in each part of it.

        ``sent`` begins with the last ``memory_samples`` of the block before. None is silence.
        """
        powers = np.zeros(PARTS)
        if sent is not None:
            first, last = np.sqrt(more_gain * self._fading(np.array([time_s, time_s + self._block_s])))
            taps = self._taps * np.complex64(np.exp(2j * np.pi * (self._error_hz * time_s % 1)))
            _add_path(out, sent, self._delays, taps, self._phasor, first, last, self._echoed, powers)
        return powers


@kernel(fastmath=True)
def _add_path(
    out: Iq, sent: Iq, delays: Iq, taps: Iq, phasor: Iq, first: float, last: float, echoed: Iq, powers: Floats
) -> None:
    count = len(out)
    for n in range(count):
        echoed[n] = 0
    for k in range(len(taps)):
        delayed, tap = sent[len(sent) - count - delays[k] :], taps[k]
        for n in range(count):
            echoed[n] += tap * delayed[n]
    size, slope = count // len(powers), np.float32((last - first) / count)
    for part in range(len(powers)):
        into, arrived, turns = out[part * size :], echoed[part * size :], phasor[part * size :]
        start, energy = np.float32(first + slope * part * size), np.float32(0)
        for n in range(size):
            amplitude, turned = start + slope * np.float32(n), arrived[n] * turns[n]
            real, imag = amplitude * turned.real, amplitude * turned.imag
            energy += real * real + imag * imag
            into[n] += np.complex64(complex(real, imag))
        powers[part] = energy / size
