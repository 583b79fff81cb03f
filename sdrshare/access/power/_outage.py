"""The outage that the reports show, held against the user's budget."""

import math

from sdrshare._checkpointed import Checkpointed

_MEMORY_SLOTS = 5000
# Slots of outage beyond the budget that make the policy e times as wary of overpower.
_DEBT_PER_E_FOLD_SLOTS = 25.0
_MOST_CREDIT_SLOTS = 25.0
_SILENT_ABOVE_DEBT_SLOTS = 100.0


class OutageBudget(Checkpointed):
    """A leaky bucket: outage fills it, and the budget drains it as the primary's active slots go by."""

    _debt_slots: float = 0.0
    _active_slots: float = 0.0
    _missed_slots: float = 0.0

    def __init__(self, budget: float) -> None:
        self._budget = budget

    def record(self, active_slots: int, missed_slots: float) -> None:
        debt_slots = self._debt_slots + missed_slots - self._budget * active_slots
        # Capped, so that one bad spell is not paid for without end.
        self._debt_slots = min(max(debt_slots, -_MOST_CREDIT_SLOTS), 1.1 * _SILENT_ABOVE_DEBT_SLOTS)
        kept = _MEMORY_SLOTS / (_MEMORY_SLOTS + active_slots)
        self._active_slots = kept * (self._active_slots + active_slots)
        self._missed_slots = kept * (self._missed_slots + missed_slots)

    @property
    def outage(self) -> float:
        return self._missed_slots / self._active_slots if self._active_slots else 0.0

    @property
    def overpower_cost_factor(self) -> float:
        """exp(debt / 25 slots); 1 with no debt, infinite above 100."""
        if self._debt_slots <= 0:
            return 1.0
        if self._debt_slots > _SILENT_ABOVE_DEBT_SLOTS:
            return math.inf
        return math.exp(self._debt_slots / _DEBT_PER_E_FOLD_SLOTS)
