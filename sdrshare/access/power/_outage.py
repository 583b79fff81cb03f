"""The outage that the reports show, held against the user's budget."""

import math

from sdrshare._checkpointed import Checkpointed
from sdrshare.access.power._harm_count import CAUTION

_MEMORY_SLOTS = 5000
# The count is an estimate, and the loop swings, so it aims this far into the budget.
_AIM = 0.9
# At this budget a slot of outage starts at this price, and this much debt makes it e times dearer.
_USUAL_BUDGET, _USUAL_PRICE_BITS, _USUAL_E_FOLD_SLOTS = 0.02, 15.0, 25.0
_MOST_CREDIT_E_FOLDS = 1.0
# Keeps the price finite under a tiny budget or a large debt.
_MOST_E_FOLDS = 30.0
_SILENT_ABOVE_DEBT_SLOTS = 100.0
# A short run has no time to pay off a debt, and its dwell model is rough. So the price starts this much
# higher, and comes down over the first active slots in which we send.
_OPENING_E_FOLDS, _OPENING_SLOTS = 3.5, 3000


class OutageBudget(Checkpointed):
    """A leaky bucket: outage fills it, and the budget drains it as the primary's active slots go by."""

    _debt_slots: float = 0.0
    _active_slots: float = 0.0
    _missed_slots: float = 0.0
    _opening_slots_left: int = _OPENING_SLOTS

    def __init__(self, budget: float) -> None:
        self._budget = budget
        self._e_fold_slots = _USUAL_E_FOLD_SLOTS * min(math.sqrt(budget / _USUAL_BUDGET), 1.0)

    def record(self, active_slots: int, missed_slots: float) -> None:
        debt_slots = self._debt_slots + missed_slots - _AIM * self._budget * active_slots
        # A long report is charged in full. After it the debt stops, or a bad spell would be paid without end.
        if self._debt_slots > _SILENT_ABOVE_DEBT_SLOTS:
            debt_slots = min(debt_slots, max(self._debt_slots, 1.1 * _SILENT_ABOVE_DEBT_SLOTS))
        self._debt_slots = max(debt_slots, -_MOST_CREDIT_E_FOLDS * self._e_fold_slots)
        kept = _MEMORY_SLOTS / (_MEMORY_SLOTS + active_slots)
        self._active_slots = kept * (self._active_slots + active_slots)
        self._missed_slots = kept * (self._missed_slots + missed_slots)

    def note_sending(self, active_slots: int) -> None:
        self._opening_slots_left = max(self._opening_slots_left - active_slots, 0)

    @property
    def outage(self) -> float:
        return self._missed_slots / self._active_slots if self._active_slots else 0.0

    @property
    def is_exceeded(self) -> bool:
        """By more than the count's own caution, and the loop's usual swings."""
        return self.outage > CAUTION * self._budget and self._debt_slots > _SILENT_ABOVE_DEBT_SLOTS * 3 / 4

    @property
    def has_reserve(self) -> bool:
        """Whether half the most credit is saved up, which is about what one reckless spell costs."""
        return self._debt_slots <= -_MOST_CREDIT_E_FOLDS * self._e_fold_slots / 2

    @property
    def price_bits(self) -> float:
        """The rate, in bit/s/Hz for a slot, that we give up to spare the primary one slot of outage."""
        first_bits = _USUAL_PRICE_BITS * (_USUAL_BUDGET / self._budget) ** 1.3
        opening_e_folds = _OPENING_E_FOLDS * self._opening_slots_left / _OPENING_SLOTS
        e_folds = min(self._debt_slots / self._e_fold_slots + opening_e_folds, _MOST_E_FOLDS)
        return float(first_bits) * math.exp(e_folds)

    @property
    def overpower_cost_factor(self) -> float:
        """How much dearer the debt has made overpower: 1 with no debt, and infinite above 100 slots."""
        if self._debt_slots > _SILENT_ABOVE_DEBT_SLOTS:
            return math.inf
        return math.exp(min(max(self._debt_slots, 0.0) / self._e_fold_slots, _MOST_E_FOLDS))
