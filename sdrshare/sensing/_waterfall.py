"""The spectrum and waterfall of a stream of any length, in a fixed amount of memory."""

from functools import cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from sdrshare._arrays import Bools, Floats, Ints, Iq
from sdrshare.sensing._chunk import Chunk
from sdrshare.sensing._samples import interleaved, to_complex64

_BINS = 512
# Frames overlap by half, so that no burst hides where the window is low.
_HOP = _BINS // 2
_MOST_ROWS = 512
_MOST_FRAMES_A_ROW = 32
# Few enough to stay in the processor's cache.
_FRAMES_AT_ONCE = 128
_GOLDEN_RATIO = (5**0.5 - 1) / 2


def frame_spectra(values: Iq, starts: Ints, bins: int) -> Floats:
    """The power in each bin, lowest frequency first, of the frames that begin at the samples ``starts``.

    ``values`` are interleaved. A frame's bins add up to its mean power, with full scale at 1.
    """
    frames = to_complex64(sliding_window_view(values, 2 * bins)[2 * starts])
    with np.errstate(over="ignore", invalid="ignore"):
        frames *= _window(bins)
        powers: Floats = np.abs(np.fft.fft(frames, norm="forward")) ** 2
    return powers


@cache
def _window(bins: int) -> Iq:
    """Hann's, at unit power. Its alternating sign moves 0 Hz to the middle bin."""
    hann = np.hanning(bins + 1)[:-1]
    return np.array(hann / np.sqrt(np.mean(hann**2)) * (-1) ** np.arange(bins), np.complex64)


class Waterfall:
    """Gathers a picture of a stream. How the stream was cut into chunks never changes it.

    When the rows run out, neighbours merge and each row lasts twice as long. Every sample is transformed
    until a row would hold over 32 frames; from then on, 32 frames spread over each row are.
    Powers are linear, for each bin.
    """

    def __init__(self, sample_rate_hz: float | None, frequency_hz: float | None) -> None:
        self.sample_rate_hz = sample_rate_hz
        self.frequency_hz = frequency_hz
        self.sample_count = 0  # lost ones included
        self.row_samples = _HOP
        self._sums = np.zeros((_MOST_ROWS, _BINS))
        self._peaks = np.zeros((_MOST_ROWS, _BINS))
        self._frames = np.zeros(_MOST_ROWS, np.int64)
        self._gaps = np.zeros(_MOST_ROWS, np.bool_)
        self._highest = np.zeros(_BINS)
        # The latest values, in which a frame may begin that the next chunk completes.
        self._tail: Iq = np.empty(0, np.float32)

    def push(self, chunk: Chunk) -> None:
        values = interleaved(chunk.samples)[: 2 * chunk.sample_count]
        if chunk.lost_samples > 0:
            first, self.sample_count = self.sample_count, self.sample_count + chunk.lost_samples
            self._make_room(self.sample_count - 1)
            self._gaps[first // self.row_samples : (self.sample_count - 1) // self.row_samples + 1] = True
            self._tail = self._tail[:0]
        if not len(values):
            return
        overlap = 2 * (_BINS - 1)
        tail = self._tail if self._tail.dtype == values.dtype else values[:0]
        seam = np.concatenate([tail, values[:overlap]])
        self._add(seam, self.sample_count - len(tail) // 2)
        self._add(values, self.sample_count)
        self._tail = (values if len(values) > overlap else seam)[-overlap:].copy()
        self.sample_count += len(values) // 2

    @property
    def offsets(self) -> Floats:
        """Each bin's distance from the centre, as a share of the sample rate."""
        return np.arange(_BINS) / _BINS - 0.5

    @property
    def is_empty(self) -> bool:
        return not self._frames.any()

    @property
    def is_sampled(self) -> bool:
        """Whether some samples were passed over."""
        return self._stride > 1

    @property
    def mean(self) -> Floats:
        """NaN while there is no whole frame."""
        heard = self._frames > 0
        rows = self._sums[heard] / self._frames[heard, None]
        return rows.mean(axis=0) if len(rows) else np.full(_BINS, np.nan)

    @property
    def peak(self) -> Floats:
        return np.full(_BINS, np.nan) if self.is_empty else self._highest.copy()

    @property
    def rows(self) -> Floats:
        """Shape (rows, bins): the strongest frame of each row, so that short bursts show. NaN is a gap."""
        return np.where(self._frames[:, None] > 0, self._peaks, np.nan)[: self._row_count]

    @property
    def gaps(self) -> Bools:
        """The rows in which any sample was lost or not finite."""
        return self._gaps[: self._row_count].copy()

    @property
    def _row_count(self) -> int:
        return int(np.flatnonzero((self._frames > 0) | self._gaps).max(initial=-1)) + 1

    @property
    def _stride(self) -> int:
        """One frame in this many is transformed."""
        return max(1, self.row_samples // (_HOP * _MOST_FRAMES_A_ROW))

    def _add(self, values: Iq, first: int) -> None:
        """Take the frames that lie whole in ``values``, which begin at the stream's sample ``first``."""
        frame, end = -(-first // _HOP), (first + len(values) // 2 - _BINS) // _HOP + 1
        while frame < end:
            self._make_room(frame * _HOP)
            stride = self._stride
            stop = min(end, _MOST_ROWS * self.row_samples // _HOP, frame + _FRAMES_AT_ONCE * stride)
            groups = np.arange(frame // stride, (stop - 1) // stride + 1)
            # An uneven pick from each group, which a periodic signal cannot keep step with.
            picks = groups * stride + (groups**2 * _GOLDEN_RATIO % 1 * stride).astype(np.int64)
            starts = picks[(frame <= picks) & (picks < stop)] * _HOP
            if len(starts):
                self._gather(frame_spectra(values, starts - first, _BINS), starts // self.row_samples)
            frame = stop

    def _gather(self, powers: Floats, rows: Ints) -> None:
        finite = np.isfinite(powers).all(axis=1)
        self._gaps[rows[~finite]] = True
        powers, rows = powers[finite], rows[finite]
        for row, first, count in zip(*np.unique(rows, return_index=True, return_counts=True), strict=True):
            own = powers[first : first + count]
            self._sums[row] += own.sum(axis=0)
            self._frames[row] += count
            np.maximum(self._peaks[row], own.max(axis=0), out=self._peaks[row])
        np.maximum(self._highest, powers.max(axis=0, initial=0), out=self._highest)

    def _make_room(self, sample: int) -> None:
        while sample >= _MOST_ROWS * self.row_samples:
            self.row_samples *= 2
            if self.is_sampled:
                # The highest of more frames would be higher, and the noise would seem to fall with time.
                heard = _merged(self._frames.clip(max=1), np.add)
                self._peaks = _merged(self._peaks, np.add) / heard.clip(min=1)[:, None]
            else:
                self._peaks = _merged(self._peaks, np.maximum)
            self._sums, self._frames = _merged(self._sums, np.add), _merged(self._frames, np.add)
            self._gaps = _merged(self._gaps, np.logical_or)


def _merged(rows: Iq, combine: np.ufunc) -> Iq:
    """Neighbours joined in the first half, and the second half empty."""
    return np.concatenate([combine(rows[::2], rows[1::2]), np.zeros_like(rows[::2])])
