"""Runs a user's policy beside the slot loop, which waits for it no longer than a slot."""

import math
import queue
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future, wait

from sdrshare.access import Overrun, View
from sdrshare.radio import run_into

# A busy machine makes any call late now and then, but seldom by this much, or twice in so few calls.
_LONGEST_HOLD_UP_S, _REPEAT_CALLS = 0.03, 10


class PolicyThread:
    """A late answer is dropped, and nothing more is asked until it has come."""

    def __init__(self, slot_s: float) -> None:
        self._slot_s = slot_s
        self._calls: queue.SimpleQueue[tuple[Future[object], Callable[[], object]]] = queue.SimpleQueue()
        self._late: Future[object] | None = None
        # Of the latest call. The times are infinite until it has begun, and until it has ended.
        self._began_s = self._ended_s = 0.0
        self._calls_since_long = math.inf
        threading.Thread(target=self._serve, name="policy", daemon=True).start()

    def __call__(self, decide: Callable[[View], object], view: View) -> object:
        if self._late:
            self._late = None if self._late.done() else self._late
            return self._silence()
        self._calls_since_long = 1 if self._is_long else self._calls_since_long + 1
        self._began_s = self._ended_s = math.inf
        outcome: Future[object] = Future()
        self._calls.put((outcome, lambda: self._timed(decide, view)))
        self._late = None if wait([outcome], self._slot_s).done else outcome
        return self._silence() if self._late or self._is_long else outcome.result()

    @property
    def _duration_s(self) -> float:
        return min(self._ended_s, time.monotonic()) - self._began_s

    @property
    def _is_long(self) -> bool:
        return self._duration_s > self._slot_s

    def _silence(self) -> object:
        """Raises Overrun unless the machine may be to blame."""
        is_repeat = self._calls_since_long <= _REPEAT_CALLS
        if self._is_long and (is_repeat or self._duration_s > _LONGEST_HOLD_UP_S):
            raise Overrun
        return None

    def _serve(self) -> None:
        while True:
            run_into(*self._calls.get())

    def _timed(self, decide: Callable[[View], object], view: View) -> object:
        self._began_s = time.monotonic()
        try:
            return decide(view)
        finally:
            self._ended_s = time.monotonic()
