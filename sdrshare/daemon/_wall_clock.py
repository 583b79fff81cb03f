"""Unix time, which only messages use. Every deadline inside the daemon is on the monotonic clock."""

import time
from collections.abc import Callable

_LEAST_STEP_S = 0.05
_CLEAN_READING_S = 0.001


class WallClock:
    """Converts between the two clocks, and notices when the wall clock is stepped."""

    def __init__(
        self, unix: Callable[[], float] = time.time, monotonic: Callable[[], float] = time.monotonic
    ) -> None:
        self._unix = unix
        self._monotonic = monotonic
        self._offset_s = unix() - monotonic()
        self._offset_before_step_s: float | None = None
        self.steps = 0

    def refresh(self) -> None:
        before_s, unix_s, after_s = self._monotonic(), self._unix(), self._monotonic()
        if after_s - before_s > _CLEAN_READING_S:  # pre-empted between the readings
            return
        offset_s = unix_s - after_s
        if abs(offset_s - self._offset_s) > _LEAST_STEP_S:
            self._offset_before_step_s = self._offset_s
            self.steps += 1
        self._offset_s = offset_s

    def to_unix(self, monotonic_s: float) -> float:
        return monotonic_s + self._offset_s

    def readings_of(self, unix_s: float) -> list[float]:
        """A peer's timestamp on the monotonic clock, with and without our last wall-clock step."""
        offsets_s = (self._offset_s, self._offset_before_step_s)
        return [unix_s - offset_s for offset_s in offsets_s if offset_s is not None]
