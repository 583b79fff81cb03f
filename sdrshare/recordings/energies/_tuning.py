"""A column of frequencies beside the energies: one tuning, several in turn, or a sweep."""

import numpy as np
from numpy.typing import NDArray

from sdrshare._arrays import Floats
from sdrshare._errors import InputError
from sdrshare.recordings.energies._axes import SWEEP_ADVICE, has_trend
from sdrshare.recordings.energies._trace import Request

# A measured carrier wanders by less than this share of its frequency.
_WANDER = 2e-4
_FEWEST_VISITS = 10


def rows_at_one_frequency(
    values: Floats, label: str, is_timed: bool, request: Request, warnings: list[str]
) -> NDArray[np.bool_] | None:
    """The rows to keep, or None for all. ``is_timed`` says that every row has a time of its own."""
    finite = values[np.isfinite(values)]
    tunings, visits = np.unique(finite, return_counts=True)
    if len(tunings) < 2:
        return None
    low, high = tunings[0], tunings[-1]
    repeats = np.median(visits) >= _FEWEST_VISITS
    if repeats and request.frequency_hz is not None:
        return np.equal(values, _nearest(tunings, label, request))
    is_narrow = high - low <= _WANDER * abs(high)
    is_measured = (is_narrow or low < 0) and not _cycles(finite)  # a carrier, or its offset
    if is_measured and ((is_timed and is_narrow) or not has_trend(finite)):
        return None
    extent = f"{label} runs from {low:.10g} to {high:.10g}"
    if repeats and (_cycles(finite) or has_trend(finite)):
        raise InputError(
            f"{request.path} holds {len(tunings):,} frequencies in turn: {extent}; "
            "give --frequency to pick one"
        )
    if has_trend(finite) or not is_timed:
        raise InputError(f"{request.path} is a sweep over frequency: {extent}; {SWEEP_ADVICE}")
    advice = "--frequency picks one" if repeats else "keep only the rows of one channel"
    warnings.append(f"rows at different frequencies were read as one series: {extent}; {advice}")
    return None


def _cycles(values: Floats) -> bool:
    again = np.flatnonzero(values[1:] == values[0])
    period = int(again[0]) + 1 if len(again) else 0
    return period > 1 and bool(np.mean(values[period:] == values[:-period]) > 0.9)


def _nearest(tunings: Floats, label: str, request: Request) -> float:
    """The column may be in Hz, kHz, MHz or GHz, whatever its heading says."""
    reach = np.diff(tunings).min() / 2
    for unit_hz in (1.0, 1e3, 1e6, 1e9):
        misses = np.abs(tunings - (request.frequency_hz or 0) / unit_hz)
        if misses.min() <= reach:
            return float(tunings[misses.argmin()])
    raise InputError(
        f"{request.path} has no rows at {request.frequency_hz:.10g} Hz; give --frequency with a value of "
        f"{label}, which runs from {tunings[0]:.10g} to {tunings[-1]:.10g}"
    )
