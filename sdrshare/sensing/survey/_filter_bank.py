"""The second pass: the slot energies of many channels from one FFT, on the scale of ``ChannelEnergy``.

Overlapping blocks are transformed, and each channel's bins are turned back into a slow stream of samples.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import scipy.fft

from sdrshare._arrays import Floats, Iq
from sdrshare.sensing._chunk import Chunk
from sdrshare.sensing.survey._short_time_fft import ShortTimeFft, powers

# One part in so many, at each end of a block, is tapered and then dropped.
_GUARD_PARTS = 16
# A filter's edge takes this share of its width, or a strong burst would ring on after its end.
_EDGE_SHARE = 0.15
_NOTCH_SHARE = 1 / 32
_FEWEST_BINS = 80
_SHORTEST_BLOCK = 2048


class Tap(NamedTuple):
    offset_hz: float
    bandwidth_hz: float
    slot_samples: int
    remove_dc: bool = False


class FilterBank:
    """Slot n of a tap is samples [nN, (n+1)N). Slots near lost or non-finite samples are NaN."""

    def __init__(self, taps: Sequence[Tap], sample_rate_hz: float) -> None:
        wanted = _FEWEST_BINS * sample_rate_hz / min(tap.bandwidth_hz for tap in taps)
        self._size = max(_SHORTEST_BLOCK, 2 ** int(np.ceil(np.log2(wanted))))
        guard = self._size // _GUARD_PARTS
        self._hop = self._size - 2 * guard
        ramp = np.sin(np.pi / 2 * np.arange(guard) / guard) ** 2
        taper = np.concatenate([ramp, np.ones(self._hop), ramp[::-1]])
        self._fft = ShortTimeFft(taper, self._hop)
        self._fft.push(np.zeros(guard, np.complex64))
        offset_spectrum = scipy.fft.fft(taper / taper.sum()).astype(np.complex64)
        self._filters = [_Filter(tap, offset_spectrum, sample_rate_hz) for tap in taps]
        self._sample_count = self._lost_samples = 0

    def push(self, chunk: Chunk) -> None:
        self._sample_count += chunk.lost_samples + chunk.sample_count
        self._lost_samples += chunk.lost_samples
        if not chunk.sample_count:
            return
        blocks, rest = divmod(self._lost_samples, self._hop)
        if self._lost_samples:  # the first blocks of a gap flush what is held, and the others need no FFT
            flushed = min(blocks, 2)
            self._feed(np.full(rest + flushed * self._hop, np.nan, np.complex64))
            for each in self._filters:
                each.skip((blocks - flushed) * self._hop)
        self._lost_samples = 0
        self._feed(chunk.samples)

    def finish(self) -> list[Floats]:
        """The energies of each tap. The first and last slots are NaN, since the filters ring there."""
        sample_count = self._sample_count
        self.push(Chunk(np.zeros(self._size, np.complex64)))
        return [each.finish(sample_count) for each in self._filters]

    def _feed(self, samples: Iq) -> None:
        spectra = self._fft.push(samples)
        if not len(spectra):
            return
        with np.errstate(over="ignore", invalid="ignore"):
            for each in self._filters:
                each.push(spectra)


class _Filter:
    def __init__(self, tap: Tap, offset_spectrum: Iq, sample_rate_hz: float) -> None:
        """``offset_spectrum`` is that of a block that holds only DC, with 1 in its first bin."""
        block_samples = len(offset_spectrum)
        centre, width = np.array(tap[:2]) * block_samples / sample_rate_hz
        reach = min(width * (1 + _EDGE_SHARE), block_samples - 2) / 2
        bins = np.arange(np.ceil(centre - reach), np.floor(centre + reach) + 1)
        # Each edge is odd about its middle in power, so the noise bandwidth is the channel's width.
        into = ((width / 2 - np.abs(bins - centre)) / (_EDGE_SHARE * width) + 0.5).clip(0, 1)
        gains = np.sin(np.pi / 2 * np.sin(np.pi / 2 * into) ** 2)
        if tap.remove_dc:
            gains *= 1 - np.exp(-((bins / (_NOTCH_SHARE * width / 2)) ** 4))
        self._bins = bins.astype(np.int64) % block_samples
        self._offset = offset_spectrum[self._bins] if tap.remove_dc else None
        self._gains = (gains / block_samples).astype(np.float32)
        self._size = _GUARD_PARTS * scipy.fft.next_fast_len(-(-len(bins) // _GUARD_PARTS), real=True)
        self._step_samples = block_samples / self._size
        self._slot_samples = tap.slot_samples
        self._slots: list[Floats] = [np.empty(0)]
        # How far the slot under way has come, and the sum of its power so far.
        self._into_samples, self._sum = 0.0, 0.0

    def push(self, spectra: Iq) -> None:
        channel = spectra.take(self._bins, axis=1)
        if self._offset is not None:
            channel -= spectra[:, :1] * self._offset
        channel *= self._gains
        guard = self._size // _GUARD_PARTS
        samples = scipy.fft.ifft(channel, self._size, norm="forward", overwrite_x=True)
        power = powers(samples)[:, guard:-guard].ravel()
        span = self._into_samples + len(power) * self._step_samples
        ends = np.arange(1, span // self._slot_samples + 1) * self._slot_samples - self._into_samples
        cuts = np.concatenate([[0], np.rint(ends / self._step_samples).astype(np.int64)])
        sums = np.add.reduceat(np.append(power, np.float32(0)), cuts, dtype=np.float64)
        sums[:-1][np.diff(cuts) == 0] = 0
        counts = np.diff(cuts).astype(np.float64)
        sums[0] += self._sum
        counts[:1] += round(self._into_samples / self._step_samples)
        self._slots.append(sums[:-1] / counts)
        self._into_samples, self._sum = span % self._slot_samples, sums[-1]

    def skip(self, samples: int) -> None:
        slots, self._into_samples = divmod(self._into_samples + samples, self._slot_samples)
        self._slots.append(np.full(int(slots), np.nan))

    def finish(self, sample_count: int) -> Floats:
        energies = np.concatenate(self._slots)[: sample_count // self._slot_samples]
        energies[~np.isfinite(energies)] = energies[:1] = energies[-1:] = np.nan
        return energies
