"""Runs a user's policy beside the slot loop, which waits for it no longer than a slot."""

import math
import queue
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future, wait

from sdrshare.access import Overrun, View
from sdrshare.radio import run_into


class PolicyThread:
    """A late answer is dropped, and nothing more is asked until it has come."""

    def __init__(self, slot_s: float) -> None:
        self._slot_s = slot_s
        self._calls: queue.SimpleQueue[tuple[Future[object], Callable[[], object]]] = queue.SimpleQueue()
        self._outcome: Future[object] = Future()
        self._outcome.set_result(None)
        # Of the latest call. Infinite until it has begun, and until it has ended.
        self._began_s = self._ended_s = 0.0
        self._was_late = False
        threading.Thread(target=self._serve, name="policy", daemon=True).start()

    def __call__(self, decide: Callable[[View], object], view: View) -> object:
        if not self._outcome.done() or self._was_late:
            self._was_late = not self._outcome.done()
            return self._silence()
        self._outcome, self._began_s, self._ended_s = Future(), math.inf, math.inf
        self._calls.put((self._outcome, lambda: self._timed(decide, view)))
        self._was_late = not wait([self._outcome], self._slot_s).done
        if self._was_late or self._has_overrun:
            return self._silence()
        return self._outcome.result()

    @property
    def _has_overrun(self) -> bool:
        return min(self._ended_s, time.monotonic()) - self._began_s > self._slot_s

    def _silence(self) -> object:
        """A thread that a busy machine woke late is no fault of the policy."""
        if self._has_overrun:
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
