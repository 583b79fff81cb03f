"""Wraps a source with a deadline on every call, for the commands that run without the daemon."""

import queue
import threading
from collections.abc import Callable
from concurrent.futures import Future
from typing import Any, TypeVar

from sdrshare.radio._deadline import result_with_deadline, run_into
from sdrshare.radio._protocols import Source, SourceStuckError, StreamInfo
from sdrshare.sensing import Chunk

_T = TypeVar("_T")

# Longer than the sources' own deadlines, whose messages say more. A USRP loads its firmware on opening.
_OPEN_DEADLINE_S = 150.0
_READ_DEADLINE_S = 10.0
_CLOSE_DEADLINE_S = 10.0


class WatchedSource:
    """One thread makes all the calls, so they never overlap. A call that hangs is left behind on it."""

    def __init__(self, source: Source) -> None:
        self._source = source
        self._calls: queue.SimpleQueue[tuple[Future[Any], Callable[[], Any]]] = queue.SimpleQueue()
        self._is_stuck = False
        self.counters = source.counters
        threading.Thread(target=self._serve, name="source", daemon=True).start()

    def open(self) -> StreamInfo:
        return self._call(self._source.open, _OPEN_DEADLINE_S, "opening")

    def read(self, timeout_s: float) -> Chunk | None:
        return self._call(lambda: self._source.read(timeout_s), timeout_s + _READ_DEADLINE_S, "reading from")

    def close(self) -> None:
        if not self._is_stuck:
            self._call(self._source.close, _CLOSE_DEADLINE_S, "closing")

    def _call(self, function: Callable[[], _T], deadline_s: float, doing: str) -> _T:
        outcome: Future[_T] = Future()
        self._calls.put((outcome, function))
        try:
            return result_with_deadline(outcome, deadline_s, f"{doing} the source")
        except SourceStuckError:
            self._is_stuck = not outcome.done()
            raise

    def _serve(self) -> None:
        while True:
            run_into(*self._calls.get())
