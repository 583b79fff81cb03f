"""Settings that the engine reads."""

from typing import Annotated, Literal

from msgspec import Meta
from msgspec.structs import force_setattr

from sdrshare._errors import InputError
from sdrshare._plugins import LEARNERS, POLICIES, UNSET_WORDS
from sdrshare.settings._kinds import Dbm, Decibels, Section, Seed

_SlotCount = Annotated[int, Meta(ge=0, le=10_000)]
_PerLevel = Annotated[tuple[Annotated[float, Meta(gt=0, le=1e6)], ...], Meta(min_length=1)]
_START_BELOW_MAX_DB = 50.0


class LearningSettings(Section, frozen=True):
    method: str = "hsmm"
    slots: Annotated[int, Meta(ge=50, le=10_000_000)] = 1000
    online: bool = True
    seed: Seed = 0

    def __post_init__(self) -> None:
        force_setattr(self, "method", LEARNERS.checked(self.method))

    @property
    def is_users_method(self) -> bool:
        return self.method not in LEARNERS.built_in


class AccessSettings(Section, frozen=True):
    # None becomes "throughput", or "belief" where one of its own keys is set.
    policy: str | None = None
    block_slots: Annotated[int, Meta(ge=1, le=1000)] = 4
    # None leaves these to the source or the profile; a bare Engine takes None as 0.
    lead_slots: _SlotCount | None = None
    guard_slots: _SlotCount | None = None
    ack_model: Literal["physical", "paper"] = "physical"
    overpower_weight: Annotated[float, Meta(ge=0, le=1e6)] | None = None
    min_block_slots: Annotated[int, Meta(ge=1, le=1000)] | None = None
    rewards: _PerLevel = (1.0,)
    penalties: _PerLevel = (1.0,)

    def __post_init__(self) -> None:
        if self.policy is not None and self.policy.strip().casefold() not in UNSET_WORDS:
            force_setattr(self, "policy", POLICIES.checked(self.policy))
        else:
            tunes_belief = self.overpower_weight is not None or self.min_block_slots is not None
            force_setattr(self, "policy", "belief" if tunes_belief else "throughput")
        if self.min_block_slots is not None and self.min_block_slots > self.block_slots:
            raise InputError(
                f"access.min_block_slots must be at most access.block_slots ({self.block_slots}), "
                f"got {self.min_block_slots}"
            )

    @property
    def is_users_policy(self) -> bool:
        return self.policy not in POLICIES.built_in


class PowerSettings(Section, frozen=True):
    target_sinr_db: Decibels = 10.0
    max_dbm: Dbm = 0.0
    require_sinr: bool = True
    sinr_timeout_slots: Annotated[int, Meta(ge=1, le=10_000_000)] = 250
    start_dbm: Dbm | None = None
    outage_budget: Annotated[float, Meta(gt=0, le=1, extra={"unit": "%"})] = 0.02
    require_aired: bool = False
    trust_monitor: bool = False

    def __post_init__(self) -> None:
        if self.start_dbm is not None and self.start_dbm > self.max_dbm:
            raise InputError(
                f"power.start_dbm must be at most power.max_dbm ({self.max_dbm:g}), got {self.start_dbm:g}"
            )

    @property
    def first_dbm(self) -> float:
        """The power of the first burst at a level."""
        return self.max_dbm - _START_BELOW_MAX_DB if self.start_dbm is None else self.start_dbm
