"""Calling a driver that may never return."""

import threading
from collections.abc import Callable
from concurrent.futures import Future, wait
from typing import TypeVar

from sdrshare.radio._protocols import SourceStuckError

_T = TypeVar("_T")

CLOSE_DEADLINE_S = 3.0


def call_with_deadline(function: Callable[[], _T], deadline_s: float, doing: str) -> _T:
    """Return or raise as ``function`` does. A call that hangs is left behind on its own thread."""
    outcome: Future[_T] = Future()

    def call() -> None:
        try:
            outcome.set_result(function())
        except BaseException as error:
            outcome.set_exception(error)

    # Not an executor: its threads are joined at exit, which a hung driver would block for ever.
    threading.Thread(target=call, name=doing, daemon=True).start()
    if not wait([outcome], deadline_s).done:
        raise SourceStuckError(
            f"the driver has been {doing} for {deadline_s:g} s and is stuck; "
            "start again, and replug the device if it recurs"
        )
    return outcome.result()
