"""From a spectrogram to its channels: each peak, strongest first, is a new emitter or the work of one."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from sdrshare._arrays import Floats, Iq
from sdrshare.sensing.survey._emitter import Emitter
from sdrshare.sensing.survey._floor import noise_floor, quiet_spectrum
from sdrshare.sensing.survey._image import image_ratio, mirrored
from sdrshare.sensing.survey._kinship import DC_SPIKE, IMAGE, is_one_signal, product_kind
from sdrshare.sensing.survey._lines import remove_lines
from sdrshare.sensing.survey._peaks import Peak, burst_peaks, steady_peaks
from sdrshare.sensing.survey._spectrogram import RUN_FRAMES, TONE_BINS, Spectrogram

_USUAL_BINS = 9
_RARE_SHARE = 0.05
# An image matters if it adds this share to what else is there, and is known to within that share.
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
    # Whether a part of the recording could miss a channel's activity.
    has_rare_bursts: bool


@dataclass
class _Census:
    frames: Iq
    floor: Floats
    is_clipped: bool
    emitters: list[Emitter] = field(default_factory=list)
    products: list[tuple[slice, str]] = field(default_factory=list)

    def consider(self, peaks: Iterable[Peak]) -> None:
        for peak in sorted(peaks, key=lambda peak: -peak.height):
            if not any(each.covers(peak.core) for each in self.emitters):
                self._place(Emitter(peak, self.frames, self.floor))

    def _place(self, new: Emitter) -> None:
        if any(each.covers(new.span) for each in self.emitters):
            return
        kin = next((each for each in self.emitters if is_one_signal(each, new)), None)
        if why := product_kind(new, [each for each in self.emitters if each is not kin], self.is_clipped):
            self.products.append((new.peak.core, why))
        elif kin is not None:
            self._join(kin, new)
        elif not self.emitters or new.contrast() > new.peak.least_contrast:
            self.emitters.append(new)

    def _join(self, old: Emitter, new: Emitter) -> None:
        """The wider signal may now reach others."""
        self.emitters.remove(old)
        whole = old.joined(new)
        kin = next(
            (each for each in self.emitters if whole.covers(each.span) or is_one_signal(whole, each)), None
        )
        if kin is None:
            self.emitters.append(whole)
        else:
            self._join(kin, whole)


def find_channels(spectrogram: Spectrogram, is_clipped: bool = False) -> Findings:
    frames, mean, bins = spectrogram.frames(), spectrogram.mean(), spectrogram.bins
    quiet = quiet_spectrum(frames)
    lines = remove_lines(frames, mean, quiet)
    floor = noise_floor(quiet)
    usual = np.maximum(floor, np.maximum(quiet, ndimage.uniform_filter1d(quiet, _USUAL_BINS)))
    for line in lines:  # bins were copied over it, and copies flare together
        usual[max(0, line - 2 * TONE_BINS) : line + 2 * TONE_BINS + 1] *= 2
    if ratio := image_ratio(frames, mean, floor):
        # Taking an image's power away leaves its beat with the noise, which must not pass for bursts.
        usual += ratio * mirrored(frames.reshape(-1, RUN_FRAMES, bins).mean(axis=1).max(axis=0))
        frames -= np.float32(ratio) * mirrored(frames)
    images = ratio * mirrored(mean)

    census = _Census(frames, floor, is_clipped)
    census.consider(steady_peaks(mean - images, floor + _NOTABLE_IMAGE * images, np.arange(len(frames))))
    census.consider(burst_peaks(frames, usual, spectrogram.frame_count))
    # A weak neighbour can hide in a strong emitter's skirt, until that one falls quiet.
    for lull in [each.lull() for each in census.emitters if each.is_keyed]:
        census.consider(steady_peaks(frames[lull].mean(axis=0, dtype=np.float64), floor, lull))
    spans = [each.span for each in sorted(census.emitters, key=lambda each: -each.top)]

    def band(span: slice) -> Band:
        low, high = max(int(span.start) - 0.5, 0), int(span.stop) - 0.5
        return Band((low + high - bins) / 2 * spectrogram.bin_hz, (high - low) * spectrogram.bin_hz)

    def has_image(span: slice, beside: Floats) -> bool:
        return bool(images[span].sum() > _NOTABLE_IMAGE * beside[span].sum())

    channels = {band(span): float(floor[span].sum()) for span in spans}
    set_aside = {band(slice(n, n + 1)): DC_SPIKE if n == bins // 2 else "steady spur" for n in lines}
    mirrors = [slice(bins + 1 - span.stop, bins + 1 - span.start) for span in spans]
    for span, why in [*((span, IMAGE) for span in mirrors if has_image(span, floor)), *census.products]:
        if not any(band(span).overlaps(other) for other in [*channels, *set_aside]):
            set_aside[band(span)] = why
    under_image = [band(span) for span in spans if has_image(span, np.maximum(quiet - images, floor))]
    is_rare = any(np.mean(each.power > each.power.max() / 4) < _RARE_SHARE for each in census.emitters)
    return Findings(channels, sorted(set_aside.items()), DC_SPIKE in set_aside.values(), under_image, is_rare)
