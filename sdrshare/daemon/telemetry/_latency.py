"""A histogram of decision latency that costs the slot loop one search and no lock."""

from bisect import bisect_left
from dataclasses import dataclass, field

_STEPS = (1, 1.25, 1.5, 2, 2.5, 3, 4, 5, 6, 8)
# From 10 us to 0.8 s, with edges at 0.2 ms and 1 ms among them.
BOUNDS_S = tuple(float(f"{step}e{exponent}") for exponent in range(-5, 0) for step in _STEPS)


@dataclass
class LatencyHistogram:
    """``counts[i]`` is for latencies up to ``BOUNDS_S[i]``; the last is for all beyond."""

    counts: list[int] = field(default_factory=lambda: [0] * (len(BOUNDS_S) + 1))
    total_s: float = 0.0
    longest_s: float = 0.0

    def add(self, latency_s: float) -> None:
        self.counts[bisect_left(BOUNDS_S, latency_s)] += 1
        self.total_s += latency_s
        self.longest_s = max(self.longest_s, latency_s)
