"""How much of each signal the receiver's IQ imbalance mirrors about 0 Hz."""

import numpy as np

from sdrshare._arrays import Floats, Iq

# What is mirrored more strongly than this, 18 dB down, is a signal.
MOST_IMAGE = 1 / 60
_LEAST_LEAD = 4


def mirrored(spectra: Iq) -> Iq:
    return np.roll(spectra[..., ::-1], 1, axis=-1)


def image_ratio(frames: Iq, mean: Floats, floor: Floats) -> float:
    """An image copies every flicker of its source, whatever else lies there: this is the slope of the two."""
    sources = np.flatnonzero((mean > _LEAST_LEAD * mirrored(mean)) & (mean * MOST_IMAGE > floor))
    source, image = (np.diff(frames[:, bins].astype(np.float64), axis=0) for bins in (sources, -sources))
    ratio = float(np.vdot(source, image) / np.vdot(source, source)) if source.any() else 0.0
    return ratio if 0 < ratio < MOST_IMAGE else 0.0
