"""Noticing energy that fits no level."""

# In nats below a level's peak density; 3.1 is 2.5 standard deviations of a Gaussian.
_ORDINARY_SURPRISE = 3.1
# One impulse must cost no more than a slot or two, and a new level must not pass on one lucky slot.
_MOST_PER_SLOT = 2.5
_MOST_DOUBT = 7.5
_UNKNOWN_LEVEL_DOUBT = 4.5


class UnknownLevelCusum:
    """A cumulative-sum test on the surprise of sensed slots. While ``doubt`` is above 0, nothing is sent."""

    def __init__(self, memory_slots: int) -> None:
        self._memory_slots = memory_slots
        self.doubt = 0.0
        # Slots at an unknown level that the learner has not yet been shown.
        self.unknown_slots = 0
        # Their share of the recently sensed slots.
        self.unknown_share = 0.0

    @property
    def at_unknown_level(self) -> bool:
        return self.doubt > _UNKNOWN_LEVEL_DOUBT

    def update(self, surprise: float) -> None:
        self.doubt = min(
            max(self.doubt + min(surprise - _ORDINARY_SURPRISE, _MOST_PER_SLOT), 0.0), _MOST_DOUBT
        )
        unknown = self.at_unknown_level
        self.unknown_slots += unknown
        self.unknown_share += (unknown - self.unknown_share) / self._memory_slots
