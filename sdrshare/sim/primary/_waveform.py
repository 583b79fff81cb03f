"""The primary in noise, as IQ samples."""

import math
from functools import cache
from statistics import NormalDist

import numpy as np

from sdrshare._arrays import Iq
from sdrshare.sim._streams import Stream, generator
from sdrshare.sim.primary._channel import USUAL_SLOT_S, Arrivals, Channel
from sdrshare.sim.primary._quantiser import quantise
from sdrshare.sim.primary._truth import Truth

_QPSK = (np.array([1 + 1j, -1 + 1j, -1 - 1j, 1 - 1j]) / math.sqrt(2)).astype(np.complex64)
# The four symbols of each byte, so that one random byte and one look-up make four samples.
_QPSK_OF_BYTE = _QPSK[(np.arange(256)[:, None] >> np.array([0, 2, 4, 6])) & 3]
_OCCUPIED_SHARE = 0.8
_IMPULSE_SHARE_OF_SLOT = 0.01
_PLANNED_SLOTS = 256


def occupied_subcarriers(slot_samples: int) -> int:
    """The OFDM-like primary sends one symbol a slot, with Gaussian data on this many subcarriers."""
    return min(round(_OCCUPIED_SHARE * slot_samples), slot_samples - 1)


class Waveform:
    """What our receiver delivers, slot after slot."""

    def __init__(
        self, truth: Truth, seed: int, combine_slots: int = 1, slot_s: float = USUAL_SLOT_S, node: int = 0
    ) -> None:
        self._scenario = truth.scenario
        self._samples = truth.scenario.sensor.slot_samples
        self._channel = Channel(truth, seed, combine_slots, slot_s, node)
        self._noise_random = generator(seed, Stream.NOISE, node)
        self._symbol_random = generator(seed, Stream.SYMBOLS, node)
        self._interference_random = generator(seed, Stream.INTERFERENCE, node)
        self._plan: Arrivals = self._channel.take(_PLANNED_SLOTS)
        self._row = 0
        _normal_quantiles()  # now, and not within a live stream's first slot

    def next_slot(self, leakage: float = 0.0) -> Iq:
        """complex64, or interleaved cu8. ``leakage`` is our own burst's power over the noise."""
        row = self._next_row()
        arrivals = zip(self._plan.snrs[row], self._plan.impulses[row], strict=True)
        parts = [self._unit_noise_part(snr, impulse, leakage) for snr, impulse in arrivals]
        samples = parts[0] if len(parts) == 1 else np.concatenate(parts)
        _scale(samples, self._plan.noise[row] / 2)
        return quantise(samples) if self._scenario.sensor.format == "cu8" else samples

    def skip(self, slots: int) -> None:
        """Let the primary run on unheard."""
        for _ in range(slots):
            self._next_row()

    def _next_row(self) -> int:
        if self._row == _PLANNED_SLOTS:
            self._plan, self._row = self._channel.take(_PLANNED_SLOTS), 0
        self._row += 1
        return self._row - 1

    def _unit_noise_part(self, snr: float, impulse: float, leakage: float) -> Iq:
        """One uncombined slot whose noise has variance 1 in I and in Q, and so a power of 2."""
        samples = _gaussian(self._noise_random, self._samples)
        if self._scenario.primary.waveform == "ofdm":
            samples = _with_ofdm(samples, snr)
        elif snr > 0:
            samples += _qpsk(self._symbol_random, self._samples, 2 * snr)
        if leakage > 0:
            samples += _qpsk(self._interference_random, self._samples, 2 * leakage)
        if impulse > 0:
            width = math.ceil(_IMPULSE_SHARE_OF_SLOT * self._samples)
            start = self._interference_random.integers(self._samples - width + 1)
            power = 2 * impulse * self._samples / width
            samples[start : start + width] += _qpsk(self._interference_random, width, power)
        return samples


def _scale(samples: Iq, power_gain: float) -> None:
    values = samples.view(np.float32)
    values *= np.float32(math.sqrt(power_gain))


@cache
def _normal_quantiles() -> Iq:
    quantiles = np.array([NormalDist().inv_cdf((index + 0.5) / 2**16) for index in range(2**16)])
    return np.asarray(quantiles / quantiles.std(), dtype=np.float32)


def _gaussian(random: np.random.Generator, count: int) -> Iq:
    """16 random bits and a look-up for each value: several times cheaper than numpy's, and good to 4.3 σ."""
    indices = random.bit_generator.random_raw(count // 2 + 1).view(np.uint16)[: 2 * count]
    return _normal_quantiles().take(indices, mode="wrap").view(np.complex64)


def _qpsk(random: np.random.Generator, count: int, power: float) -> Iq:
    data = random.bit_generator.random_raw(count // 32 + 1).view(np.uint8)
    samples: Iq = _QPSK_OF_BYTE.take(data, axis=0).reshape(-1)[:count]
    _scale(samples, power)
    return samples


def _with_ofdm(noise_spectrum: Iq, snr: float) -> Iq:
    """Gaussian data in Gaussian noise is Gaussian, so the occupied subcarriers need only be scaled."""
    count = len(noise_spectrum)
    occupied = occupied_subcarriers(count)
    gain = 1 + snr * count / occupied
    _scale(noise_spectrum[: occupied - occupied // 2], gain)
    _scale(noise_spectrum[count - occupied // 2 :], gain)
    return np.fft.ifft(noise_spectrum, norm="ortho").astype(np.complex64, copy=False)
