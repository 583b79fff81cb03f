"""The paper's two structures. Both judge each sensed slot alone, and neither plans for latency."""

import math
from typing import Any

from sdrshare._checkpointed import Checkpointed
from sdrshare._messages import Burst
from sdrshare.access.policy._policy import Choice
from sdrshare.access.policy._threshold_table import ThresholdTable
from sdrshare.model import Model, student_log_density

# The paper does not say what follows a change. Below this belief the dwell is taken to be over.
_COLLAPSED = 0.1


def _classify(model: Model, energy: float) -> int:
    """`Model.classify` for one slot, without the cost of arrays."""
    energy_db: Any = min(max(10 * math.log10(energy), model.levels[0].center_db), model.levels[-1].center_db)
    scores = [
        math.log(each.share)
        + float(student_log_density(energy_db, each.center_db, each.spread_db, each.tail_dof))
        for each in model.levels
    ]
    return scores.index(max(scores))


class PeriodicPolicy(Checkpointed):
    """Sense one slot, send one block at the level that it showed, and repeat."""

    most_cost_factor = math.inf
    looks_by_plan = False
    longest_blind_slots = 0

    _sensed_slot: int = -1
    _level: int = 0

    def __init__(self, model: Model, block_slots: int) -> None:
        self._model = model
        self._block_slots = block_slots

    def sensed(self, slot: int, energy: float) -> None:
        self._sensed_slot, self._level = slot, _classify(self._model, energy)

    def look_soon(self) -> None:
        """It looks often enough already."""

    def acknowledged(self, burst: Burst, ok: bool) -> None:
        """The period does not depend on ACKs."""

    def decide(self, slot: int, last_burst_end: int, overpower_cost_factor: float) -> Choice | None:
        fresh = self._sensed_slot == slot and slot >= last_burst_end
        return Choice(self._level, self._block_slots) if fresh else None


class ThresholdPolicy(Checkpointed):
    """Track p, the chance that the primary is still at the level last identified, and look up the table."""

    most_cost_factor = math.inf
    looks_by_plan = False
    longest_blind_slots = 0

    _level: int = 0
    _still: float = 0.0
    _dwell_start: int = 0
    _slot: int = 0

    def __init__(self, model: Model, table: ThresholdTable) -> None:
        self._model = model
        self._table = table

    def take_over(self, previous: "ThresholdPolicy") -> None:
        """Go on within the current dwell, when a new model has the same levels."""
        self._level, self._still = previous._level, previous._still
        self._dwell_start, self._slot = previous._dwell_start, previous._slot

    def sensed(self, slot: int, energy: float) -> None:
        seen = _classify(self._model, energy)
        self._age_to(slot)
        if_still, if_changed = self._table.by_energy[self._level, seen]
        self._weigh(if_still, if_changed)
        if self._still < _COLLAPSED:
            self._level, self._still, self._dwell_start = seen, 1.0, slot

    def look_soon(self) -> None:
        """It looks often enough already."""

    def acknowledged(self, burst: Burst, ok: bool) -> None:
        if burst.start_slot > self._dwell_start:
            self._age_to(burst.start_slot + burst.slots - 1)
            self._weigh(float(ok), self._table.ack_if_changed[self._level])

    def decide(self, slot: int, last_burst_end: int, overpower_cost_factor: float) -> Choice | None:
        self._age_to(slot)
        if self._table.sends(self._level, slot - self._dwell_start, self._still):
            return Choice(self._level, self._table.block_slots)
        return None

    def _age_to(self, slot: int) -> None:
        if slot > self._slot:
            self._still *= self._table.stays(self._slot - self._dwell_start, slot - self._slot)
            self._slot = slot

    def _weigh(self, if_still: float, if_changed: float) -> None:
        still = self._still * if_still
        self._still = float(still / (still + (1 - self._still) * if_changed)) if still > 0 else 0.0
