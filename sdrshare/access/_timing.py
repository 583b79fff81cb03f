"""How late the radio is, and how long our bursts are."""

from dataclasses import dataclass
from typing import Self

from sdrshare.settings import AccessSettings


@dataclass(frozen=True)
class Timing:
    block_slots: int
    lead_slots: int = 0
    guard_slots: int = 0

    @classmethod
    def of(cls, settings: AccessSettings) -> Self:
        return cls(settings.block_slots, settings.lead_slots or 0, settings.guard_slots or 0)

    @property
    def stop_and_listen_slots(self) -> int:
        """The gap between two bursts if the second waits for a slot sensed after the first."""
        return self.guard_slots + 1 + self.lead_slots

    @property
    def peek_slots(self) -> int:
        """The shortest gap between two bursts that holds a slot clear of both."""
        return 2 * self.guard_slots + 1
