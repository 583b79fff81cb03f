"""Adds up what the air and the receiver print, across their restarts."""

from collections import Counter, deque
from typing import Any

_TOTALS = ("time_s", "sending_s", "active_s", "outage_s")
_KEPT_POWERS = 500


class Score:
    """Times are on the samples' clock, from the air's first start."""

    def __init__(self) -> None:
        self._earlier_airs = dict.fromkeys(_TOTALS, 0.0)
        self._totals = dict(self._earlier_airs)
        self._first_burst_s: float | None = None
        self._last_byte_s: float | None = None
        self._bytes_are_new = False
        self.bytes = 0
        # What the receiver says that it has handed on.
        self.handed_bytes = 0
        self.bursts_by_scheme: Counter[str] = Counter()
        # The primary's power and ours, in mW, for a chart.
        self.powers_mw: deque[tuple[float, float]] = deque(maxlen=_KEPT_POWERS)

    @property
    def time_s(self) -> float:
        return self._totals["time_s"]

    @property
    def stalled_s(self) -> float:
        return self.time_s - (self._last_byte_s or 0.0)

    @property
    def outage(self) -> float:
        return self._totals["outage_s"] / (self._totals["active_s"] or 1.0)

    @property
    def airtime(self) -> float:
        return (
            0.0
            if self._first_burst_s is None
            else self._totals["sending_s"] / (self.time_s - self._first_burst_s)
        )

    @property
    def is_dated(self) -> bool:
        """Whether the air has told the time since the last byte came."""
        return not self._bytes_are_new

    @property
    def goodput_bps(self) -> float:
        if self._first_burst_s is None or self._last_byte_s is None:
            return 0.0
        return 8 * self.bytes / (self._last_byte_s - self._first_burst_s)

    def hear_air(self, line: dict[str, Any]) -> None:
        if self._first_burst_s is None and line["first_burst_s"] is not None:
            self._first_burst_s = self._earlier_airs["time_s"] + line["first_burst_s"]
        self._totals = {name: self._earlier_airs[name] + line[name] for name in _TOTALS}
        self.powers_mw.append((line["primary_mw"], line["secondary_mw"]))
        if self._bytes_are_new:  # dated by the next word from the air, so never too early
            self._last_byte_s, self._bytes_are_new = self.time_s, False

    def air_restarted(self) -> None:
        self._earlier_airs = dict(self._totals)

    def hear_receiver(self, line: dict[str, Any]) -> None:
        self.handed_bytes += line["bytes"]
        self.bursts_by_scheme[line["scheme"]] += 1

    def count(self, received_bytes: int) -> None:
        self._bytes_are_new |= received_bytes > self.bytes
        self.bytes = received_bytes
