"""A gain that moves slowly, and the levels with it."""

import math

import msgspec


class Fading(msgspec.Struct, frozen=True):
    """The gain in dB is smooth and Gaussian, with the autocorrelation (1 + τ / slots) exp(-τ / slots).

    Attributes:
        spares_floor: True if the lowest level is noise that stays put while the signal above it fades.
            False if all the levels move together, as with a receiver's AGC.
        spread_db: The gain's standard deviation.
        slots: Its time constant.
        last_db: The gain in the last slot learned from, against the model's levels.
        last_db_per_slot: Its slope there.
    """

    spares_floor: bool
    spread_db: float
    slots: float
    last_db: float = 0.0
    last_db_per_slot: float = 0.0

    def __post_init__(self) -> None:
        is_finite = math.isfinite(self.spread_db + self.slots + self.last_db + self.last_db_per_slot)
        if not (is_finite and self.spread_db > 0 and self.slots >= 1):
            raise ValueError("fading needs finite numbers, a positive spread and a time of 1 slot or more")
