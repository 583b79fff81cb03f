"""A deadline on every call into a source, for the commands that have no daemon to watch them."""

import queue
import threading
from collections.abc import Callable, Mapping
from concurrent.futures import Future, wait
from typing import Any, TypeVar

from sdrshare.radio._protocols import Source, SourceStuckError, StreamInfo
from sdrshare.sensing import Chunk

_T = TypeVar("_T")

# Longer than the sources' own deadlines, whose messages say more. A USRP loads its firmware on opening.
_OPEN_DEADLINE_S = 150.0
_READ_DEADLINE_S = 10.0
_CLOSE_DEADLINE_S = 10.0
_STEPS = 10


class WatchedSource:
    """One thread makes all the calls, so they never overlap. A call that hangs is left behind on it."""

    def __init__(self, source: Source) -> None:
        self._source = source
        self._calls: queue.SimpleQueue[tuple[Callable[[], Any], Future[Any]]] = queue.SimpleQueue()
        self._is_stuck = False
        # Not an executor: its threads are joined at exit, which a hung driver would block for ever.
        threading.Thread(target=self._serve, name="source", daemon=True).start()

    @property
    def counters(self) -> Mapping[str, int]:
        return self._source.counters

    def open(self) -> StreamInfo:
        return self._call(self._source.open, _OPEN_DEADLINE_S, "opening")

    def read(self, timeout_s: float) -> Chunk | None:
        return self._call(lambda: self._source.read(timeout_s), timeout_s + _READ_DEADLINE_S, "reading from")

    def close(self) -> None:
        if not self._is_stuck:
            self._call(self._source.close, _CLOSE_DEADLINE_S, "closing")

    def _call(self, function: Callable[[], _T], deadline_s: float, doing: str) -> _T:
        outcome: Future[_T] = Future()
        self._calls.put((function, outcome))
        # In steps, so that a process that was suspended does not blame the driver.
        for _ in range(_STEPS):
            if wait([outcome], deadline_s / _STEPS).done:
                return outcome.result()
        self._is_stuck = True
        raise SourceStuckError(
            f"the driver has been {doing} the source for {deadline_s:.0f} s and is stuck; "
            "start again, and replug the device if it recurs"
        )

    def _serve(self) -> None:
        while True:
            function, outcome = self._calls.get()
            try:
                outcome.set_result(function())
            except BaseException as error:
                outcome.set_exception(error)
