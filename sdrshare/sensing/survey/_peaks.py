"""Peaks that may be channels: in the mean spectrum of some frames, and in bursts too rare to show there."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy import ndimage

from sdrshare._arrays import Floats, Ints, Iq
from sdrshare.sensing.survey._floor import chance_ratio

# Ripple in the passband and drift of the gain stay under this factor, 2.5 dB.
LEAST_RISE = 1.78
# Bursts are sought in tiles of so many frames and bins.
_TILES = ((16, 32), (16, 4), (4, 16), (4, 4), (1, 64), (1, 8))
_CORE_SHARE = 0.25


@dataclass
class Peak:
    """``core`` is within 6 dB of the top, and ``base`` runs from valley to valley. Both are bins."""

    core: slice
    base: slice
    height: float
    # The frames in which it was seen.
    seen: Ints
    is_burst: bool = False
    # How far above its sides it must be, which is more for a burst that chance could have made.
    least_contrast: float = 1.4


def steady_peaks(spectrum: Floats, floor: Floats, seen: Ints) -> list[Peak]:
    """``spectrum`` is a mean over the frames ``seen``, or over more."""
    width = 3 if len(seen) > 256 else 7
    ratio = ndimage.uniform_filter1d(spectrum / floor, width, mode="nearest")
    least = max(LEAST_RISE, chance_ratio(len(seen), width, len(floor)) ** 1.5)
    return [Peak(core, base, height, seen) for core, base, height in _hills(ratio, least, least)]


def burst_peaks(frames: Iq, usual: Floats, frame_count: int) -> Iterator[Peak]:
    """Tiles far above the ``usual`` spectrum. ``frames`` were chosen from ``frame_count``."""
    ratios = frames / usual.astype(np.float32)
    by_length = {n: ratios.reshape(-1, n, len(usual)).mean(axis=1) for n in {n for n, _ in _TILES}}
    for length, width in _TILES:
        step = width // 2
        halves = by_length[length].reshape(-1, step) @ np.full(step, 0.5 / step, np.float32)
        halves = halves.reshape(len(frames) // length, -1)
        tiles = halves + np.roll(halves, -1, axis=1)
        # The usual spectrum is itself measured, from few frames in a short recording.
        least = chance_ratio(length, width, frame_count / length * tiles.shape[1])
        least = max(LEAST_RISE, least * chance_ratio(len(frames), width, 1) ** 0.5)
        held = np.roll(np.repeat(tiles.max(axis=0), step), step // 2).astype(np.float64)
        for core, base, height in _hills(held, least, LEAST_RISE):
            if height > least:
                power = by_length[length][:, core].mean(axis=1) - 1
                seen = np.flatnonzero(np.repeat(power >= power.max() / 2, length))
                yield Peak(core, base, height, seen, True, least**0.75)


def _hills(ratio: Floats, least: float, rise: float) -> list[tuple[slice, slice, float]]:
    """The hills above ``least`` that stand ``rise`` times higher than the valleys between them."""
    hills = []
    for (span,) in ndimage.find_objects(ndimage.label(ratio > np.sqrt(least))[0]):
        if ratio[span].max() <= least:
            continue
        for low, high in pairwise([span.start, *(span.start + _valleys(ratio[span], rise)), span.stop]):
            height = ratio[low:high].max()
            inside = low + np.flatnonzero(ratio[low:high] - 1 >= _CORE_SHARE * (height - 1))
            if height > least:
                hills.append((slice(inside[0], inside[-1] + 1), slice(low, high), float(height)))
    return sorted(hills, key=lambda hill: -hill[2])


def _valleys(curve: Floats, rise: float) -> Ints:
    found, top, bottom, place = [], 0.0, np.inf, 0
    for index, value in enumerate(curve.tolist()):
        if top > rise * bottom < value:
            found.append(place)
            top, bottom = value, value
        elif value > top:
            top, bottom = value, value
        elif value < bottom:
            bottom, place = value, index
    return np.array(found, np.int64)
