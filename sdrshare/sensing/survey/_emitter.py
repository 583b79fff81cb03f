"""One emitter in a spectrogram: its width, and which other peaks are its work."""

import numpy as np
from scipy import ndimage

from sdrshare._arrays import Floats, Ints, Iq
from sdrshare.sensing.survey._image import MOST_IMAGE
from sdrshare.sensing.survey._keying import is_keyed, link
from sdrshare.sensing.survey._peaks import Peak
from sdrshare.sensing.survey._spectrogram import TONE_BINS

IMAGE = "IQ image of a stronger channel"
# The width holds this share of the power, and goes on until the density is 13 dB under that in it.
_HELD_SHARE, _EDGE_DENSITY = 0.9, 0.05
# A peak is another's work if this share of its power moves with that one.
_EXPLAINED_SHARE = 0.4
# Peaks within this factor can be the tones of one signal. Products are weaker.
_ALIKE = 10.0
# The tones of FSK take turns, and lie within this share of the band of each other.
_TAKING_TURNS, _WIDEST_SHIFT = -0.3, 1 / 16
# Clipping I and Q turns a signal at f into ones at these multiples of f.
_CLIPPING_ORDERS = (-3, 5, -7)
_LEAST_CONTRAST = 1.5
_LULL_SHARE = 0.2
_MOST_PEDESTAL = 0.2


class Emitter:
    """``power`` is that above the floor in each frame, and ``span`` the bins that it occupies."""

    def __init__(self, peak: Peak, frames: Iq, floor: Floats) -> None:
        self._frames, self._floor = frames, floor
        self._core, self._base, self._seen = peak.core, peak.base, peak.seen
        self._measure()

    def covers(self, bins: slice) -> bool:
        shared = min(bins.stop, self.span.stop) - max(bins.start, self.span.start)
        return 2 * shared >= min(_width(bins), _width(self.span))

    def lull(self) -> Ints:
        """The frames in which it is weakest, away from its changes of level."""
        around = ndimage.maximum_filter1d(self.power, 3)
        return np.flatnonzero(around <= np.quantile(around, _LULL_SHARE))

    def absorb(self, other: "Emitter") -> bool:
        """Take ``other`` in if it is another part of the same signal, such as a tone of FSK."""
        gap = max(self.span.start, other.span.start) - min(self.span.stop, other.span.stop)
        if gap > _WIDEST_SHIFT * len(self._floor) or not 1 / _ALIKE < other._top / self._top < _ALIKE:
            return False
        takes_turns = link(self.power, other.power).least_correlation < _TAKING_TURNS
        if not (takes_turns or self._leads(other)):
            return False
        self._core, self._base = _join(self._core, other._core), _join(self._base, other._base)
        self._seen = np.union1d(self._seen, other._seen)
        self._measure()
        return True

    def explain(self, other: "Emitter", is_clipped: bool) -> str | None:
        """What product of this emitter ``other`` is, if it is one."""
        strength = self.power[other._seen].mean() / max(other.power[other._seen].mean(), 1e-300)
        if strength < 1:
            return None
        is_led, is_steady = self._leads(other), not is_keyed(other.power) and other._is_lasting()
        if strength > 1 / MOST_IMAGE and (is_led or is_steady) and self._lands_on(other, -1):
            return IMAGE
        is_near = abs(_middle(other.span) - _middle(self.span)) < 4 * _width(self.span)
        if (is_led and is_near) or (is_steady and self._has_twin(other)):
            return "skirt or side lobe of a stronger channel"
        is_harmonic = is_clipped and any(self._lands_on(other, order) for order in _CLIPPING_ORDERS)
        if is_led or (is_steady and is_harmonic and strength > _ALIKE):
            return "clipping product" if is_clipped else "keyed in step with a stronger channel"
        return None

    def stands_out(self) -> bool:
        """Whether it is above both its sides while it is seen. Splatter only falls away from its source."""
        spectrum = self._frames[self._seen].mean(axis=0, dtype=np.float64)
        width = _width(self._core)
        length = max(TONE_BINS, width // 8, 32 // len(self._seen))
        smooth = ndimage.uniform_filter1d(spectrum, length)
        reach = width + 2 * length
        sides = smooth[: self._core.start][-reach:], smooth[self._core.stop :][:reach]
        return all(spectrum[self._core].mean() > _LEAST_CONTRAST * side.min() for side in sides if len(side))

    def _measure(self) -> None:
        core, base = self._core, self._base
        self.power: Floats = self._frames[:, core].sum(axis=1, dtype=np.float64) - self._floor[core].sum()
        power = self.power[self._seen]
        loud = self._seen[power >= np.median(power[power >= power.mean()]) / 2]
        loud = loud if len(loud) else self._seen
        spectrum = self._frames[loud, base].mean(axis=0, dtype=np.float64)
        excess = spectrum - self._floor[base]
        self._top = max(float(excess[core.start - base.start : core.stop - base.start].mean()), 1e-300)
        if is_keyed(self.power):  # what is there in its lulls too belongs to others
            excess = spectrum - self._frames[self.lull(), base].mean(axis=0)
        # It may stand on the skirt of another.
        excess -= np.linspace(*excess[[0, -1]].clip(0, _MOST_PEDESTAL * excess.max()), len(excess))
        low, high = _occupied(excess, max(1, 16 // len(loud)))
        # A bare carrier gets the room that its keying needs.
        room = max(0, 2 * TONE_BINS + 1 - (high - low)) // 2
        self.span = slice(max(0, base.start + low - room), min(len(self._floor), base.start + high + room))

    def _leads(self, other: "Emitter") -> bool:
        explained = link(self.power, other.power).gain * self.power[other._seen].mean()
        return bool(explained > _EXPLAINED_SHARE * abs(other.power[other._seen].mean()))

    def _is_lasting(self) -> bool:
        return bool(np.median(self.power) > self.power[self._seen].mean() / 2)

    def _lands_on(self, other: "Emitter", order: int) -> bool:
        bins = len(self._floor)
        miss = (order * (_middle(self.span) - bins / 2) - _middle(other.span)) % bins - bins / 2
        return abs(miss) < TONE_BINS + abs(order) * _width(self.span) / 4

    def _has_twin(self, other: "Emitter") -> bool:
        """Side lobes are weaker and narrower than the main lobe, and come in pairs around it."""
        if other._top > self._top / _ALIKE or _width(other._core) > 0.75 * _width(self.span):
            return False
        twin = round(2 * _middle(self.span)) - np.arange(other._core.start, other._core.stop)
        excess = self._frames.take(twin, axis=1, mode="wrap").mean(axis=0) - self._floor.take(
            twin, mode="wrap"
        )
        return bool(excess.sum() > other.power.mean() / 2)


def _occupied(excess: Floats, smoothing: int) -> tuple[int, int]:
    total = np.cumsum(excess.clip(0))
    tail = (1 - _HELD_SHARE) / 2 * total[-1]
    low, last = np.searchsorted(total, [tail, total[-1] - tail])
    is_out = ndimage.uniform_filter1d(excess, smoothing) < _EDGE_DENSITY * excess[low : last + 1].mean()
    outside = np.concatenate([[-1], np.flatnonzero(is_out), [len(excess)]])
    return int(outside[outside < low][-1]) + 1, int(outside[outside > last][0])


def _width(bins: slice) -> int:
    return int(bins.stop - bins.start)


def _middle(bins: slice) -> float:
    return float(bins.start + bins.stop - 1) / 2


def _join(first: slice, second: slice) -> slice:
    return slice(min(first.start, second.start), max(first.stop, second.stop))
