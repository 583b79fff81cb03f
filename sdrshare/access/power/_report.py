"""A SINR report as power control sees it."""

import msgspec

from sdrshare.access._tx_history import Exposure


class Report(msgspec.Struct, frozen=True):
    """A SINR report placed in time, with what we sent meanwhile."""

    receiver: str | None
    sinr_db: float | None
    start_slot: int
    end_slot: int
    exposure: Exposure

    @property
    def sent_share(self) -> float:
        """The most of its slots in which we can have been on the air."""
        return (self.exposure.sent_slots - self.exposure.missing_slots) / (self.end_slot - self.start_slot)
