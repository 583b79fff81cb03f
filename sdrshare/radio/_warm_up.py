"""Discards the start of a stream, and measures the interval between its deliveries meanwhile."""

import time
from collections.abc import Callable

import numpy as np

_POLL_S = 0.05
_FEWEST_ARRIVALS = 3


def discard_warm_up(read: Callable[[float], object], duration_s: float, timeout_s: float) -> float | None:
    """Read and drop for ``duration_s`` after the first arrival.

    Returns how long a typical sample waited for its delivery, or None if the stream paused for
    ``timeout_s`` before that could be told.
    """
    arrivals_s: list[float] = []
    last_s = time.monotonic()
    while len(arrivals_s) < _FEWEST_ARRIVALS or last_s - arrivals_s[0] < duration_s:
        if read(_POLL_S) is not None:
            last_s = time.monotonic()
            arrivals_s.append(last_s)
        elif time.monotonic() - last_s > timeout_s:
            return None
    return typical_pause_s(arrivals_s)


def typical_pause_s(arrivals_s: list[float]) -> float:
    """The median pause, weighted by length: the many tiny pauses within one delivery do not count."""
    pauses_s = np.sort(np.diff(arrivals_s))
    elapsed_s = np.cumsum(pauses_s)
    return float(pauses_s[np.searchsorted(elapsed_s, elapsed_s[-1] / 2)])
