"""Between a radio's sample rate and the modem's, at any ratio."""

import math
from functools import cache

import numpy as np

from sdrshare._arrays import Iq
from sdrshare._errors import InputError
from sdrshare._jit import kernel

# At the lower rate. The signals fill 80% of it, which leaves a fifth for a roll-off to -60 dB.
_TAPS = 24
_KAISER_BETA = 6.5
# Taking the nearest of these delays errs by under -55 dB.
_PHASES = 512
_SAME_RATE = 1e-6
_LEAST_RATE_SHARE = 0.99


class Resampler:
    """Moves ``offset_hz`` to 0 and changes the rate. Output n is at the time of input n·in_hz/out_hz."""

    def __init__(self, in_hz: float, out_hz: float, offset_hz: float = 0.0) -> None:
        self._step = in_hz / out_hz
        self._cycles_per_sample = -offset_hz / in_hz
        self._filters = _filters(self._step)
        self._half = self._filters.shape[1] // 4
        # The inputs that later outputs still need, and the index of the first of them.
        self._kept: Iq = np.zeros(self._half, np.complex64)
        self._first = -self._half
        self._made = 0
        self._phasor: Iq = np.zeros(0, np.complex64)

    def push(self, samples: Iq, lost_samples: int = 0) -> tuple[Iq, int]:
        """The next outputs, and how many were lost before them."""
        position = self._first + len(self._kept) + lost_samples
        if self._cycles_per_sample:
            samples = self._shifted(samples, position)
        if self._step == 1:
            self._first += lost_samples + len(samples)
            return samples, lost_samples
        lost = 0
        if lost_samples:
            self._kept, self._first = np.zeros(self._half, np.complex64), position - self._half
            lost = math.ceil(position / self._step) - self._made
            self._made += lost
        inputs = np.concatenate([self._kept, samples])
        start = self._made * self._step - self._first
        out = np.empty(max(0, math.ceil((len(inputs) - self._half - 1 - start) / self._step)), np.complex64)
        _interpolate(inputs.view(np.float32), self._filters, start, self._step, out)
        self._made += len(out)
        used = max(0, int(self._made * self._step - self._first) - self._half)
        self._kept, self._first = inputs[used:], self._first + used
        return out, lost

    def _shifted(self, samples: Iq, position: int) -> Iq:
        if len(self._phasor) < len(samples):
            cycles = self._cycles_per_sample * np.arange(len(samples))
            self._phasor = np.exp(2j * np.pi * cycles).astype(np.complex64)
        turn = np.complex64(np.exp(2j * np.pi * (self._cycles_per_sample * position % 1)))
        return samples * self._phasor[: len(samples)] * turn


def check_rate(radio_hz: float, modem_hz: float, section: str, offset_hz: float = 0.0) -> float:
    """The radio's rate, if the modem's band fits into it. A rounding error counts as none."""
    if radio_hz < (modem_hz + 2 * abs(offset_hz)) * _LEAST_RATE_SHARE:
        beside = f" at an offset of {offset_hz:g} Hz" if offset_hz else ""
        raise InputError(
            f"the {section} runs at {radio_hz:g} S/s, too few for a modem at {modem_hz:g}{beside}; raise "
            f"{section}.sample_rate, or lower modem.sample_rate on every node"
        )
    return modem_hz if math.isclose(radio_hz, modem_hz, rel_tol=_SAME_RATE) else radio_hz


def resample_burst(samples: Iq, in_hz: float, out_hz: float, count: int) -> Iq:
    """``count`` samples at the new rate, with silence before and after the burst."""
    if in_hz == out_hz:
        return samples
    padded = np.zeros(math.ceil(count * in_hz / out_hz) + 2 * _TAPS, np.complex64)
    padded[: len(samples)] = samples
    return Resampler(in_hz, out_hz).push(padded)[0][:count]


def warm_up_resampler() -> None:
    Resampler(2.0, 1.0).push(np.zeros(4 * _TAPS, np.complex64))


@cache
def _filters(step: float) -> Iq:
    """A windowed sinc for each delay from 0 to 1. Each weight stands twice, for I and for Q."""
    stretch = max(step, 1.0)
    half = math.ceil(_TAPS * stretch / 8) * 4
    times = np.arange(1 - half, half + 1) - np.arange(_PHASES + 1)[:, None] / _PHASES
    window = np.i0(_KAISER_BETA * np.sqrt(1 - (times / half) ** 2)) / np.i0(_KAISER_BETA)
    return np.repeat(np.sinc(times / stretch) * window / stretch, 2, axis=1).astype(np.float32)


@kernel(fastmath=True)
def _interpolate(rails: Iq, filters: Iq, start: float, step: float, out: Iq) -> None:
    taps = filters.shape[1] // 2
    for n in range(len(out)):
        time = start + n * step
        weights = filters[int((time - int(time)) * _PHASES + 0.5)]
        near = rails[2 * (int(time) + 1 - taps // 2) :]
        real = imag = np.float32(0)
        for k in range(taps):
            real += weights[2 * k] * near[2 * k]
            imag += weights[2 * k + 1] * near[2 * k + 1]
        out[n] = complex(real, imag)
