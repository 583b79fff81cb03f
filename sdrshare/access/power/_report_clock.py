"""Noticing from the age of timed reports that a monitor's clock is slow, or drifts."""

from typing import Literal

from sdrshare._checkpointed import Checkpointed

ClockFault = Literal["late", "drifting"]

_MEMORY_REPORTS = 50
# More than a network and a monitor's own work explain. Less than some slots does no harm.
_LATE_S, _DRIFT_S, _HARMLESS_SLOTS = 0.06, 0.02, 6


class ReportClock(Checkpointed):
    _reports: int = 0
    _age_slots: float = 0.0
    _first_age_slots: float = 0.0

    def __init__(self, slot_s: float) -> None:
        self._slot_s = slot_s

    @property
    def fault(self) -> ClockFault | None:
        if self._reports < _MEMORY_REPORTS:
            return None
        if self._age_slots > max(_LATE_S / self._slot_s, _HARMLESS_SLOTS):
            return "late"
        drift_slots = abs(self._age_slots - self._first_age_slots)
        return "drifting" if drift_slots > max(_DRIFT_S / self._slot_s, _HARMLESS_SLOTS) else None

    def note(self, age_slots: int) -> None:
        """``age_slots``: from the end that a report names to its arrival."""
        self._reports += 1
        self._age_slots += (age_slots - self._age_slots) / min(self._reports, _MEMORY_REPORTS)
        if self._reports <= _MEMORY_REPORTS:
            self._first_age_slots = self._age_slots
