"""The first pass: the mean spectrum, and a bounded choice of the short spectra that make it up."""

import numpy as np

from sdrshare._arrays import Floats, Iq
from sdrshare.sensing._chunk import Chunk
from sdrshare.sensing.survey._short_time_fft import ShortTimeFft, powers

# Frames are kept or dropped in runs of this many, so that changes from one to the next still show.
RUN_FRAMES = 16
# A tone spreads this far to each side. Beyond that the window leaks less than LEAKAGE of it.
TONE_BINS = 4
LEAKAGE = 1e-8
_KAISER_BETA = 11.0
# Under this window, so many neighbouring bins are worth one independent value.
BINS_PER_VALUE = 2.8

_FRAME_S = 0.001
_FEWEST_BINS, _MOST_BINS = 256, 4096
_FEWEST_BINS_IF_SHORT, _WANTED_FRAMES = 64, 256
_MOST_EVEN_RUNS = 256
# Its multiples spread the kept runs evenly, and lock to no period of the signal.
_GOLDEN = (5**0.5 - 1) / 2
# Each of so many parts of the band keeps the run in which it was loudest, so that no rare burst is dropped.
_PARTS = 128
_BURST_FRAMES = 4


class Spectrogram:
    """Power per bin, from the lowest frequency up. The bins of a frame sum to its mean |x|²."""

    def __init__(self, sample_rate_hz: float, sample_count: int) -> None:
        bins = np.clip(sample_rate_hz * _FRAME_S, _FEWEST_BINS, _MOST_BINS)
        bins = max(_FEWEST_BINS_IF_SHORT, min(bins, sample_count / _WANTED_FRAMES))
        self.bins: int = 2 ** round(np.log2(bins))
        self.bin_hz = sample_rate_hz / self.bins
        self.fewest_samples = RUN_FRAMES * self.bins
        self.frame_count = 0
        window = np.kaiser(self.bins + 1, _KAISER_BETA)[:-1]
        window /= np.sqrt(self.bins * np.sum(window**2))
        window[1::2] *= -1  # moves 0 Hz to the middle bin
        self._fft = ShortTimeFft(window, self.bins)
        self._held_frames: Iq = np.empty((0, self.bins), np.float32)
        self._sum = np.zeros(self.bins)
        self._runs: dict[int, Iq] = {}
        self._stride = 1
        self._loudest = np.zeros(min(_PARTS, self.bins))
        self._loudest_run = np.zeros(len(self._loudest), np.int64)

    def push(self, chunk: Chunk) -> None:
        if chunk.lost_samples:
            self._fft.restart()
        frames = powers(self._fft.push(chunk.samples))
        with np.errstate(over="ignore", invalid="ignore"):
            totals = frames @ np.ones(self.bins, np.float32)
        # Digital silence is no measure of the noise.
        if not (is_valid := np.isfinite(totals) & (totals > 0)).all():
            frames = frames[is_valid]
        if len(self._held_frames):
            frames = np.concatenate([self._held_frames, frames])
        whole = len(frames) - len(frames) % RUN_FRAMES
        self._held_frames = frames[whole:]
        if whole:
            self._keep(frames[:whole].reshape(-1, RUN_FRAMES, self.bins))

    def mean(self) -> Floats:
        return self._sum / self.frame_count

    def frames(self) -> Iq:
        """The frames that were kept, in order: all of them, for a few seconds."""
        return np.concatenate(list(self._runs.values()))

    def _keep(self, runs: Iq) -> None:
        first = self.frame_count // RUN_FRAMES
        self.frame_count += len(runs) * RUN_FRAMES
        bursts = runs.reshape(-1, _BURST_FRAMES, self.bins).sum(axis=1)
        self._sum += bursts.sum(axis=0)
        width = self.bins // len(self._loudest)
        parts = (bursts.reshape(-1, width) @ np.ones(width, np.float32)).reshape(len(bursts), -1)
        is_louder = parts.max(axis=0) > self._loudest
        self._loudest[is_louder] = parts.max(axis=0)[is_louder]
        self._loudest_run[is_louder] = first + parts.argmax(axis=0)[is_louder] * _BURST_FRAMES // RUN_FRAMES
        while first + len(runs) > _MOST_EVEN_RUNS * self._stride:
            self._stride *= 2
        loud = set(self._loudest_run.tolist())
        self._runs = {
            index: run if index < first else run.copy()
            for index, run in (*self._runs.items(), *enumerate(runs, first))
            if index in loud or index * _GOLDEN % 1 * self._stride < 1
        }
