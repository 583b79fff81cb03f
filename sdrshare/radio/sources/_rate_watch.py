"""Noticing that a stream does not run at the rate that the settings claim."""

import logging

_log = logging.getLogger(__name__)

_WINDOW_S = 5.0
_TOLERANCE = 0.1


class RateWatch:
    """For sources whose rate cannot be read back. A wrong rate makes every slot the wrong length."""

    def __init__(self, sample_rate_hz: float, counters: dict[str, int]) -> None:
        self._sample_rate_hz = sample_rate_hz
        self._counters = counters
        self._window_start_s: float | None = None
        self._samples = 0
        self._wrong_windows = 0

    def note(self, sample_count: int, now_s: float) -> None:
        if self._window_start_s is None:
            self._window_start_s = now_s
            return
        self._samples += sample_count
        elapsed_s = now_s - self._window_start_s
        if elapsed_s >= _WINDOW_S:
            self._judge(self._samples / elapsed_s)
            self._window_start_s, self._samples = now_s, 0

    def _judge(self, delivered_hz: float) -> None:
        is_wrong = abs(delivered_hz / self._sample_rate_hz - 1) > _TOLERANCE
        self._wrong_windows = self._wrong_windows + 1 if is_wrong else 0
        # One wrong window may be a backlog building or clearing.
        if self._wrong_windows >= 2:
            self._counters["wrong_rate_windows"] += 1
        if self._wrong_windows == 2:
            _log.warning(
                "samples arrive at %.0f S/s, not %.0f S/s; check source.sample_rate and source.format",
                delivered_hz,
                self._sample_rate_hz,
            )
