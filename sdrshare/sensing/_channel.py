"""The energy of one channel within the sampled band.

Each slot is transformed by itself and the channel's bins are summed. Unlike a filter that runs across slots,
this adds no delay, and neither our own bursts nor a bad sample spill into the next slot.
"""

import numpy as np

from sdrshare._arrays import Floats, Iq
from sdrshare._errors import InputError
from sdrshare._jit import kernel
from sdrshare.sensing._energy import REORDER
from sdrshare.sensing._samples import SCALES

# Tapering this share of a slot (half at each end) keeps strong neighbours out, for 0.24 dB of sensitivity.
_TAPERED_SHARE = 0.2
# A slot of T seconds resolves 1/T Hz; a channel needs this many such bins to hold a signal at its centre.
_FEWEST_BINS = 2


class ChannelEnergy:
    """The power within ``bandwidth_hz`` around ``offset_hz``, on the same scale as the whole band's.

    E = Σ_k c_k |FFT(w · x)[k]|² / (FFT size · Σ w²), for a Tukey window w and bin k's in-channel share c_k.

    A library's FFT would compute every bin, at several times the cost. Here the channel is moved to bins
    0 to P - 1, and an FFT that decimates in frequency stops after log2(P) stages. That leaves P rows, and
    the sum of each is one of those bins.
    """

    def __init__(
        self, slot_samples: int, sample_rate_hz: float, offset_hz: float, bandwidth_hz: float, remove_dc: bool
    ) -> None:
        _check_channel(slot_samples, sample_rate_hz, offset_hz, bandwidth_hz)
        self._remove_dc = remove_dc
        # The bin in each row: the order of bit reversal.
        row_bins, size = np.zeros(1, np.int64), slot_samples
        while len(row_bins) < min(size, size * bandwidth_hz / sample_rate_hz + 2):
            row_bins = np.concatenate([2 * row_bins, 2 * row_bins + 1])
            size = slot_samples + -slot_samples % len(row_bins)
        bin_hz = sample_rate_hz / size
        bins, inside = _bins_between((offset_hz - bandwidth_hz / 2) / bin_hz, bandwidth_hz / bin_hz)
        shares = np.bincount((bins - bins[0]).astype(np.int64) % size, inside, len(row_bins))
        taper = _tukey(slot_samples)
        # Parseval: all the bins together would give the taper-weighted mean of |x|².
        self._weights = shares[row_bins] / (size * np.sum(taper**2))
        self._mixer = _phasors(bins[0] * np.arange(slot_samples) / size, taper)
        halves = [size >> stage for stage in range(1, len(row_bins).bit_length())]
        self._twiddles = _phasors(np.concatenate([np.arange(half) / (2 * half) for half in halves]))
        self._work = np.empty((2, size), np.float32)

    def __call__(self, values: Iq) -> Floats:
        energies = np.empty(len(values) // self._mixer.size)
        tables = self._mixer, self._twiddles, self._weights
        _channel_energies(values, *SCALES[values.dtype], self._remove_dc, *tables, self._work, energies)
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


def _phasors(turns: Floats, amplitudes: Floats | float = 1.0) -> Iq:
    """Real parts in one row and imaginary parts in the other, as vector instructions want them."""
    return (amplitudes * np.stack([np.cos(2 * np.pi * turns), -np.sin(2 * np.pi * turns)])).astype(np.float32)


@kernel(fastmath=REORDER)
def _channel_energies(
    values: Iq, zero: float, full_scale: float, remove_dc: bool, mixer: Iq, twiddles: Iq, weights: Floats,
    work: Iq, energies: Floats,
) -> None:  # fmt: skip
    samples = mixer.shape[1]
    for slot in range(len(energies)):
        block = values[2 * slot * samples : 2 * (slot + 1) * samples]
        zero_i = zero_q = np.float32(zero)
        if remove_dc:
            sum_i = sum_q = np.float64(0)
            for n in range(samples):
                sum_i += block[2 * n]
                sum_q += block[2 * n + 1]
            zero_i, zero_q = np.float32(sum_i / samples), np.float32(sum_q / samples)
        for n in range(samples):
            i, q = np.float32(block[2 * n]) - zero_i, np.float32(block[2 * n + 1]) - zero_q
            work[0, n], work[1, n] = i * mixer[0, n] - q * mixer[1, n], i * mixer[1, n] + q * mixer[0, n]
        for n in range(samples, work.shape[1]):
            work[0, n] = work[1, n] = 0
        energy = _weighted_bins(work[0], work[1], twiddles[0], twiddles[1], weights) / full_scale**2
        energies[slot] = energy if energy < np.inf else np.nan


@kernel(fastmath=REORDER)
def _weighted_bins(real: Iq, imaginary: Iq, cosines: Iq, sines: Iq, weights: Floats) -> float:
    # Unsigned indices cannot count from the end, so the loops vectorise.
    size, length, table = np.uint64(len(real)), np.uint64(len(real)), np.uint64(0)
    while length * np.uint64(len(weights)) > size:
        half = length >> np.uint64(1)
        for start in range(np.uint64(0), size, length):
            for n in range(half):
                low, high = start + n, start + half + n
                i, q = real[low] - real[high], imaginary[low] - imaginary[high]
                real[low], imaginary[low] = real[low] + real[high], imaginary[low] + imaginary[high]
                cosine, sine = cosines[table + n], sines[table + n]
                real[high], imaginary[high] = i * cosine - q * sine, i * sine + q * cosine
        length, table = half, table + half
    energy = np.float64(0)
    for row in range(len(weights)):
        sum_i = sum_q = np.float32(0)
        for n in range(length):
            sum_i += real[np.uint64(row) * length + n]
            sum_q += imaginary[np.uint64(row) * length + n]
        energy += weights[row] * (np.float64(sum_i) ** 2 + np.float64(sum_q) ** 2)
    return energy
