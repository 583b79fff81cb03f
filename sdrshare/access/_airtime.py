"""What we sent, and when."""

from collections import OrderedDict
from collections.abc import Iterator

import msgspec

from sdrshare._messages import Burst

_KEPT_BURSTS = 4096


class Exposure(msgspec.Struct, frozen=True):
    """Our transmissions during a span."""

    sent_slots: int
    mean_mw: float  # over all the span's slots
    least_mw: float  # over those sent
    peak_mw: float
    levels: frozenset[int]


class Airtime:
    def __init__(self, guard_slots: int) -> None:
        self._guard_slots = guard_slots
        self._bursts: OrderedDict[int, Burst] = OrderedDict()
        self._acknowledged: set[int] = set()
        # [start, end) of each run of slots that our bursts will drown, earliest first.
        self._deaf_spans: list[tuple[int, int]] = []
        self.last_burst_end = -1

    def add(self, burst: Burst) -> None:
        self._bursts[burst.id] = burst
        if len(self._bursts) > _KEPT_BURSTS:
            self._acknowledged.discard(self._bursts.popitem(last=False)[0])
        self.last_burst_end = burst.start_slot + burst.slots
        self._deaf_spans.append(
            (burst.start_slot - self._guard_slots, self.last_burst_end + self._guard_slots)
        )

    def withdraw(self, burst: Burst) -> None:
        """The burst never went out. Its slots stay deaf, in case part of it did."""
        self._bursts.pop(burst.id, None)

    def is_deaf(self, slot: int) -> bool:
        """Whether our own signal may be in this slot. Slots must be asked in order."""
        spans = self._deaf_spans
        while spans and spans[0][1] <= slot:
            del spans[0]
        return bool(spans) and spans[0][0] <= slot

    def is_sending(self, slot: int) -> bool:
        """Whether the slot that `is_deaf` was last asked about lies in a burst, and not just in its guard."""
        guard_slots = self._guard_slots
        return any(start + guard_slots <= slot < end - guard_slots for start, end in self._deaf_spans)

    def awaiting_ack(self, burst_id: int) -> Burst | None:
        return None if burst_id in self._acknowledged else self._bursts.get(burst_id)

    def mark_acknowledged(self, burst: Burst) -> None:
        self._acknowledged.add(burst.id)

    def spans(self, start_slot: int, end_slot: int) -> Iterator[tuple[int, int, float, int]]:
        """The start, end, power in mW and level of what we sent in these slots, latest first."""
        for burst in reversed(self._bursts.values()):
            burst_end = burst.start_slot + burst.slots
            if burst_end <= start_slot:
                return
            if burst.start_slot < end_slot:
                power_mw = 10 ** (burst.power_dbm / 10)
                yield max(burst.start_slot, start_slot), min(burst_end, end_slot), power_mw, burst.level

    def during(self, start_slot: int, end_slot: int, *, leave_out_level: int | None = None) -> Exposure:
        sent_slots, total_mw, powers_mw, levels = 0, 0.0, [], []
        for start, end, power_mw, level in self.spans(start_slot, end_slot):
            if level != leave_out_level:
                sent_slots += end - start
                total_mw += (end - start) * power_mw
                powers_mw.append(power_mw)
                levels.append(level)
        if not powers_mw:
            return _SILENCE
        mean_mw = total_mw / (end_slot - start_slot)
        return Exposure(sent_slots, mean_mw, min(powers_mw), max(powers_mw), frozenset(levels))


_SILENCE = Exposure(0, 0.0, 0.0, 0.0, frozenset())
