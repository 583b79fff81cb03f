"""The account of what became of each burst. It keeps no clock, and any thread may call it."""

import math
import threading
from collections import deque
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

from sdrshare._messages import Aired

# How long after a burst's end a device's complaint can still be laid at its door.
_MEMORY_S = 1.0
_UNDERFLOW_MEMORY_S = 0.1
# How long a burst waits for a sign that the driver has passed it on.
_DRAIN_PATIENCE_S = 0.3


@dataclass(eq=False)
class Entry:
    burst: int
    # When it may be on the air, by the host's clock and by the device's. Set before the gain is raised.
    start_s: float = math.inf
    end_s: float = -math.inf
    span_ns: range = range(0)
    # From here on, some of it may have gone out.
    is_offered: bool = False
    # Set once it is written: what to tell if no doubt arises.
    slots: int | None = None
    written_s: float = math.inf
    is_doubted: bool = False
    is_told: bool = False


class BurstLedger:
    def __init__(self, counters: dict[str, int]) -> None:
        self._counters = counters
        self._lock = threading.Lock()
        self._entries: list[Entry] = []
        self._news: deque[Aired] = deque()

    def news(self) -> Iterator[Aired]:
        while self._news:
            yield self._news.popleft()

    def refuse(self, burst: int) -> None:
        self._news.append(Aired(burst, 0))

    def begin(self, burst: int) -> Entry:
        entry = Entry(burst)
        with self._lock:
            self._entries.append(entry)
        return entry

    def offer(self, entry: Entry) -> bool:
        """False if it has been given up, and so must not be written."""
        with self._lock:
            entry.is_offered = not entry.is_told
            return entry.is_offered

    def drop(self, entry: Entry) -> None:
        """Nothing of it reached the device."""
        with self._lock:
            entry.is_offered = False
            self._tell(entry, 0)

    def give_up(self) -> None:
        """No more will be heard from the device."""
        with self._lock:
            for entry in self._entries:
                self._tell(entry, None if entry.is_offered else 0)

    def doubt_unfinished(self, now_s: float) -> None:
        with self._lock:
            self._doubt(entry for entry in self._entries if entry.end_s > now_s)

    def blame(self, now_s: float, stamp_ns: int | None, *, is_underflow: bool) -> bool:
        """Doubt every burst that a device's report may be about. Returns whether there is one."""
        with self._lock:
            offered = [entry for entry in self._entries if entry.is_offered]
            started = [entry for entry in offered if entry.start_s <= now_s]
            memory_s = _UNDERFLOW_MEMORY_S if is_underflow else _MEMORY_S
            blamed = [entry for entry in offered if stamp_ns is not None and stamp_ns in entry.span_ns]
            blamed += [entry for entry in offered if not entry.is_told]
            if not blamed or stamp_ns is None:
                blamed += [entry for entry in started[-1:] if now_s - entry.end_s < memory_s]
            self._doubt(blamed)
            return bool(blamed)

    def settle(self, heard_s: float, drained_s: float) -> float:
        """Tell of the bursts that had ended by ``heard_s``, up to which the device's reports are in.

        The driver has passed on what was written by ``drained_s``. Returns the earliest end still to tell of.
        """
        with self._lock:
            waiting = [entry for entry in self._entries if not entry.is_told and entry.written_s < math.inf]
            for entry in waiting:
                if entry.is_doubted or entry.slots is None:
                    self._tell(entry, None)
                elif entry.end_s <= heard_s and entry.written_s <= drained_s:
                    self._tell(entry, entry.slots)
                elif entry.end_s + _DRAIN_PATIENCE_S <= heard_s:
                    self._tell(entry, None)
            self._entries = [
                entry
                for entry in self._entries
                if not entry.is_told or (entry.is_offered and heard_s - entry.end_s < _MEMORY_S)
            ]
            return min((entry.end_s for entry in waiting if not entry.is_told), default=math.inf)

    def _doubt(self, entries: Iterable[Entry]) -> None:
        for entry in entries:
            if entry.is_told and entry.is_offered and not entry.is_doubted:
                entry.is_told = False
                self._tell(entry, None)
            entry.is_doubted = True

    def _tell(self, entry: Entry, slots: int | None) -> None:
        if not entry.is_told:
            entry.is_told, entry.is_doubted = True, slots is None
            self._counters["doubtful_bursts"] += slots is None
            self._news.append(Aired(entry.burst, slots))
