"""One peak of a spectrogram, taken as an emitter: its power in time, and its width."""

import numpy as np
from scipy import ndimage

from sdrshare._arrays import Floats, Ints, Iq
from sdrshare.sensing.survey._keying import is_keyed
from sdrshare.sensing.survey._peaks import Peak
from sdrshare.sensing.survey._spectrogram import TONE_BINS

# The width holds this share of the power, and goes on until the density is 13 dB under that in it.
_HELD_SHARE, _EDGE_DENSITY = 0.9, 0.05
_LULL_SHARE = 0.2
_MOST_PEDESTAL = 0.2
# A burst's spectrum is ragged, so this quantile of a side stands for its lowest point.
_CLEAR_SHARE = 0.3
_TINY = 1e-300


class Emitter:
    """``power`` is its core's above the floor in each frame, and ``span`` the bins that it occupies.

    ``spectrum`` is the whole band's while it is loud, and ``top`` the density of its core then.
    """

    def __init__(self, peak: Peak, frames: Iq, floor: Floats) -> None:
        self.peak, self.floor, self._frames = peak, floor, frames
        self.power = self.power_in(np.arange(peak.core.start, peak.core.stop))
        self.is_keyed = is_keyed(self.power)
        self.is_steady = not self.is_keyed and np.median(self.power) > self.power[peak.seen].mean() / 2
        loud = peak.seen
        if self.is_keyed and (power := self.power[loud]).max() > 0:
            loud = loud[power >= np.median(power[power >= max(power.mean(), 0)]) / 2]
        self.spectrum: Floats = frames[loud].mean(axis=0, dtype=np.float64)
        self.top = max(float((self.spectrum - floor)[peak.core].mean()), _TINY)
        self.span = self._measure_span(max(1, 16 // len(loud)))

    def power_in(self, bins: Ints) -> Floats:
        bins = bins % len(self.floor)
        power: Floats = self._frames[:, bins].sum(axis=1, dtype=np.float64) - self.floor[bins].sum()
        return power

    def covers(self, bins: slice) -> bool:
        shared = min(bins.stop, self.span.stop) - max(bins.start, self.span.start)
        return bool(2 * shared >= min(width(bins), width(self.span)))

    def lull(self) -> Ints:
        """The frames in which it is weakest, away from its changes of level."""
        around = ndimage.maximum_filter1d(self.power, 3)
        return np.flatnonzero(around <= np.quantile(around, _LULL_SHARE))

    def contrast(self) -> float:
        """How far it is above the higher of its sides. Splatter only falls away from its source."""
        core = self.peak.core
        reach = width(core) + 3 * TONE_BINS
        smooth = ndimage.uniform_filter1d(self.spectrum, max(1, 16 // len(self.peak.seen)))
        sides = smooth[: core.start][-reach:], smooth[core.stop :][:reach]
        share = _CLEAR_SHARE if self.peak.is_burst else 0
        beside = [np.quantile(side, share) for side in sides if len(side) > TONE_BINS]
        return float(self.spectrum[core].mean() / max(*beside, self.floor[core].mean(), _TINY))

    def joined(self, other: "Emitter") -> "Emitter":
        own, its = self.peak, other.peak
        peak = Peak(
            join(own.core, its.core), join(own.base, its.base), own.height, np.union1d(own.seen, its.seen)
        )
        return Emitter(peak, self._frames, self.floor)

    def _measure_span(self, smoothing: int) -> slice:
        base = self.peak.base
        excess = (self.spectrum - self.floor)[base]
        if self.is_keyed:  # what is there in its lulls too belongs to others
            excess = self.spectrum[base] - self._frames[self.lull(), base].mean(axis=0)
        # It may stand on the skirt of another.
        ends = excess[[0, -1]].clip(0, _MOST_PEDESTAL * abs(excess.max()))
        excess -= np.linspace(ends[0], ends[1], len(excess))
        low, high = _occupied(excess, smoothing)
        # A bare carrier gets the room that its keying needs.
        room = max(0, 2 * TONE_BINS + 1 - (high - low)) // 2
        return slice(max(0, base.start + low - room), min(len(self.floor), base.start + high + room))


def _occupied(excess: Floats, smoothing: int) -> tuple[int, int]:
    total = np.cumsum(excess.clip(0))
    tail = (1 - _HELD_SHARE) / 2 * total[-1]
    low, last = np.searchsorted(total, [tail, total[-1] - tail])
    is_out = ndimage.uniform_filter1d(excess, smoothing) < _EDGE_DENSITY * excess[low : last + 1].mean()
    outside = np.concatenate([[-1], np.flatnonzero(is_out), [len(excess)]])
    return int(outside[outside < low][-1]) + 1, int(outside[outside > last][0])


def width(bins: slice) -> int:
    return int(bins.stop - bins.start)


def middle(bins: slice) -> float:
    return float(bins.start + bins.stop - 1) / 2


def join(first: slice, second: slice) -> slice:
    return slice(min(first.start, second.start), max(first.stop, second.stop))
