"""Telling a time axis from a frequency axis or a row index: by its heading, or failing that by its values."""

import re
from typing import Literal

import numpy as np

from sdrshare._arrays import Floats
from sdrshare._errors import InputError
from sdrshare.recordings.energies._trace import Request, Times
from sdrshare.recordings.energies._units import words_of

Kind = Literal["time", "frequency", "index"]

_TIME_NAME = re.compile(
    r"^(?:t|ts)(?![a-z])|time(?![a-z]|.?zone)|timestamp|elapsed|epoch|unix|^date|zeit|temps|tiempo|tempo|tijd"
    r"|время|时间|時間"
)
_FREQUENCY_NAME = re.compile(
    r"fr[eé\ufffd][qck]|^(?:f|fc|frq|cf)(?![a-z])|(?<![a-z/])[kmg]?hz(?![a-z])|частот|频率|周波数|subcarrier"
    r"|fft ?bin|^(?:channel|chan|ch)(?: (?:no|number|index))?$"
)
_INDEX_NAME = re.compile(r"(?:n|i|k|no|nr|id|index|idx|slot|sample|row|point|count|seq|frame)s?(?![a-z])|#")
_TIME_UNITS_S = {
    **dict.fromkeys(("s", "sec", "secs", "second", "seconds", "sekunden"), 1.0),
    **dict.fromkeys(("ms", "msec", "millis", "millisecond", "milliseconds"), 1e-3),
    **dict.fromkeys(("us", "μs", "\ufffds", "usec", "micros", "microsecond", "microseconds"), 1e-6),
    **dict.fromkeys(("ns", "nanos", "nanosecond", "nanoseconds"), 1e-9),
    **dict.fromkeys(("min", "minute", "minutes"), 60.0),
    **dict.fromkeys(("h", "hour", "hours"), 3600.0),
}
_WORD = re.compile(r"(?:[^\W\d]|\ufffd)+")
_UNIX_TIMES_S = (9e8, 2.2e9)  # 1998 to 2039
_SPREADSHEET_DAYS = (36_000, 51_000)
_DAY_S = 86_400
_TREND_SHARE = 0.8
# A clock or a counter starts within this many steps of zero; a sweep seldom does.
_STEPS_FROM_ZERO = 10
_LOWEST_ANALYSER_HZ = 9e3
_SWEEP_STEP_HZ = 1e5
SWEEP_ADVICE = "levels are learned from power against time at one frequency, so record in zero span"
SLOT_ADVICE = ". If the rows do follow one another in time, give --slot"


def kind_of_heading(heading: str) -> Kind | None:
    name = words_of(heading)
    if _TIME_NAME.search(name):
        return "time"
    if _FREQUENCY_NAME.search(name):
        return "frequency"
    if _INDEX_NAME.match(name):
        return "index"
    # Within an unknown name, "min" or "s" may mean anything.
    return "time" if _TIME_UNITS_S.keys() & _WORD.findall(name)[-1:] else None


def time_unit_s(heading: str) -> float | None:
    words = _WORD.findall(words_of(heading))
    return next((_TIME_UNITS_S[word] for word in reversed(words) if word in _TIME_UNITS_S), None)


def has_trend(values: Floats) -> bool:
    """Whether nearly every change goes the same way, as along an axis."""
    steps = np.diff(values[np.isfinite(values)])
    up, down = (steps > 0).sum(), (steps < 0).sum()
    return bool(up + down >= 2 and max(up, down) >= _TREND_SHARE * (up + down))


def named_times(values: Floats, unit_s: float | None, label: str) -> Times:
    if unit_s := unit_s or _epoch_unit_s(values):
        return Times(values * unit_s, True, label)
    # Whole numbers may count seconds, milliseconds or rows.
    is_whole = not (values[np.isfinite(values)] % 1).any()
    return Times(values, not is_whole, label if is_whole else f"{label}, taken as seconds")


def unnamed_times(values: Floats, label: str, request: Request, warnings: list[str]) -> Times | None:
    """The times in a column that has a trend and no telling name. It is refused if it looks like a sweep."""
    finite = values[np.isfinite(values)]
    steps = np.abs(np.diff(finite))
    lowest, step = finite.min(), float(np.median(steps[steps > 0]))
    unit_s = _epoch_unit_s(values)
    # 1.7e9 is both a date and a frequency, but a sweep takes long steps from a round number.
    if unit_s and step * unit_s <= (3600 if lowest % 1000 else 60):
        return Times(values * unit_s, True, label)
    is_whole = not (finite % 1).any()
    # A row index; or something that only drifts, such as a temperature or the true level.
    if (is_whole and step == 1) or np.mean(steps > 0) < _TREND_SHARE:
        return None
    is_even = np.mean(np.abs(steps - step) <= max(0.02 * step, is_whole)) >= _TREND_SHARE
    if not is_even and lowest > 0:  # a logarithmic sweep
        ratios = np.abs(np.diff(np.log(finite)))
        is_even = finite.max() > 2 * lowest and ratios.std() < 0.05 * ratios.mean()
    starts_high = lowest > _STEPS_FROM_ZERO * step or lowest >= _LOWEST_ANALYSER_HZ
    if is_even and request.slot_s is None:
        extent = f"{label} runs evenly from {finite[0]:.10g} to {finite[-1]:.10g}"
        if starts_high or step >= _SWEEP_STEP_HZ:
            raise InputError(
                f"{request.path} looks like a sweep over frequency: {extent}; {SWEEP_ADVICE}{SLOT_ADVICE}"
            )
        if step > 1:
            warnings.append(f"{extent}, and was taken as time, not frequency; if that is right, give --slot")
    if is_whole or step > 1:
        return None
    return Times(values, request.slot_s is None, f"{label}, taken as seconds")


def _epoch_unit_s(values: Floats) -> float | None:
    """The unit of a Unix time or of a spreadsheet's date, which their size gives away."""
    finite = values[np.isfinite(values)]
    if len(finite) < 2:
        return None
    middle, step = np.median(finite), float(np.median(np.abs(np.diff(finite))))
    for unit_s in (1.0, 1e-3, 1e-6, 1e-9):
        if _UNIX_TIMES_S[0] < middle * unit_s < _UNIX_TIMES_S[1]:
            return unit_s
    if _SPREADSHEET_DAYS[0] < middle < _SPREADSHEET_DAYS[1] and 0 < step < 1:
        return _DAY_S if _is_round(step * _DAY_S) and not _is_round(step) else None
    return None


def _is_round(value: float) -> bool:
    return abs(float(f"{value:.2g}") / value - 1) < 2e-3
