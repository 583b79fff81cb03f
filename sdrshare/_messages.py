"""What goes into and comes out of the engine. Time is counted in slots."""

from typing import Literal

import msgspec

State = Literal["learning", "sharing", "holding", "no_samples", "paused"]


class Burst(msgspec.Struct, frozen=True):
    """An order to transmit during slots ``[start_slot, start_slot + slots)``.

    ``level`` is the stable id of the primary's level that the power was chosen for, and ``level_power``
    is that level's mean slot energy.
    """

    id: int
    start_slot: int
    slots: int
    level: int
    level_power: float
    power_dbm: float


class Ack(msgspec.Struct, frozen=True):
    """The secondary receiver's word on whether it decoded the burst with id ``burst``."""

    burst: int
    ok: bool


class Aired(msgspec.Struct, frozen=True):
    """The transmitter's word on how many slots of the burst with id ``burst`` reached the air as ordered.

    0 says that nothing went out. None says that the transmitter cannot tell what did.
    """

    burst: int
    slots: int | None


class Sinr(msgspec.Struct, frozen=True):
    """A primary receiver's SINR over slots ``[start_slot, start_slot + slots)``.

    ``sinr_db=None`` says that the primary was idle. Without ``start_slot``, the report covers the
    ``slots`` slots just before it arrived or, if that is left at 1, those since the report before.
    ``receiver`` names the receiver where there are several.
    """

    sinr_db: float | None
    start_slot: int | None = None
    slots: int = 1
    receiver: str | None = None


Feedback = Ack | Aired | Sinr
