"""A gain that moves slowly, and the levels with it."""

import math

import msgspec

from sdrshare.model._decibels import LEAST_SPREAD_DB

_MOST_DB = 100.0


class Fading(msgspec.Struct, frozen=True):
    """The gain in dB is smooth and Gaussian, with the autocorrelation (1 + τ / slots) exp(-τ / slots).

    Attributes:
        spares_floor: True if the lowest level is noise that stays put while the signal above it fades.
            False if all the levels move together, as with a receiver's AGC.
        spread_db: The gain's standard deviation.
        slots: Its time constant.
        last_db: The gain in the last slot learned from, against the model's levels.
        last_db_per_slot: Its slope there.
        last_error_db: Its standard error there.
    """

    spares_floor: bool
    spread_db: float
    slots: float
    last_db: float = 0.0
    last_db_per_slot: float = 0.0
    last_error_db: float = 0.0

    @classmethod
    def bounded(cls, spares_floor: bool, spread_db: float, slots: float, *last: float) -> "Fading":
        """For estimates, which a wild series can make absurd."""
        spread_db, *within = (
            min(max(each, -_MOST_DB), _MOST_DB) if math.isfinite(each) else 0.0 for each in (spread_db, *last)
        )
        return cls(spares_floor, max(spread_db, LEAST_SPREAD_DB), slots, *within)

    def __post_init__(self) -> None:
        sizes_db = (self.spread_db, self.last_db, self.last_db_per_slot, self.last_error_db)
        if not (all(abs(each) <= _MOST_DB for each in sizes_db) and self.spread_db > 0 and self.slots >= 1):
            raise ValueError(
                f"fading needs a positive spread, sizes within {_MOST_DB:.0f} dB, and 1 slot or more"
            )
