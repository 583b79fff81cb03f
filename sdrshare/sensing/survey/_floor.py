"""The noise floor, and how far noise alone can rise above it."""

import numpy as np
from scipy import ndimage, special

from sdrshare._arrays import Floats, Iq
from sdrshare.sensing.survey._spectrogram import BINS_PER_VALUE, LEAKAGE, RUN_FRAMES

_QUIET_SHARE = 0.2
# What never changes and is wider than this share of the band is the receiver's passband.
_WIDEST_STEADY_SHARE = 0.55
_TILTS_DB = np.linspace(-15, 15, 31)
_SMOOTHED_SHARE = 1 / 64
_FALSE_ALARMS = 1e-5


def quiet_spectrum(frames: Iq) -> Floats:
    """Each bin's mean power at its quiet times: a low quantile, scaled to be right for steady noise."""
    runs = frames.reshape(-1, RUN_FRAMES, frames.shape[1]).mean(axis=1, dtype=np.float64)
    rank = int(_QUIET_SHARE * len(runs))
    expected = special.gammaincinv(RUN_FRAMES, (rank + 0.7) / (len(runs) + 0.4)) / RUN_FRAMES
    quiet: Floats = np.minimum(np.partition(runs, rank, axis=0)[rank] / expected, runs.mean(axis=0))
    return quiet.clip(float(LEAKAGE * runs.mean(axis=0).max()))


def noise_floor(quiet: Floats) -> Floats:
    """The highest that a long straight edge reaches when slid along under the spectrum in dB.

    This opening follows a roll-off, and cannot enter a channel. The edge has the tilt that fits best.
    """
    bins = len(quiet)
    quiet_db = ndimage.median_filter(10 * np.log10(quiet), max(4, int(bins * _SMOOTHED_SHARE)) + 1)
    length = int(bins * _WIDEST_STEADY_SHARE) | 1
    openings = [
        ndimage.grey_opening(quiet_db - tilt, (length,), mode="constant", cval=-np.inf) + tilt
        for tilt in np.outer(_TILTS_DB, np.arange(bins) / bins)
    ]
    floor_db = max(openings, key=np.sum)
    # The edge rests on the lowest points of a ragged curve, and the floor runs through its middle.
    raggedness_db = np.median(np.abs(quiet_db - np.roll(quiet_db, int(bins * _SMOOTHED_SHARE) + 4)))
    floor: Floats = 10 ** ((floor_db + min(np.median(quiet_db - floor_db), 2 * raggedness_db)) / 10)
    return floor


def chance_ratio(frames: int, bins: int, trials: float) -> float:
    """What a mean of noise over so many frames and bins all but never exceeds, over its expectation."""
    values = frames * max(1, bins / BINS_PER_VALUE)
    return float(special.gammainccinv(values, _FALSE_ALARMS / trials) / values)
