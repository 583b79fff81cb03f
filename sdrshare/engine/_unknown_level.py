"""Noticing energy that fits no level."""

from sdrshare._checkpointed import Checkpointed

# In nats below a level's peak density; 3.1 is 2.5 standard deviations of a Gaussian.
_ORDINARY_SURPRISE = 3.1
# One impulse must cost no more than a slot or two, and a new level must not pass on one lucky slot.
_MOST_PER_SLOT = 2.5
_MOST_NATS = 7.5
_UNKNOWN_LEVEL_NATS = 4.5


class UnknownLevelCusum(Checkpointed):
    """A cumulative-sum test: S ← clip(S + min(surprise - 3.1, 2.5), 0, 7.5), in nats, for each sensed slot.

    While ``statistic``, which is S, is above 0, nothing is sent.
    """

    statistic: float = 0.0
    # Slots at an unknown level that the learner has not yet been shown.
    unknown_slots: int = 0
    # Their share of the recently sensed slots.
    unknown_share: float = 0.0

    def __init__(self, memory_slots: int) -> None:
        self._memory_slots = memory_slots

    @property
    def at_unknown_level(self) -> bool:
        return self.statistic > _UNKNOWN_LEVEL_NATS

    def update(self, surprise: float) -> None:
        self.statistic = min(
            max(self.statistic + min(surprise - _ORDINARY_SURPRISE, _MOST_PER_SLOT), 0.0), _MOST_NATS
        )
        unknown = self.at_unknown_level
        self.unknown_slots += unknown
        self.unknown_share += (unknown - self.unknown_share) / self._memory_slots
