"""The result of a simulated run."""

from dataclasses import asdict, dataclass, field
from typing import Any

from sdrshare._arrays import Bools, Floats, Ints
from sdrshare._trace import Trace
from sdrshare.model import Model
from sdrshare.sim.primary import from_db
from sdrshare.sim.scoring._scorer import LevelScore, Scores, is_recovered


@dataclass(frozen=True)
class History:
    """The truth, slot by slot. ``true_levels`` indexes all the levels that the scenario ever has."""

    true_levels: Ints
    mean_energies: Floats
    # Infinite while the primary is idle; minus infinity where it tolerates nothing.
    tolerated_dbm: Floats
    matched: Bools
    harmed: Bools


@dataclass(frozen=True)
class SecondNode:
    """How the second node fared, from the end of its own Stage I at the earliest."""

    steady_from_slot: int
    airtime: float
    rate: float
    state: str | None = None
    reason: str | None = None


def budget_warnings(outage: float, budget: float) -> list[str]:
    if outage <= budget:
        return []
    return [
        f"the primary's outage was {outage:.2%}, over its budget of {100 * budget:g}% (power.outage_budget)"
    ]


@dataclass(frozen=True)
class Outcome:
    seed: int
    slots: int
    steady_from_slot: int
    scores: Scores
    levels: list[LevelScore]
    outage_budget: float
    second_node: SecondNode | None = None
    # The engine's last; a reference has none of these.
    model: Model | None = None
    state: str | None = None
    reason: str | None = None
    counters: dict[str, int] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    # Only where a trace was kept.
    trace: Trace | None = None
    history: History | None = None

    @property
    def recovered(self) -> bool:
        return self._are_true([level.power for level in self.model.levels] if self.model else [])

    @property
    def budget_warnings(self) -> list[str]:
        """The scorer's word, from the truth. ``warnings`` holds only what the engines could tell."""
        return budget_warnings(self.scores.outage, self.outage_budget)

    def report_scores(self) -> dict[str, float]:
        """For ``Trace.scores``."""
        return self.scores.to_dict() | {"outage_budget": self.outage_budget}

    def to_dict(self, announced_model: dict[str, Any] | None = None) -> dict[str, Any]:
        """``announced_model`` is a live daemon's ``model`` event, which stands in for its engine's model."""
        model = self.model.to_dict() if self.model else announced_model
        return {
            "seed": self.seed,
            "slots": self.slots,
            "steady_from_slot": self.steady_from_slot,
            **asdict(self.scores),
            "outage_budget": self.outage_budget,
            "over_budget": bool(self.budget_warnings),
            "second_node": asdict(self.second_node) if self.second_node else None,
            "recovered": self._are_true([level["power"] for level in model["levels"]] if model else []),
            "true_levels": [asdict(level) for level in self.levels],
            "model": model,
            "state": self.state,
            "reason": self.reason,
            "counters": self.counters,
            "warnings": self.warnings,
        }

    def _are_true(self, learned_powers: list[float]) -> bool:
        return is_recovered(learned_powers, [from_db(level.power_dbfs) for level in self.levels])
