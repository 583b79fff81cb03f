"""The ``spectrum`` event. The capture thread only keeps a reference, and the supervisor transforms it."""

from collections.abc import Callable

import numpy as np

from sdrshare._wire import SpectrumEvent
from sdrshare.radio import StreamInfo
from sdrshare.sensing import Chunk, frame_spectra, interleaved
from sdrshare.settings import SensingSettings

_BINS = 256
# Bounds how long the slot loop can be kept from the GIL, whatever the rate.
_MOST_FRAMES = 16
_LEAST_POWER = 1e-30


class SpectrumTap:
    def __init__(
        self, info: StreamInfo, sensing: SensingSettings, slot_samples: int, to_unix: Callable[[float], float]
    ) -> None:
        self._to_unix = to_unix
        self._info = info
        self._sensing = sensing
        self._slot_samples = slot_samples
        # Chunks that follow without a gap, the sample at which they end, and when sample 0 was taken.
        # It is replaced whole, so that it needs no lock.
        self._kept: tuple[tuple[Chunk, ...], int, float] = ((), 0, 0.0)
        self._taken_to = 0

    def keep(self, chunk: Chunk, end_sample: int, origin_s: float) -> None:
        """For the capture thread. Chunks shorter than a frame are kept with enough of those before them."""
        count = chunk.sample_count
        older = self._kept[0][-(_BINS // count) :] if 0 < count < _BINS and not chunk.lost_samples else ()
        self._kept = ((*older, chunk), end_sample, origin_s)

    def take(self) -> SpectrumEvent | None:
        """The spectrum of the newest samples. None if they were taken before, too few, or not finite."""
        chunks, end_sample, origin_s = self._kept
        frames = min(sum(chunk.sample_count for chunk in chunks) // _BINS, _MOST_FRAMES)
        if end_sample == self._taken_to or not frames:
            return None
        self._taken_to, samples = end_sample, frames * _BINS
        pieces = [interleaved(chunk.samples)[: 2 * chunk.sample_count][-2 * samples :] for chunk in chunks]
        values = np.concatenate(pieces)[-2 * samples :]
        powers = frame_spectra(values, np.arange(0, samples, _BINS), _BINS).mean(axis=0, dtype=np.float64)
        if not np.isfinite(powers).all():
            return None
        first_sample, rate_hz = end_sample - samples, self._info.sample_rate_hz
        start_slot = first_sample // self._slot_samples
        return SpectrumEvent(
            start_slot=start_slot,
            slots=(end_sample - 1) // self._slot_samples + 1 - start_slot,
            time=self._to_unix(origin_s + first_sample / rate_hz),
            duration_s=samples / rate_hz,
            sample_rate_hz=rate_hz,
            frequency_hz=self._info.frequency_hz,
            channel_offset_hz=self._sensing.channel_offset,
            channel_bandwidth_hz=self._sensing.channel_bandwidth,
            powers_dbfs=(10 * np.log10(np.maximum(powers, _LEAST_POWER))).round(1).tolist(),
        )
