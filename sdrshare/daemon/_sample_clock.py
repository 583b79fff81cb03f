"""When a stream's samples were taken, worked out from when they arrive.

A chunk can arrive late but never early, so the earliest arrivals trace the source's own clock. ``origin_s``
is the monotonic time of sample 0 on that envelope; whatever lies behind it is backlog, or loss.
"""

import math

# Arrivals must keep a real-time pace for this long before they count as live.
_SETTLE_S = 0.1
# A stream that gains on the clock faster than this is emptying a queue.
_RUSH_GAIN = 0.25
_LEAST_JITTER_S = 0.005
_WINDOW_S = 0.3


class SampleClock:
    """``slip`` is the share by which the stream may run slower than its stated rate and still be live."""

    def __init__(self, sample_rate_hz: float, latency_s: float, slip: float) -> None:
        self._rate_hz = sample_rate_hz
        self._latency_s = latency_s
        self._jitter_s = max(latency_s, _LEAST_JITTER_S)
        self._slip = slip
        self.samples = 0
        self.origin_s = math.inf
        self._gained_s = 0.0
        self._last_arrival_s = 0.0
        self._window_end_s = -math.inf
        self._window_origin_s = math.inf
        self._previous_window_origin_s = math.inf

    @property
    def is_rushing(self) -> bool:
        """Whether newer samples may be queued behind the last chunk."""
        return self._gained_s > self._jitter_s

    def samples_behind(self, now_s: float) -> int:
        """How many more samples than have been counted the source should have taken by now."""
        if math.isinf(self.origin_s):
            return 0
        return max(0, int((now_s - self.origin_s) * self._rate_hz) - self.samples)

    def skip(self, lost_samples: int) -> None:
        self.samples += lost_samples

    def start(self, samples: int, now_s: float) -> None:
        """Count the first chunk after opening, which says nothing yet about how old it is."""
        self.samples += samples
        self.origin_s = now_s - self.samples / self._rate_hz
        self._last_arrival_s = now_s
        self._distrust(now_s)

    def arrive(self, samples: int, now_s: float, waited_s: float) -> None:
        """Count a chunk for which the reader waited ``waited_s``."""
        self.samples += samples
        implied_origin_s = now_s - self.samples / self._rate_hz
        # Only waiting shows that nothing was queued, and one long wait is a stall, not a slow clock.
        slipped_s = self._slip * min(waited_s, max(samples / self._rate_hz, self._latency_s))
        gain_s = max(0.0, self.origin_s - implied_origin_s)
        forgiven_s = _RUSH_GAIN * min(now_s - self._last_arrival_s, max(samples / self._rate_hz, _SETTLE_S))
        self._gained_s = min(max(0.0, self._gained_s - forgiven_s) + gain_s, self._most_gained_s)
        self.origin_s = min(implied_origin_s, self.origin_s + slipped_s)
        self._last_arrival_s = now_s
        self._window_origin_s = min(self._window_origin_s, implied_origin_s)

    def take_unmarked_loss(self, now_s: float) -> int:
        """Count, and return, samples that the source lost without saying so.

        A backlog drains and a slow link falls ever further behind. A delay that stays put is loss.
        """
        if now_s < self._window_end_s:
            return 0
        previous_s, latest_s = self._previous_window_origin_s, self._window_origin_s
        self._previous_window_origin_s, self._window_origin_s = latest_s, math.inf
        self._window_end_s = now_s + self._window_s
        is_steady = abs(latest_s - previous_s) <= self._slip * self._window_s + _LEAST_JITTER_S / 2
        delay_s = min(previous_s, latest_s) - self.origin_s
        if not is_steady or delay_s < _LEAST_JITTER_S / 2 + self._slip * self._latency_s:
            return 0
        lost_samples = int(delay_s * self._rate_hz)
        self.samples += lost_samples
        self._distrust(now_s)
        return lost_samples

    @property
    def _window_s(self) -> float:
        return max(_WINDOW_S, 3 * self._latency_s)

    @property
    def _most_gained_s(self) -> float:
        return self._jitter_s + _RUSH_GAIN * _SETTLE_S

    def _distrust(self, now_s: float) -> None:
        self._gained_s = self._most_gained_s
        self._window_origin_s = self._previous_window_origin_s = math.inf
        self._window_end_s = now_s + self._window_s
