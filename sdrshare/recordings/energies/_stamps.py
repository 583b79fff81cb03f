"""A column of dates and times of day, as seconds."""

import math
import re
from array import array
from datetime import date

import numpy as np

from sdrshare._arrays import Floats
from sdrshare.recordings.energies._cells import match_clock, plain

_DAY_S = 86_400
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
# Where year, month and day stand.
_ORDERS = ((0, 1, 2), (2, 1, 0), (2, 0, 1))


class Stamps:
    """Cells are added one by one. A date in a column of its own is added before the time in its row."""

    def __init__(self) -> None:
        self._clock_s = array("d")
        self._zones_s = array("f")
        self._date_ids = array("I")
        self._dates: dict[str, int] = {}
        self._date = ""
        self._period_s = _DAY_S
        # A bare 12:34 may be hours and minutes, or minutes and seconds.
        self.in_seconds = True

    def add_date(self, _line: int, cell: str) -> None:
        self._date = plain(cell)

    def add(self, _line: int, cell: str) -> None:
        found = match_clock(cell)
        day = (found and found["date"]) or self._date
        self._date_ids.append(self._dates.setdefault(day, len(self._dates)))
        self._clock_s.append(self._seconds(found, bool(day)) if found else math.nan)
        zone = (found and found["zone"]) or ""
        zone_s = zone and 3600 * int(zone[1:3]) + 60 * int(zone[3:].lstrip(":") or 0)
        self._zones_s.append((zone_s or 0) * (-1 if zone.startswith("-") else 1))

    def _seconds(self, found: re.Match[str], has_date: bool) -> float:
        first, second, fraction = int(found["first"]), int(found["second"]), found["fraction"]
        if found["third"] is None and not found["half"] and (fraction or not has_date):
            self._period_s, self.in_seconds = 3600, bool(fraction)
            return 60 * first + second + float(f"0.{fraction or 0}")
        if found["half"]:
            first = first % 12 + 12 * (found["half"] == "p")
        return 3600 * first + 60 * second + float(f"{found['third'] or 0}.{fraction or 0}")

    def finish(self) -> Floats:
        seconds: Floats = np.array(self._clock_s) - np.array(self._zones_s)
        known = ~np.isnan(seconds)
        ids = np.array(self._date_ids)[known]
        readings = [np.array([_day_number(day, order) for day in self._dates])[ids] for order in _ORDERS]
        if readings := [days for days in readings if len(days) and not np.isnan(days).any()]:
            # 01/02 and 02/02 are a day apart or a month, and a recording runs on.
            days = min(readings, key=lambda days: float(np.abs(np.diff(days)).sum()))
            seconds[known] += (days - days[0]) * _DAY_S
        elif known.any():
            seconds[known] = _unwrapped(seconds[known], self._period_s)
        return seconds


def _unwrapped(seconds: Floats, period_s: int) -> Floats:
    """A clock without a date starts again at midnight."""
    steps = np.diff(seconds)
    direction = -1 if (steps < 0).sum() > (steps > 0).sum() else 1
    turns = np.cumsum(direction * steps < -period_s / 2)
    return np.asarray(seconds + direction * period_s * np.concatenate([[0], turns]))


def _day_number(text: str, order: tuple[int, int, int]) -> float:
    numbers = [int(part) for part in re.findall(r"[0-9]{1,4}", text[:40])]
    if month := next((number for number, name in enumerate(_MONTHS, 1) if name in text), None):
        numbers.insert(1, month)
    try:
        year, month, day = (numbers[place] for place in order)
        return date(year + 2000 * (year < 100), month, day).toordinal()
    except (IndexError, ValueError):
        return math.nan
