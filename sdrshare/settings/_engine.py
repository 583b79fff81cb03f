"""Settings that the engine reads."""

from typing import Annotated, Literal

from msgspec import Meta

from sdrshare.settings._kinds import Dbm, Decibels, Section, Seed

_SlotCount = Annotated[int, Meta(ge=0, le=100_000)]


class LearningSettings(Section, frozen=True):
    method: Literal["hsmm", "dpgmm"] = "hsmm"
    slots: Annotated[int, Meta(ge=50, le=10_000_000)] = 1000
    online: bool = True
    seed: Seed = 0


class AccessSettings(Section, frozen=True):
    policy: Literal["periodic", "threshold", "belief"] = "belief"
    block_slots: Annotated[int, Meta(ge=1, le=1000)] = 4
    # None leaves these to the source or the profile; a bare Engine takes None as 0.
    lead_slots: _SlotCount | None = None
    guard_slots: _SlotCount | None = None
    ack_model: Literal["physical", "paper"] = "physical"


class PowerSettings(Section, frozen=True):
    target_sinr_db: Decibels = 10.0
    max_dbm: Dbm = 0.0
    require_sinr: bool = True
    sinr_timeout_slots: Annotated[int, Meta(ge=1, le=10_000_000)] = 250
