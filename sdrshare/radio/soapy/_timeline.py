"""Keeping count of a device's samples across losses, by its timestamps or else by the host's clock."""

import math

# Timestamps are whole nanoseconds or ticks, so they wobble by a sample.
_STAMP_TOLERANCE_SAMPLES = 2
# A timestamp this far ahead of the host's clock means that the device's clock was stepped.
_LARGEST_LEAD_S = 1.0
# The most that a radio's crystal runs slow against the host's.
_CLOCK_DRIFT = 2e-4


def stamp_gap_samples(earlier_ns: int, later_ns: int, samples_between: int, rate_hz: float) -> int:
    """Samples missing between two timestamps: (later_ns - earlier_ns) rate_hz / 1e9 - samples_between."""
    gap = round((later_ns - earlier_ns) * rate_hz / 1e9) - samples_between
    return gap if abs(gap) > _STAMP_TOLERANCE_SAMPLES else 0


class Timeline:
    def __init__(self, rate_hz: float, counters: dict[str, int]) -> None:
        self._rate_hz = rate_hz
        self._counters = counters
        self._position = 0
        self._broken = False
        # When sample 0 would have arrived, at the least delay seen.
        self._origin_s = math.inf
        # The latest (sample, device time); one tuple, since the transmitter's thread reads it.
        self._anchor: tuple[int, int] | None = None

    @property
    def end_s(self) -> float:
        """When the latest sample would have arrived, had it not waited."""
        return self._origin_s + self._position / self._rate_hz

    def note_overflow(self) -> None:
        self._counters["overflows"] += not self._broken
        self._broken = True

    def advance(self, sample_count: int, stamp_ns: int | None, now_s: float) -> int:
        """Take in a chunk that arrived at ``now_s``, and return how many samples were lost before it."""
        lost = self._lost_before(sample_count, stamp_ns, now_s)
        self._counters["lost_samples"] += lost
        self._broken = False
        if stamp_ns is not None:
            self._anchor = (self._position + lost, stamp_ns)
        self._position += lost + sample_count
        drift_s = _CLOCK_DRIFT * sample_count / self._rate_hz
        self._origin_s = min(self._origin_s + drift_s, now_s - self._position / self._rate_hz)
        return lost

    def device_time_ns(self, sample: int) -> int | None:
        if (anchor := self._anchor) is None:
            return None
        return anchor[1] + round((sample - anchor[0]) * 1e9 / self._rate_hz)

    def _lost_before(self, sample_count: int, stamp_ns: int | None, now_s: float) -> int:
        if self._position == 0:
            return 0
        overdue = round((now_s - self._origin_s) * self._rate_hz) - self._position - sample_count
        # At least one, so that the slot with the break in it is invalid.
        by_host_clock = max(1, overdue)
        if stamp_ns is None or self._anchor is None:
            return by_host_clock if self._broken else 0
        anchor_sample, anchor_ns = self._anchor
        gap = stamp_gap_samples(anchor_ns, stamp_ns, self._position - anchor_sample, self._rate_hz)
        if not 0 <= gap <= by_host_clock + _LARGEST_LEAD_S * self._rate_hz:
            self._counters["clock_steps"] += 1
            return by_host_clock
        if gap:
            self.note_overflow()
        return gap
