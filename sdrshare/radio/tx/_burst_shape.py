"""From a power in dBm to a gain and an amplitude, and from a payload to a burst's samples."""

import math
from dataclasses import dataclass

import numpy as np

from sdrshare._arrays import Iq

# The gain leaves this much room between the loudest peak and full scale, where converters distort.
_BACK_OFF_DB = 3.0
_LARGEST_PEAK = 0.95
# Some converters hold their last sample, and filters need flushing.
TRAILING_ZEROS = 16


@dataclass(frozen=True)
class PowerScale:
    """A full-scale carrier comes out at ``full_scale_dbm`` when the gain is ``gain_db``, dB for dB."""

    full_scale_dbm: float
    gain_db: float

    def at_gain(self, gain_db: float) -> "PowerScale":
        return PowerScale(self.full_scale_dbm + gain_db - self.gain_db, gain_db)

    def gain_for(self, max_dbm: float, crest_db: float, range_db: tuple[float, float]) -> float:
        """The least gain (dB) that reaches ``max_dbm``, since LO leakage rises with the gain.

        gain = ceil(gain_db + max_dbm + crest_db + back-off - full_scale_dbm), clipped to ``range_db``. It is
        a whole number, because several drivers drop the fraction.
        """
        needed_db = math.ceil(self.gain_db + max_dbm + crest_db + _BACK_OFF_DB - self.full_scale_dbm)
        return float(min(max(needed_db, range_db[0]), range_db[1]))

    def amplitude(self, power_dbm: float) -> float:
        """RMS amplitude relative to full scale: 10^((power_dbm - full_scale_dbm) / 20)."""
        return float(10 ** ((power_dbm - self.full_scale_dbm) / 20))


def shape_burst(payload: Iq, amplitude: float, ramp_samples: int) -> tuple[Iq, float]:
    """Scale and ramp a payload. Also returns the dB lost to avoid clipping."""
    allowed = unclipped(amplitude, float(np.abs(payload).max()))
    return ramped(payload * np.float32(allowed), ramp_samples), 20 * math.log10(amplitude / allowed)


def unclipped(amplitude: float, peak: float) -> float:
    """As much of ``amplitude`` as keeps a signal with this peak inside full scale."""
    return _LARGEST_PEAK / peak if amplitude * peak > _LARGEST_PEAK else amplitude


def ramped(payload: Iq, ramp_samples: int) -> Iq:
    """With a sin² ramp at both ends, and zeros after it."""
    samples = np.zeros(len(payload) + TRAILING_ZEROS, np.complex64)
    body = samples[: len(payload)]
    body[:] = payload
    if count := min(ramp_samples, len(body) // 2):
        ramp = np.sin(np.pi / 2 * np.arange(count) / count) ** 2
        body[:count] *= ramp
        body[-count:] *= ramp[::-1]
    return samples
