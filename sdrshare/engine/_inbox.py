"""Feedback is checked here before anything acts on it."""

import math
from collections import OrderedDict
from numbers import Integral, Real

from sdrshare._checkpointed import Checkpointed
from sdrshare._messages import Ack, Aired, Burst, Sinr
from sdrshare.access import HINDSIGHT_SLOTS, MOST_RECEIVERS, Report, Timing, TxHistory

_REMEMBERED_REPORTS = 4096
_LARGEST_SINR_DB = 300.0
# An untimed report is of unknown age, so it is held against all that we did in at least this many slots.
_LEAST_UNTIMED_SLOTS = 5
_MOST_GUESSED_SLOTS = 32
# The monitor's clock and ours may differ by this much.
_CLOCK_SLACK_SLOTS = 2

FEEDBACK_COUNTERS = (
    "acks",
    "nacks",
    "acks_unexpected",
    "bursts_aired",
    "bursts_not_aired",
    "bursts_doubtful",
    "aired_unexpected",
    "reports",
    "reports_malformed",
    "reports_future",
    "reports_stale",
    "reports_repeated",
    "reports_too_many_receivers",
)


class Inbox(Checkpointed):
    _seen: OrderedDict[tuple[str | None, int, int, float | None], None]
    _last_heard: dict[str | None, int]
    last_malformed_slot: int | None = None

    def __init__(
        self, timing: Timing, timeout_slots: int, tx_history: TxHistory, counters: dict[str, int]
    ) -> None:
        # The engine runs behind the air by up to the lead, so news of a slot can overtake the slot itself.
        self._reach_slots = 1 + timing.lead_slots + _CLOCK_SLACK_SLOTS
        self._timeout_slots = timeout_slots
        self._tx_history = tx_history
        self._counters = counters
        self._seen = OrderedDict()
        self._last_heard = {}

    def forget_receivers(self) -> None:
        self._last_heard.clear()

    def admit_ack(self, ack: Ack, next_slot: int) -> Burst | None:
        """The burst that the ACK is about, unless that is unknown, not yet sent or already answered."""
        burst = self._tx_history.burst(ack.burst)
        if (
            burst is None
            or self._tx_history.is_acknowledged(burst)
            or burst.start_slot + burst.slots > next_slot + self._reach_slots
        ):
            self._counters["acks_unexpected"] += 1
            return None
        self._tx_history.acknowledge(burst, bool(ack.ok))
        self._counters["acks" if ack.ok else "nacks"] += 1
        return burst

    def burst_told_of(self, aired: Aired) -> Burst | None:
        burst = self._tx_history.burst(aired.burst) if isinstance(aired.burst, Integral) else None
        self._counters["aired_unexpected"] += burst is None
        return burst

    def admit_aired(self, aired: Aired, burst: Burst) -> bool:
        """An impossible count of slots is not ignored: it makes the burst doubtful."""
        slots = aired.slots
        is_count = isinstance(slots, (int, Integral)) and 0 <= slots <= burst.slots
        is_news = self._tx_history.tell(burst, int(slots) if slots is not None and is_count else None)
        if not is_news or not (is_count or slots is None):
            self._counters["aired_unexpected"] += 1
            return False
        if not self._tx_history.fell_short(burst):
            self._counters["bursts_aired"] += 1
        else:
            self._counters["bursts_not_aired" if slots == 0 else "bursts_doubtful"] += 1
        return True

    def admit_report(self, sinr: Sinr, next_slot: int) -> Report | None:
        if not _well_formed(sinr):
            self._counters["reports_malformed"] += 1
            self.last_malformed_slot = next_slot
            return None
        if sinr.start_slot is None:
            start_slot, end_slot = next_slot - self._untimed_slots(sinr, next_slot), next_slot
        else:
            start_slot, end_slot = int(sinr.start_slot), int(sinr.start_slot) + int(sinr.slots)
        start_slot = max(start_slot, end_slot - HINDSIGHT_SLOTS // 2)
        sinr_db = None if sinr.sinr_db is None else float(sinr.sinr_db)
        key = (sinr.receiver, start_slot, end_slot, sinr_db)
        if fault := self._fault(key, sinr.receiver, next_slot - end_slot):
            self._counters[fault] += 1
            return None
        self._last_heard[sinr.receiver] = next_slot
        self._seen[key] = None
        if len(self._seen) > _REMEMBERED_REPORTS:
            self._seen.popitem(last=False)
        self._counters["reports"] += 1
        return Report(
            sinr.receiver, sinr_db, start_slot, end_slot, self._tx_history.during(start_slot, end_slot)
        )

    def _untimed_slots(self, sinr: Sinr, next_slot: int) -> int:
        """A report that gives no length may cover all the time since the one before."""
        since_slots = next_slot - self._last_heard.get(sinr.receiver, next_slot)
        slots = int(sinr.slots) if sinr.slots > 1 else min(since_slots, _MOST_GUESSED_SLOTS)
        return max(slots, _LEAST_UNTIMED_SLOTS)

    def _fault(self, key: tuple[object, ...], receiver: str | None, age_slots: int) -> str | None:
        if age_slots < -self._reach_slots:
            return "reports_future"
        if age_slots > self._timeout_slots:
            return "reports_stale"
        if key in self._seen:
            return "reports_repeated"
        if receiver not in self._last_heard and len(self._last_heard) >= MOST_RECEIVERS:
            return "reports_too_many_receivers"
        return None


def _well_formed(sinr: Sinr) -> bool:
    value = sinr.sinr_db
    return (
        (value is None or (isinstance(value, (float, Real)) and math.fabs(value) <= _LARGEST_SINR_DB))
        and (sinr.start_slot is None or isinstance(sinr.start_slot, (int, Integral)))
        and isinstance(sinr.slots, (int, Integral))
        and sinr.slots >= 1
    )
