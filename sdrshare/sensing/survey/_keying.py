"""Whether the power in one band moves in step with that in another."""

from typing import NamedTuple

import numpy as np
import scipy.fft

from sdrshare._arrays import Floats

_SPANS_FRAMES = (1, 2, 4, 16)
# In standard deviations of the correlation at other delays.
_SIGNIFICANT = 5.0
# Regular keying swells that deviation. So a correlation also counts if it is as far out for Gaussian noise,
# held within these bounds because a few edges may coincide.
_PLAIN_CORRELATIONS = 0.6, 0.9


class Link(NamedTuple):
    """The slope of one power against the other, and their lowest correlation. 0 where chance explains it."""

    gain: float
    least: float


def link(leader: Floats, follower: Floats) -> Link:
    """Changes are compared, not powers: two slow emitters are often on together, but seldom switch so."""
    gain = least = 0.0
    for span in _SPANS_FRAMES:
        if len(leader) < 16 * span:
            break
        first, second = _changes(leader, span), _changes(follower, span)
        size = scipy.fft.next_fast_len(len(first), real=True)
        by_delay = scipy.fft.irfft(scipy.fft.rfft(first, size) * scipy.fft.rfft(second, size).conj(), size)
        correlation = by_delay[0] / (np.linalg.norm(first) * np.linalg.norm(second) or 1)
        by_chance = by_delay[2 * span : -2 * span].std()
        plain = np.clip(_SIGNIFICANT * np.sqrt(span / len(leader)), *_PLAIN_CORRELATIONS)
        if abs(by_delay[0]) > _SIGNIFICANT * by_chance or abs(correlation) > plain:
            gain = max(gain, by_delay[0] / (first @ first))
            least = min(least, correlation)
    return Link(gain, least)


def is_keyed(power: Floats) -> bool:
    """Whether the power stays high or low for a while, by more than a tenth of its mean."""
    swing = power - power.mean()
    lasting = np.mean(swing[1:] * swing[:-1])
    return bool(lasting > _SIGNIFICANT * swing.var() / np.sqrt(len(power)) + (0.1 * power.mean()) ** 2)


def _changes(power: Floats, span: int) -> Floats:
    return np.convolve(power, np.repeat([1.0, -1.0], span), "valid")
