"""Estimates when samples were taken from when they arrive.

After n samples at rate f (Hz), an arrival at time t (s) implies that sample 0 was taken at t - n / f. A chunk
can be late but never early, so ``origin_s`` tracks the minimum of that, on the monotonic clock. Any delay
beyond the minimum is either backlog or lost samples.
"""

import math

# Arrivals must keep a real-time pace for this long before they count as live.
_SETTLE_S = 0.1
# A stream that runs faster than real time by more than this fraction is draining a backlog.
_CATCH_UP_RATE = 0.25
_LEAST_JITTER_S = 0.005
_WINDOW_S = 0.3


class SampleClock:
    """``slip`` is the share by which the stream may run slower than its stated rate and still be live."""

    def __init__(self, sample_rate_hz: float, latency_s: float, slip: float) -> None:
        self._rate_hz = sample_rate_hz
        self._latency_s = latency_s
        self._jitter_s = max(latency_s, _LEAST_JITTER_S)
        self._slip = slip
        self._window_s = max(_WINDOW_S, 3 * latency_s)
        self._most_gained_s = self._jitter_s + _CATCH_UP_RATE * _SETTLE_S
        self.samples = 0
        self.origin_s = math.inf
        self._gained_s = 0.0
        self._last_arrival_s = 0.0
        self._window_end_s = -math.inf
        self._window_origin_s = math.inf
        self._previous_window_origin_s = math.inf

    @property
    def has_backlog(self) -> bool:
        """Whether a backlog may be draining, so that the last chunk is not the newest."""
        return self._gained_s > self._jitter_s

    def samples_behind(self, now_s: float) -> int:
        """How many more samples than have been counted the source should have taken by now."""
        if math.isinf(self.origin_s):
            return 0
        return max(0, int((now_s - self.origin_s) * self._rate_hz) - self.samples)

    def skip(self, lost_samples: int) -> None:
        self.samples += lost_samples

    def start(self, samples: int, now_s: float) -> None:
        """Count the first chunk after opening. Its age is unknown, so it is treated as backlog."""
        self.samples += samples
        self.origin_s = now_s - self.samples / self._rate_hz
        self._last_arrival_s = now_s
        self._assume_backlog(now_s)

    def arrive(self, samples: int, now_s: float, waited_s: float) -> None:
        """Count a chunk for which the reader waited ``waited_s``."""
        self.samples += samples
        implied_origin_s = now_s - self.samples / self._rate_hz
        # The origin may move later only while we wait (nothing was queued), and by a chunk's worth of slip at
        # most: one long wait is a stall, not a slow clock.
        slipped_s = self._slip * min(waited_s, max(samples / self._rate_hz, self._latency_s))
        gain_s = max(0.0, self.origin_s - implied_origin_s)
        leak_s = _CATCH_UP_RATE * min(now_s - self._last_arrival_s, max(samples / self._rate_hz, _SETTLE_S))
        self._gained_s = min(max(0.0, self._gained_s - leak_s) + gain_s, self._most_gained_s)
        self.origin_s = min(implied_origin_s, self.origin_s + slipped_s)
        self._last_arrival_s = now_s
        self._window_origin_s = min(self._window_origin_s, implied_origin_s)

    def take_unmarked_loss(self, now_s: float) -> int:
        """Count and return the samples that the source dropped without reporting it.

        A backlog's delay shrinks and a slow link's grows. A delay that is constant over two windows is loss.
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
        self._assume_backlog(now_s)
        return lost_samples

    def _assume_backlog(self, now_s: float) -> None:
        self._gained_s = self._most_gained_s
        self._window_origin_s = self._previous_window_origin_s = math.inf
        self._window_end_s = now_s + self._window_s
