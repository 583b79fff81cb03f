"""Whether a peak is another part of an emitter's signal, a product of it, or a stranger."""

import numpy as np

from sdrshare.sensing.survey._emitter import Emitter, join, middle, width
from sdrshare.sensing.survey._image import MOST_IMAGE
from sdrshare.sensing.survey._keying import link
from sdrshare.sensing.survey._spectrogram import TONE_BINS

IMAGE = "IQ image of a stronger channel"
DC_SPIKE = "DC spike"
_SKIRT = "skirt or side lobe of a stronger channel"
_CLIPPING = "clipping product"
_IN_STEP = "keyed in step with a stronger channel"

# A peak is the work of others if this share of its power moves with them, or lies across from it.
_EXPLAINED_SHARE = 0.4
# Peaks within this factor can be parts of one signal. Products are weaker.
_ALIKE = 10.0
# The tones of FSK take turns, and lie within this share of the band of each other.
_TAKING_TURNS, _WIDEST_SHIFT = -0.3, 1 / 16
# Steady parts are one signal across a dip this shallow, or if level across a notch this narrow, as in OFDM.
_SHALLOW_DIP, _LEVEL, _NARROW_NOTCH = 5.0, 1.5, 0.02
# Clipping I and Q turns a signal at f into ones at these multiples of f.
_CLIPPING_ORDERS = (1, -3, 5, -7, 9)
# What stands so far above its sides is no chance swell of a skirt.
_SHARP_CONTRAST = 5.0


def is_one_signal(first: Emitter, second: Emitter) -> bool:
    ratio = max(first.top, second.top) / min(first.top, second.top)
    whole = join(first.span, second.span)
    gap = width(whole) - width(first.span) - width(second.span)
    if ratio > _ALIKE or gap > max(_WIDEST_SHIFT * len(first.floor), width(whole) / 4):
        return False
    if first.is_steady and second.is_steady:
        between = (first.spectrum - first.floor)[join(first.peak.core, second.peak.core)]
        if between.min() > min(first.top, second.top) / _SHALLOW_DIP:
            return True
        if ratio < _LEVEL and gap <= max(_NARROW_NOTCH * width(whole), TONE_BINS):
            return True
    if gap <= _WIDEST_SHIFT * len(first.floor) and link(first.power, second.power).least < _TAKING_TURNS:
        return True
    return _led_share(first, second) > _EXPLAINED_SHARE and _led_share(second, first) > _EXPLAINED_SHARE / 2


def product_kind(peak: Emitter, emitters: list[Emitter], is_clipped: bool) -> str | None:
    """What product of the stronger ``emitters`` the peak is, if it is one."""
    seen = peak.peak.seen
    parents = [
        each for each in emitters if each.power.max() > peak.power[seen].mean() and each.top > peak.top
    ]
    shares = [_led_share(each, peak, is_clipped) for each in parents]
    is_led = sum(shares) > _EXPLAINED_SHARE
    for parent, share in zip(parents, shares, strict=True):
        is_bound = (is_led and share == max(shares)) or peak.is_steady
        if is_bound and peak.top < MOST_IMAGE * parent.top and _lands_on(parent, peak, -1, 0.25):
            return IMAGE
        if peak.top > parent.top / _ALIKE:
            continue
        if is_clipped and _is_squeezed_dc(parent, peak):
            return DC_SPIKE
        if is_clipped and _is_distortion(parent, peak):
            return _CLIPPING
        if _has_twin(parent, peak) or _is_spill(parent, peak, is_clipped):
            return _SKIRT
    if not is_led:
        return None
    leader = parents[int(np.argmax(shares))]
    if abs(middle(peak.span) - middle(leader.span)) < 4 * width(leader.span):
        return _SKIRT
    return _CLIPPING if is_clipped else _IN_STEP


def _led_share(leader: Emitter, follower: Emitter, is_clipped: bool = False) -> float:
    """The share of the follower's power that moves with the leader's."""
    seen = follower.peak.seen
    # Frames that were picked for being loud hold more than their due.
    is_picked = follower.peak.is_burst and (is_clipped or follower.contrast() < _SHARP_CONTRAST)
    shares = [
        leader.power[frames].mean() / abs(follower.power[frames].mean() or 1)
        for frames in ([seen, np.arange(len(leader.power))] if is_picked else [seen])
    ]
    return float(link(leader.power, follower.power).gain * max(shares))


def _lands_on(parent: Emitter, peak: Emitter, order: int, widths: float) -> bool:
    bins = len(parent.floor)
    miss = (order * (middle(parent.span) - bins / 2) - middle(peak.span)) % bins - bins / 2
    return abs(miss) < TONE_BINS + abs(order) * widths * width(parent.span)


def _is_distortion(parent: Emitter, peak: Emitter) -> bool:
    """Harmonics lie at known places. What two signals make together is gone whenever either is."""
    if not parent.is_keyed:
        return not peak.is_keyed and any(_lands_on(parent, peak, n, 0.75) for n in _CLIPPING_ORDERS)
    return bool(peak.power[parent.lull()].mean() < peak.power.mean() / _ALIKE)


def _is_squeezed_dc(parent: Emitter, peak: Emitter) -> bool:
    """A clipped converter passes less of its offset, which so seems to be keyed."""
    return _lands_on(parent, peak, 0, 0) and link(parent.power, peak.power).least < 0


def _is_spill(parent: Emitter, peak: Emitter, is_clipped: bool) -> bool:
    """A flare at the parent's edge, or a lobe that gains what a constant envelope's main lobe loses."""
    gap = width(join(parent.span, peak.span)) - width(parent.span) - width(peak.span)
    if peak.peak.is_burst and (
        gap < 0 or (gap < width(parent.span) and width(peak.peak.core) > 4 * width(peak.span))
    ):
        return True
    return peak.is_steady and not is_clipped and link(parent.power, peak.power).least < 0


def _has_twin(parent: Emitter, peak: Emitter) -> bool:
    """Side lobes and splatter lie alike on both sides. Two neighbours that do so go each its own way."""
    core = peak.peak.core
    twin = round(2 * middle(parent.span)) - np.arange(core.start, core.stop)
    if peak.covers(slice(twin[-1] % len(peak.floor), twin[-1] % len(peak.floor) + len(twin))):
        return False  # half the band away, a peak is its own twin
    under = peak.floor.take(twin, mode="wrap").mean()
    if peak.is_steady:  # side lobes all across the band raise the floor, but not their nulls
        under = min(under, peak.spectrum.take(twin[:, None] + [-width(core), width(core)], mode="wrap").min())
    ratio = (peak.spectrum.take(twin, mode="wrap").mean() - under) / peak.top
    if ratio < _EXPLAINED_SHARE:
        return False
    if link(peak.power, peak.power_in(twin)).gain > _EXPLAINED_SHARE / 4:
        return True
    if peak.is_keyed or ratio > _ALIKE:
        return False
    return peak.contrast() < _SHARP_CONTRAST or width(core) < 0.75 * width(parent.span)
