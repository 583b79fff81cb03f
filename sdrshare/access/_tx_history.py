"""The bursts that we ordered, and what is known of whether each reached the air."""

from collections import OrderedDict
from collections.abc import Iterator
from itertools import islice
from typing import Literal

import msgspec

from sdrshare._checkpointed import Checkpointed
from sdrshare._messages import Burst

_KEPT_BURSTS = 4096
# After this many bursts with no proof of any, the status says so.
_RECENT_BURSTS = 100

AirtimeSource = Literal["reported", "acknowledged", "assumed", "unproven"]


class Exposure(msgspec.Struct, frozen=True):
    """Our transmissions during a span. A doubtful burst counts in full."""

    sent_slots: int
    mean_mw: float  # over all the span's slots
    least_mw: float  # over those sent; 0 if one is likely to have fallen short
    peak_mw: float
    levels: frozenset[int]
    # Whether less than this may have been on the air, and how many of ``sent_slots`` certainly were not.
    is_doubtful: bool = False
    missing_slots: int = 0


class _Entry(msgspec.Struct):
    burst: Burst
    is_told: bool = False
    # What the transmitter told; None while it has not, and where it is in doubt.
    aired_slots: int | None = None
    ack: bool | None = None

    @property
    def is_proven(self) -> bool:
        return self.aired_slots == self.burst.slots if self.is_told else self.ack is True

    @property
    def is_silent(self) -> bool:
        """A burst that was decoded did go out, whatever the transmitter says."""
        return self.aired_slots == 0 and not self.ack


