"""What the engine asks of an access policy."""

import math
import sys
from typing import NamedTuple, Protocol

from sdrshare._messages import Burst

ANY_FINITE = sys.float_info.max


class Choice(NamedTuple):
    """Send now for this many slots, at the power of the level with this index, or less."""

    level: int
    slots: int
    most_dbm: float = math.inf


class Policy(Protocol):
    @property
    def most_cost_factor(self) -> float:
        """It is silent while the overpower cost factor is above this."""

    @property
    def looks_by_plan(self) -> bool:
        """Whether it now learns of a change of level from looks, which it places by the belief."""

    @property
    def longest_blind_slots(self) -> int:
        """The longest time between the looks that it takes by the clock; 0 if it takes none so."""

    def sensed(self, slot: int, energy: float) -> None:
        """A slot clear of our own bursts was heard."""

    def acknowledged(self, burst: Burst, ok: bool) -> None: ...

    def look_soon(self) -> None:
        """Something is amiss that only a look can settle."""

    def decide(self, slot: int, last_burst_end: int, overpower_cost_factor: float) -> Choice | None:
        """Called after each slot at which a new burst could be placed. None leaves the next slot free.

        ``overpower_cost_factor`` is 1, or more while the primary suffers more outage than its budget.
        """
