"""From a spectrogram to its channels: each peak, strongest first, is a new emitter or the work of one."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from sdrshare.sensing.survey._emitter import IMAGE, Emitter
from sdrshare.sensing.survey._floor import noise_floor, quiet_spectrum
from sdrshare.sensing.survey._image import image_ratio, mirrored
from sdrshare.sensing.survey._keying import is_keyed
from sdrshare.sensing.survey._lines import remove_lines
from sdrshare.sensing.survey._peaks import Peak, burst_peaks, steady_peaks
from sdrshare.sensing.survey._spectrogram import RUN_FRAMES, Spectrogram

_USUAL_BINS = 9
# An image matters if it adds this share to what else is there.
_NOTABLE_IMAGE = 0.1


class Band(NamedTuple):
    offset_hz: float
    bandwidth_hz: float

    def overlaps(self, other: "Band") -> bool:
        return abs(self.offset_hz - other.offset_hz) < (self.bandwidth_hz + other.bandwidth_hz) / 2


@dataclass
class Findings:
    """``channels`` holds each one's band, strongest first, with the power of the noise in it."""

    channels: dict[Band, float]
    set_aside: list[tuple[Band, str]]
    has_dc_spike: bool
    under_image: list[Band]


def find_channels(spectrogram: Spectrogram, is_clipped: bool = False) -> Findings:
    frames, mean, bins = spectrogram.frames(), spectrogram.mean(), spectrogram.bins
    quiet = quiet_spectrum(frames)
    lines = remove_lines(frames, mean, quiet)
    floor = noise_floor(quiet)
    usual = np.maximum(floor, np.maximum(quiet, ndimage.uniform_filter1d(quiet, _USUAL_BINS)))
    if ratio := image_ratio(frames, mean, floor):
        # Taking an image's power away leaves its beat with the noise, which must not pass for bursts.
        usual += ratio * mirrored(frames.reshape(-1, RUN_FRAMES, bins).mean(axis=1).max(axis=0))
        frames -= np.float32(ratio) * mirrored(frames)
    images = ratio * mirrored(mean)
    mean -= images
    emitters: list[Emitter] = []
    products: list[tuple[slice, str]] = []

    def consider(peak: Peak) -> None:
        if any(each.covers(peak.core) for each in emitters):
            return
        new = Emitter(peak, frames, floor)
        if any(each.absorb(new) or each.covers(new.span) for each in emitters):
            return
        if why := next(filter(None, (each.explain(new, is_clipped) for each in emitters)), None):
            products.append((peak.core, why))
        elif new.stands_out() or not emitters:
            emitters.append(new)

    for peak in steady_peaks(mean, floor, np.arange(len(frames))):
        consider(peak)
    bursts = burst_peaks(frames, usual, spectrogram.frame_count)
    for peak in sorted(bursts, key=lambda peak: -peak.height):
        consider(peak)
    # A weak neighbour can hide in a strong emitter's skirt or image, until that one falls quiet.
    for emitter in [each for each in emitters if is_keyed(each.power)]:
        lull = emitter.lull()
        for peak in steady_peaks(frames[lull].mean(axis=0, dtype=np.float64), floor, lull):
            consider(peak)

    def band(span: slice) -> Band:
        low, high = max(int(span.start) - 0.5, 0), int(span.stop) - 0.5
        return Band((low + high - bins) / 2 * spectrogram.bin_hz, (high - low) * spectrogram.bin_hz)

    channels = {band(each.span): float(floor[each.span].sum()) for each in emitters}
    set_aside = [(band(slice(n, n + 1)), "DC spike" if n == bins // 2 else "steady spur") for n in lines]
    for each in emitters:
        span = slice(bins + 1 - each.span.stop, bins + 1 - each.span.start)
        if images[span].sum() > _NOTABLE_IMAGE * floor[span].sum():
            products.insert(0, (span, IMAGE))
    under_image = [
        band(each.span)
        for each in emitters
        if images[each.span].sum() > _NOTABLE_IMAGE * np.maximum(quiet - images, floor)[each.span].sum()
    ]
    for span, why in products:
        if not any(band(span).overlaps(other) for other in [*channels, *dict(set_aside)]):
            set_aside.append((band(span), why))
    return Findings(channels, sorted(set_aside), bins // 2 in lines, under_image)