class TxHistory(Checkpointed):
    """Until ``needs_proof`` is set, a burst of which nothing is told counts as aired whole."""

    _entries: OrderedDict[int, _Entry]
    _last_proven: dict[int, Burst]
    _is_reported: bool = False
    needs_proof: bool
    last_burst_end: int = -1

    def __init__(self, guard_slots: int, needs_proof: bool = False) -> None:
        self._guard_slots = guard_slots
        self._entries = OrderedDict()
        self._last_proven = {}
        self.needs_proof = needs_proof

    @property
    def tried_dbm(self) -> dict[int, float]:
        """By level id, the power of the burst last proven to have aired."""
        return {level: burst.power_dbm for level, burst in self._last_proven.items()}

    @property
    def lacks_proof(self) -> bool:
        """Whether many bursts have been ordered since the last that is known to have aired whole."""
        return len(self._entries) >= _RECENT_BURSTS and self._recent_proven_id() is None

    @property
    def source(self) -> AirtimeSource:
        if self._is_reported:
            return "reported"
        if self.needs_proof:
            return "unproven" if self._recent_proven_id() is None else "acknowledged"
        # A few ACKs say nothing for the other bursts, and those raise the powers too.
        recent = [entry.is_proven for entry in islice(reversed(self._entries.values()), _RECENT_BURSTS)]
        return "acknowledged" if 2 * sum(recent) > len(recent) else "assumed"

    @property
    def has_long_been_assumed(self) -> bool:
        return len(self._entries) >= _RECENT_BURSTS and self.source == "assumed"

    def forget_levels(self) -> None:
        self._last_proven.clear()

    def add(self, burst: Burst) -> None:
        self._entries[burst.id] = _Entry(burst)
        if len(self._entries) > _KEPT_BURSTS:
            self._entries.popitem(last=False)
        self.last_burst_end = burst.start_slot + burst.slots

    def withdraw(self, burst: Burst) -> None:
        """The burst never reached a transmitter."""
        del self._entries[burst.id]

    def burst(self, burst_id: int) -> Burst | None:
        entry = self._entries.get(burst_id)
        return entry.burst if entry else None

    def tell(self, burst: Burst, aired_slots: int | None) -> bool:
        """Take the transmitter's word. Two words that differ leave doubt. False if it is no news."""
        entry = self._entries[burst.id]
        if entry.is_told and entry.aired_slots in (aired_slots, None):
            return False
        was_proven = entry.is_proven
        entry.aired_slots = None if entry.is_told else aired_slots
        entry.is_told = self._is_reported = self.needs_proof = True
        self._note_proof(entry)
        if was_proven and not entry.is_proven:
            self._take_back_proof(burst)
        return True

    def is_proven(self, burst: Burst) -> bool:
        return self._entries[burst.id].is_proven

    def is_acknowledged(self, burst: Burst) -> bool:
        return self._entries[burst.id].ack is not None

    def acknowledge(self, burst: Burst, ok: bool) -> None:
        entry = self._entries[burst.id]
        entry.ack = ok
        self._note_proof(entry)

    def fell_short(self, burst: Burst) -> bool:
        """Whether the transmitter has said that the burst did not, or may not have, aired whole."""
        entry = self._entries[burst.id]
        return entry.is_told and not entry.is_proven

    def awaits_proof(self, start_slot: int, end_slot: int) -> bool:
        """Whether proof of a burst in these slots may still come. Proof of a later one says that it won't."""
        if not self.needs_proof:
            return False
        untold = (entry.burst.id for entry in self._within(start_slot, end_slot) if not entry.is_told)
        latest_id = next(untold, None)
        if latest_id is None:
            return False
        proven_id = self._recent_proven_id()
        return proven_id is None or proven_id < latest_id

    def is_blanked(self, slot: int) -> bool:
        """Whether our own signal may be in this slot: it lies in a burst or in its guard slots."""
        for entry in reversed(self._entries.values()):  # once a slot, so it stops at the first that will do
            burst = entry.burst
            if burst.start_slot + burst.slots + self._guard_slots <= slot:
                break
            if burst.start_slot - self._guard_slots <= slot and not entry.is_silent:
                return True
        return False

    def is_sending(self, slot: int) -> bool:
        return bool(self._within(slot, slot + 1))

    def spans(self, start_slot: int, end_slot: int) -> Iterator[tuple[int, int, float]]:
        """The start, end and power in mW of what we may have sent in these slots, latest first."""
        for entry in self._within(start_slot, end_slot):
            yield _overlap(entry.burst, start_slot, end_slot)

    def during(self, start_slot: int, end_slot: int, *, leave_out_level: int | None = None) -> Exposure:
        sent_slots, missing_slots, total_mw, is_doubtful, powers_mw, levels = 0, 0, 0.0, False, [], []
        for entry in self._within(start_slot, end_slot):
            if entry.burst.level == leave_out_level:
                continue
            start, end, power_mw = _overlap(entry.burst, start_slot, end_slot)
            sent_slots += end - start
            total_mw += (end - start) * power_mw
            powers_mw.append(power_mw)
            levels.append(entry.burst.level)
            if self.needs_proof and not entry.is_proven:
                is_doubtful = True
                # Proof usually comes after the report, and mostly does come.
                if entry.is_told or self._recent_proven_id() is None:
                    powers_mw.append(0.0)
                missing_slots += max(end - start - entry.aired_slots, 0) if entry.aired_slots else 0
        if not powers_mw:
            return _SILENCE
        mean_mw, least_mw = total_mw / (end_slot - start_slot), min(powers_mw)
        return Exposure(
            sent_slots, mean_mw, least_mw, max(powers_mw), frozenset(levels), is_doubtful, missing_slots
        )

    def _note_proof(self, entry: _Entry) -> None:
        if entry.is_proven:
            self._last_proven[entry.burst.level] = entry.burst

    def _take_back_proof(self, burst: Burst) -> None:
        """Later bursts at this level were sent on the strength of it, so an earlier one must serve."""
        self._last_proven.pop(burst.level, None)
        for entry in reversed(self._entries.values()):
            if entry.burst.id < burst.id and entry.burst.level == burst.level and entry.is_proven:
                return self._note_proof(entry)

    def _recent_proven_id(self) -> int | None:
        for entry in islice(reversed(self._entries.values()), _RECENT_BURSTS):
            if entry.is_proven:
                return entry.burst.id
        return None

    def _within(self, start_slot: int, end_slot: int) -> list[_Entry]:
        found = []
        for entry in reversed(self._entries.values()):
            burst = entry.burst
            if burst.start_slot + burst.slots <= start_slot:
                break
            if burst.start_slot < end_slot and not entry.is_silent:
                found.append(entry)
        return found


def _overlap(burst: Burst, start_slot: int, end_slot: int) -> tuple[int, int, float]:
    end = min(burst.start_slot + burst.slots, end_slot)
    return max(burst.start_slot, start_slot), end, 10 ** (burst.power_dbm / 10)


_SILENCE = Exposure(0, 0.0, 0.0, 0.0, frozenset())
