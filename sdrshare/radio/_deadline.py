"""Calling a driver that may never return."""

import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import Future, wait
from contextlib import contextmanager
from typing import TypeVar

from sdrshare.radio._protocols import SourceStuckError

_T = TypeVar("_T")

CLOSE_DEADLINE_S = 3.0
STUCK_S = 10.0
POLL_S = 0.05


class _AwakeClock:
    """Seconds that exclude time spent suspended (Ctrl-Z). It must be read about every POLL_S."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._read_s = time.monotonic()
        self._awake_s = 0.0

    def __call__(self) -> float:
        with self._lock:
            now_s = time.monotonic()
            self._awake_s += min(now_s - self._read_s, 5 * POLL_S)
            self._read_s = now_s
            return self._awake_s


_awake_s = _AwakeClock()


class Watch:
    """The calls into a driver that are under way, on any thread."""

    def __init__(self) -> None:
        # For each thread, the call's name and the time by which it should be back.
        self._calls: dict[int, tuple[str, float]] = {}

    @contextmanager
    def calling(self, name: str, allowed_s: float = 0.0) -> Iterator[None]:
        """Time a call. ``allowed_s`` is how long it is expected to block."""
        thread = threading.get_ident()
        self._calls[thread] = name, _awake_s() + allowed_s
        try:
            yield
        finally:
            del self._calls[thread]

    def overdue(self, by_s: float) -> str | None:
        """The name of a call that is overdue by more than ``by_s``, if any."""
        now_s = _awake_s()
        return next((name for name, due_s in self._calls.copy().values() if now_s - due_s > by_s), None)

    def check(self, doing: str) -> None:
        if name := self.overdue(STUCK_S):
            raise _stuck(f"has not returned from {name} while {doing}")

    def result(self, outcome: Future[_T], doing: str) -> _T:
        """Wait for another thread's result. Raises SourceStuckError if one of its driver calls hangs."""
        while not wait([outcome], POLL_S).done:
            self.check(doing)
        return outcome.result()

    def run(self, function: Callable[[], _T], doing: str) -> _T:
        return self.result(in_background(function, doing), doing)

    def wait_until_idle(self) -> None:
        while self._calls:
            time.sleep(POLL_S / 10)


def _stuck(how: str) -> SourceStuckError:
    return SourceStuckError(f"the driver {how} and is stuck; start again, and replug the device if it recurs")


def run_into(outcome: Future[_T], function: Callable[[], _T]) -> None:
    try:
        outcome.set_result(function())
    except BaseException as error:
        outcome.set_exception(error)


def in_background(function: Callable[[], _T], doing: str) -> Future[_T]:
    outcome: Future[_T] = Future()
    # Not an executor: its threads are joined at exit, which a hung driver would block for ever.
    threading.Thread(target=run_into, args=(outcome, function), name=doing, daemon=True).start()
    return outcome


def call_with_deadline(function: Callable[[], _T], deadline_s: float, doing: str) -> _T:
    """Return or raise as ``function`` does. A call that hangs is left behind on its own thread."""
    return result_with_deadline(in_background(function, doing), deadline_s, doing)


def result_with_deadline(outcome: Future[_T], deadline_s: float, doing: str) -> _T:
    give_up_s = _awake_s() + deadline_s
    while not wait([outcome], POLL_S).done:
        if _awake_s() > give_up_s:
            raise _stuck(f"has been {doing} for {deadline_s:.0f} s")
    return outcome.result()
