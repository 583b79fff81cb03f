"""The record of one run, from which a report is drawn."""

from dataclasses import dataclass, field

from sdrshare._arrays import Floats
from sdrshare._messages import Burst, Sinr


@dataclass
class Trace:
    """What the engine saw and did. ``energies`` has one entry for each slot from 0; NaN is invalid."""

    energies: Floats
    slot_s: float
    target_sinr_db: float
    bursts: list[Burst] = field(default_factory=list)
    reports: list[Sinr] = field(default_factory=list)
    # Known only where the primary was simulated.
    scores: dict[str, float] = field(default_factory=dict)
    true_levels_dbfs: list[float] = field(default_factory=list)
    # Slots on each side of a burst in which we still hear ourselves.
    guard_slots: int = 0
    # False where the run is shown against a model that its engine did not learn, whose ids are unrelated.
    has_models_ids: bool = True
