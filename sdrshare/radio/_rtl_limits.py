"""What an RTL2832U dongle and its tuner can be set to."""

import logging
from collections.abc import Sequence

from sdrshare._errors import InputError
from sdrshare.settings._radio import SourceSettings

_log = logging.getLogger(__name__)

DEFAULT_RATE_HZ = 2_048_000.0
HIGHEST_LOSSLESS_RATE_HZ = 2_400_000
RATE_RULE = "an RTL-SDR samples at 225.001k to 300k or 900.001k to 3.2M"

_DEFAULT_GAIN_DB = 20.7
# Asking for 50 dB of a tuner that ends at 49.6 dB is no mistake.
_GAIN_SLACK_DB = 1.0
_LARGEST_SETTING = 2**32 - 1

TUNER_NAMES = {1: "E4000", 2: "FC0012", 3: "FC0013", 4: "FC2580", 5: "R820T", 6: "R828D"}
_R82XX_GAINS_DB = (
    *(0.0, 0.9, 1.4, 2.7, 3.7, 7.7, 8.7, 12.5, 14.4, 15.7, 16.6, 19.7, 20.7, 22.9, 25.4),
    *(28.0, 29.7, 32.8, 33.8, 36.4, 37.2, 38.6, 40.2, 42.1, 43.4, 43.9, 44.5, 48.0, 49.6),
)
# rtl_tcp names its tuner but does not list the gains.
TUNER_GAINS_DB = {
    "E4000": (-1.0, 1.5, 4.0, 6.5, 9.0, 11.5, 14.0, 16.5, 19.0, 21.5, 24.0, 29.0, 34.0, 42.0),
    "R820T": _R82XX_GAINS_DB,
    "R828D": _R82XX_GAINS_DB,
}


def is_rtl_rate(rate_hz: float) -> bool:
    return 225_000 < rate_hz <= 300_000 or 900_000 < rate_hz <= 3_200_000


def check_fits_32_bits(settings: SourceSettings) -> None:
    """librtlsdr and rtl_tcp would wrap a larger number round without a word."""
    for key, value in (("frequency", settings.frequency), ("sample_rate", settings.sample_rate)):
        if value is not None and value > _LARGEST_SETTING:
            raise InputError(f"source.{key} is {value:g}; an RTL-SDR takes at most 4.29G, so check the unit")


def choose_gain_db(asked_db: float | None, steps_db: Sequence[float]) -> float:
    """The tuner's nearest step, or the gain as asked where its steps are unknown."""
    wanted_db = _DEFAULT_GAIN_DB if asked_db is None else asked_db
    if not steps_db:
        return wanted_db
    nearest_db = min(steps_db, key=lambda step_db: abs(step_db - wanted_db))
    if asked_db is None:
        return nearest_db
    if not min(steps_db) - _GAIN_SLACK_DB <= asked_db <= max(steps_db) + _GAIN_SLACK_DB:
        raise InputError(
            f"source.gain_db is {asked_db:g}; this tuner's gain runs from {min(steps_db):g} "
            f"to {max(steps_db):g} dB"
        )
    if abs(nearest_db - asked_db) > 0.05:
        _log.info("the tuner has no gain of %g dB; using its nearest step, %g dB", asked_db, nearest_db)
    return nearest_db
