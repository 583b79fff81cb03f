"""What an RTL2832U dongle and its tuner can be set to."""

import logging
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

from sdrshare._errors import InputError

_log = logging.getLogger(__name__)

DEFAULT_RATE_HZ = 2_048_000.0
HIGHEST_LOSSLESS_RATE_HZ = 2_400_000
RATE_RULE = "an RTL-SDR samples at 225.001k to 300k or 900.001k to 3.2M"
# Where the RTL2832U itself can tune, with the tuner bypassed.
DIRECT_BANDS_HZ = ((0.0, 28.8e6),)
# Roughly: it differs from chip to chip and with temperature, so only a failure to lock settles it.
E4000_GAP_HZ = (1100e6, 1250e6)
# The "IF modes" from this one up hold an R82xx's IF amplifier at a step. osmocom's librtlsdr uses step 8.
IF_MODE_OF_STEP_0 = 10_000
RESTING_IF_STEP = 8

_DEFAULT_GAIN_DB = 20.7
# Asking for 50 dB of a tuner that ends at 49.6 dB is no mistake.
_GAIN_SLACK_DB = 1.0


@dataclass(frozen=True)
class Tuner:
    name: str
    bands_hz: tuple[tuple[float, float], ...]
    # rtl_tcp names its tuner but does not list the gains.
    gains_db: tuple[float, ...] = ()
    # The steps of each gain element, and the defaults of those that source.gain_db does not set.
    elements_db: Mapping[str, tuple[float, ...]] = field(default_factory=dict)
    resting_db: Mapping[str, float] = field(default_factory=dict)
    bandwidths_hz: tuple[float, float] | None = None
    is_r82xx: bool = False
    has_gain_mode: bool = True


# fmt: off
R820T = Tuner(
    "R820T",
    ((24e6, 1766e6),),
    gains_db=(
        0.0, 0.9, 1.4, 2.7, 3.7, 7.7, 8.7, 12.5, 14.4, 15.7, 16.6, 19.7, 20.7, 22.9, 25.4,
        28.0, 29.7, 32.8, 33.8, 36.4, 37.2, 38.6, 40.2, 42.1, 43.4, 43.9, 44.5, 48.0, 49.6,
    ),
    elements_db={
        "LNA": (0.0, 0.9, 2.2, 6.2, 10.0, 11.3, 14.4, 16.6, 19.2, 22.3, 24.9, 26.3, 28.2, 28.7, 32.2, 33.5),
        "MIX": (0.0, 0.5, 1.5, 2.5, 4.4, 5.3, 6.3, 8.8, 10.5, 11.5, 12.3, 13.9, 15.2, 15.8, 16.1),
        "VGA": (-4.7, -2.1, 0.5, 3.5, 7.7, 11.2, 13.6, 14.9, 16.3, 19.5, 23.1, 26.5, 30.0, 33.7, 37.2, 40.8),
    },
    resting_db={"VGA": 16.3},
    bandwidths_hz=(290e3, 8e6),
    is_r82xx=True,
)
E4000 = Tuner(
    "E4000",
    ((52e6, 2200e6),),
    gains_db=(-1.0, 1.5, 4.0, 6.5, 9.0, 11.5, 14.0, 16.5, 19.0, 21.5, 24.0, 29.0, 34.0, 42.0),
    elements_db={
        "IF1": (-3, 6), "IF2": (0, 3, 6, 9), "IF3": (0, 3, 6, 9),
        "IF4": (0, 1, 2), "IF5": (3, 6, 9, 12, 15), "IF6": (3, 6, 9, 12, 15),
    },
    resting_db={"IF1": 6, "IF2": 0, "IF3": 0, "IF4": 0, "IF5": 9, "IF6": 9},
    bandwidths_hz=(1e6, 5.5e6),
)
# fmt: on
R828D = replace(R820T, name="R828D")
# It has an upconverter for HF, and librtlsdr holds its IF amplifier at one step whatever is asked.
BLOG_V4 = replace(R828D, bands_hz=((500e3, 1766e6),), elements_db={**R828D.elements_db, "VGA": (16.3,)})
# librtlsdr samples directly when it finds no tuner.
NO_TUNER = Tuner("unknown", DIRECT_BANDS_HZ)
_BY_TYPE = {
    1: E4000,
    2: Tuner("FC0012", ((22e6, 948e6),), has_gain_mode=False),
    3: Tuner("FC0013", ((22e6, 1100e6),)),
    4: Tuner("FC2580", ((146e6, 308e6), (438e6, 924e6)), has_gain_mode=False),
    5: R820T,
    6: R828D,
}


def tuner_of_type(number: int) -> Tuner:
    return _BY_TYPE.get(number, NO_TUNER)


def is_rtl_rate(rate_hz: float) -> bool:
    return 225_000 < rate_hz <= 300_000 or 900_000 < rate_hz <= 3_200_000


def why_out_of_reach(frequency_hz: float, tuner: Tuner, is_direct: bool) -> str | None:
    bands_hz = DIRECT_BANDS_HZ if is_direct else tuner.bands_hz
    if any(low_hz <= frequency_hz <= high_hz for low_hz, high_hz in bands_hz):
        return None
    reach = " and ".join(f"{low_hz / 1e6:g} to {high_hz / 1e6:g}" for low_hz, high_hz in bands_hz)
    what = "direct sampling" if is_direct else f"this dongle's {tuner.name} tuner"
    return f"source.frequency is {frequency_hz / 1e6:.9g} MHz, but {what} reaches {reach} MHz"


def choose_gain_db(asked_db: float | None, steps_db: Sequence[float], key: str = "source.gain_db") -> float:
    """The nearest step, or the gain as asked where the steps are unknown."""
    wanted_db = _DEFAULT_GAIN_DB if asked_db is None else asked_db
    if not steps_db:
        return wanted_db
    nearest_db = min(steps_db, key=lambda step_db: abs(step_db - wanted_db))
    if asked_db is None:
        return nearest_db
    if not min(steps_db) - _GAIN_SLACK_DB <= asked_db <= max(steps_db) + _GAIN_SLACK_DB:
        span = f"runs from {min(steps_db):g} to" if len(steps_db) > 1 else "is fixed at"
        raise InputError(f"{key} is {asked_db:g}; on this tuner it {span} {max(steps_db):g} dB")
    if abs(nearest_db - asked_db) > 0.05:
        _log.info("%s: the tuner has no gain of %g dB; using its nearest, %g dB", key, asked_db, nearest_db)
    return nearest_db
