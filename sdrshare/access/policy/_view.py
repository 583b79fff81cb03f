"""What a user's policy is shown."""

import msgspec

from sdrshare._arrays import Floats


class View(msgspec.Struct, frozen=True):
    """What the engine knows when a burst could start. It holds nothing of a simulator's truth.

    Each array is read-only, and has one item for each of ``model.levels``.

    Attributes:
        slot: The slot that has just ended. A burst would start ``access.lead_slots`` after it.
        level_probs: The probability of each level in that slot, from energies, reports and ACKs.
        burst_probs: The share of that burst's slots that the primary is expected to spend at each level.
        powers_dbm: The power that the power control allows for each level; -inf where it allows none.
        energy: The last slot energy that was sensed, on the scale of ``model.levels``; NaN before the first.
        blind_slots: The number of slots since then. Our own bursts blind us.
        sinr_db: The last report of the receiver that is worst off; None if the primary was idle.
        budget_used: The recent outage over ``power.outage_budget``.
    """

    slot: int
    level_probs: Floats
    burst_probs: Floats
    powers_dbm: Floats
    energy: float
    blind_slots: int
    sinr_db: float | None
    budget_used: float
