"""Tracks how much of each burst aired. It reads no clock, and any thread may call it.

Each burst is reported with the slots that aired: 0 if certainly none did, and None if in doubt. A late error
from the device can report a burst a second time, as in doubt.
"""

import math
import threading
from collections import deque
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

from sdrshare._messages import Aired

# How long after a burst's end a device error can still be attributed to it.
_MEMORY_S = 1.0
_UNDERFLOW_MEMORY_S = 0.1
# How long a burst waits for a sign that the driver has passed it on.
_DRAIN_TIMEOUT_S = 0.3


@dataclass(eq=False)
class Entry:
    burst: int
    # When it may be on the air, by the host's clock and by the device's. Set before the gain is raised.
    start_s: float = math.inf
    end_s: float = -math.inf
    span_ns: range = range(0)
    # True once writing may have begun.
    is_offered: bool = False
    # The slots to report unless it is doubted. Set after writing.
    slots: int | None = None
    written_s: float = math.inf
    is_doubted: bool = False
    is_reported: bool = False


class BurstLedger:
    def __init__(self, counters: dict[str, int]) -> None:
        self._counters = counters
        self._lock = threading.Lock()
        self._entries: list[Entry] = []
        self._outcomes: deque[Aired] = deque()

    def outcomes(self) -> Iterator[Aired]:
        while self._outcomes:
            yield self._outcomes.popleft()

    def refuse(self, burst: int) -> None:
        self._outcomes.append(Aired(burst, 0))

    def begin(self, burst: int) -> Entry:
        entry = Entry(burst)
        with self._lock:
            self._entries.append(entry)
        return entry

    def offer(self, entry: Entry) -> bool:
        """Mark a burst as about to be written.

        False if it is already reported, and so must not be written.
        """
        with self._lock:
            entry.is_offered = not entry.is_reported
            return entry.is_offered

    def drop(self, entry: Entry) -> None:
        """Nothing of it reached the device."""
        with self._lock:
            entry.is_offered = False
            self._report(entry, 0)

    def give_up(self) -> None:
        """The device is gone: report every open burst, as in doubt if writing had begun."""
        with self._lock:
            for entry in self._entries:
                self._report(entry, None if entry.is_offered else 0)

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
            blamed += [entry for entry in offered if not entry.is_reported]
            if not blamed or stamp_ns is None:
                blamed += [entry for entry in started[-1:] if now_s - entry.end_s < memory_s]
            self._doubt(blamed)
            return bool(blamed)

    def settle(self, status_until_s: float, drained_s: float) -> float:
        """Report the bursts that ended by ``status_until_s``, up to which the device's status is known.

        The driver has passed on all that was written by ``drained_s``. Returns the earliest end of a written
        burst that is still unreported.
        """
        with self._lock:
            waiting = [
                entry for entry in self._entries if not entry.is_reported and entry.written_s < math.inf
            ]
            for entry in waiting:
                if entry.is_doubted or entry.slots is None:
                    self._report(entry, None)
                elif entry.end_s <= status_until_s and entry.written_s <= drained_s:
                    self._report(entry, entry.slots)
                elif entry.end_s + _DRAIN_TIMEOUT_S <= status_until_s:
                    self._report(entry, None)
            self._entries = [
                entry
                for entry in self._entries
                if not entry.is_reported or (entry.is_offered and status_until_s - entry.end_s < _MEMORY_S)
            ]
            return min((entry.end_s for entry in waiting if not entry.is_reported), default=math.inf)

    def _doubt(self, entries: Iterable[Entry]) -> None:
        for entry in entries:
            if entry.is_reported and entry.is_offered and not entry.is_doubted:
                entry.is_reported = False
                self._report(entry, None)
            entry.is_doubted = True

    def _report(self, entry: Entry, slots: int | None) -> None:
        if not entry.is_reported:
            entry.is_reported, entry.is_doubted = True, slots is None
            self._counters["doubtful_bursts"] += slots is None
            self._outcomes.append(Aired(entry.burst, slots))
