"""The last check on every burst. It trusts no policy and no power controller."""

import math

from sdrshare._checkpointed import Checkpointed
from sdrshare._messages import Burst
from sdrshare.access._timing import Timing
from sdrshare.model import Model
from sdrshare.settings import PowerSettings


class TxInterlock(Checkpointed):
    paused: bool = False
    stopped: bool = False
    # The latest slot that was valid and on time.
    fresh_slot: int = -1
    _busy_until: int = 0
    _reported_until: dict[str | None, int]

    def __init__(self, power: PowerSettings, timing: Timing) -> None:
        self._power = power
        self._timing = timing
        self._reported_until = {}

    def heard_report(self, receiver: str | None, end_slot: int) -> None:
        """A report is as fresh as its measurement, not as its arrival."""
        self._reported_until[receiver] = max(end_slot, self._reported_until.get(receiver, end_slot))

    def forget_receivers(self) -> None:
        self._reported_until.clear()

    def missing_reports(self, end_slot: int) -> str | None:
        """Why SINR reports do not cover a burst that ends at ``end_slot``, or None if they do."""
        if not self._power.require_sinr:
            return None
        if not self._reported_until:
            return "no SINR report has arrived"
        timeout_slots = self._power.sinr_timeout_slots
        for receiver, reported_until in self._reported_until.items():
            if end_slot > reported_until + timeout_slots:
                source = "" if receiver is None else f" from receiver {receiver!r}"
                return f"no fresh SINR report{source} within {timeout_slots} slots"
        return None

    def admits(self, burst: Burst, slot: int, model: Model | None) -> bool:
        """Whether a burst decided after ``slot`` may go out. If so, its slots are taken."""
        end_slot = burst.start_slot + burst.slots
        allowed = (
            model is not None
            and model.fits
            and not (self.paused or self.stopped)
            and self.fresh_slot == slot
            and burst.start_slot >= max(slot + 1 + self._timing.lead_slots, self._busy_until)
            and 1 <= burst.slots <= self._timing.block_slots
            and -math.inf < burst.power_dbm <= self._power.max_dbm
            and self.missing_reports(end_slot) is None
        )
        if allowed:
            self._busy_until = end_slot
        return allowed
