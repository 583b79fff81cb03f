"""The energy of one channel within the sampled band.

Each slot is transformed by itself and the channel's bins are summed. Unlike a filter that runs across slots,
this adds no delay, and neither our own bursts nor a bad sample spill into the next slot.
"""

import numpy as np
import scipy.fft

from sdrshare._arrays import Floats, Iq
from sdrshare._errors import InputError
from sdrshare.sensing._samples import to_complex64

# Tapering this share of a slot (half at each end) keeps strong neighbours out, for 0.24 dB of sensitivity.
_TAPERED_SHARE = 0.2
# A slot of T seconds resolves 1/T Hz; a channel needs this many such bins to hold a signal at its centre.
_FEWEST_BINS = 2
_BATCH_SAMPLES = 2**16


class ChannelEnergy:
    """The power within ``bandwidth_hz`` around ``offset_hz``, on the same scale as the whole band's.

    E = Σ_k c_k |FFT(w · x)[k]|² / (FFT size · Σ w²), for a Tukey window w and bin k's in-channel share c_k.
    """

    def __init__(
        self, slot_samples: int, sample_rate_hz: float, offset_hz: float, bandwidth_hz: float, remove_dc: bool
    ) -> None:
        _check_channel(slot_samples, sample_rate_hz, offset_hz, bandwidth_hz)
        self._slot_samples = slot_samples
        self._remove_dc = remove_dc
        self._taper = _tukey(slot_samples).astype(np.float32)
        self._fft_size = scipy.fft.next_fast_len(slot_samples)
        bin_hz = sample_rate_hz / self._fft_size
        bins, inside = _bins_between((offset_hz - bandwidth_hz / 2) / bin_hz, bandwidth_hz / bin_hz)
        self._bins = bins.astype(np.int64) % self._fft_size
        # Parseval: all the bins together would give the taper-weighted mean of |x|².
        self._weights = inside / (self._fft_size * np.sum(self._taper.astype(np.float64) ** 2))

    def __call__(self, values: Iq) -> Floats:
        slots = values.reshape(-1, 2 * self._slot_samples)
        batch = max(1, _BATCH_SAMPLES // self._slot_samples)
        with np.errstate(over="ignore", invalid="ignore"):
            parts = [self._energies(slots[start : start + batch]) for start in range(0, len(slots), batch)]
        energies = np.concatenate(parts)
        energies[~np.isfinite(energies)] = np.nan
        return energies

    def _energies(self, slots: Iq) -> Floats:
        samples = to_complex64(slots)
        if self._remove_dc:
            samples -= samples.mean(axis=1, keepdims=True)
        samples *= self._taper
        spectra = scipy.fft.fft(samples, self._fft_size, overwrite_x=True)
        channel = np.take(spectra, self._bins, axis=1).astype(np.complex128)
        energies: Floats = ((channel.real**2 + channel.imag**2) * self._weights).sum(axis=1)
        return energies


def _check_channel(slot_samples: int, sample_rate_hz: float, offset_hz: float, bandwidth_hz: float) -> None:
    edge_hz = sample_rate_hz / 2
    if abs(offset_hz) + bandwidth_hz / 2 > edge_hz * (1 + 1e-6):
        raise InputError(
            f"a channel {bandwidth_hz:.10g} Hz wide at an offset of {offset_hz:.10g} Hz does not fit in the "
            f"sampled band of ±{edge_hz:.10g} Hz; give --offset (sensing.channel_offset) from the centre "
            "frequency, or a smaller --bandwidth (sensing.channel_bandwidth)"
        )
    if bandwidth_hz * slot_samples / sample_rate_hz < _FEWEST_BINS * (1 - 1e-6):
        raise InputError(
            f"a slot of {slot_samples / sample_rate_hz:.4g} s cannot resolve a channel "
            f"{bandwidth_hz:.10g} Hz wide; make --slot (sensing.slot) at least "
            f"{_FEWEST_BINS / bandwidth_hz:.4g}s, or widen --bandwidth (sensing.channel_bandwidth)"
        )


def _tukey(length: int) -> Floats:
    position = (np.arange(length) + 0.5) / length
    into_taper = np.minimum(np.minimum(position, 1 - position) / (_TAPERED_SHARE / 2), 1)
    taper: Floats = np.sin(np.pi / 2 * into_taper) ** 2
    return taper


def _bins_between(low: float, width: float) -> tuple[Floats, Floats]:
    """The bins that [low, low + width] touches, and how much of each, for an exact noise bandwidth."""
    high = low + width
    bins = np.arange(np.floor(low + 0.5), np.ceil(high - 0.5) + 1)
    return bins, np.minimum(bins + 0.5, high) - np.maximum(bins - 0.5, low)
