"""From the time of each row to the slot's length, and to the slot that each row falls in."""

import math
from dataclasses import dataclass, field

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from sdrshare._arrays import Floats
from sdrshare._errors import InputError
from sdrshare.recordings.energies._trace import Request, Times

_COARSE_CLOCK_SHARE = 0.05
_MOST_BACKWARD_SHARE = 0.1
_JITTER_SPREADS = 4.0
_SPREAD_PER_DEVIATION = 1.4826  # of a normal distribution, from the median absolute deviation
_SLOT_TOLERANCE = 0.02
_MOST_DRIFT = 0.05
_STEPS_S = (1e-12, 1e9)


@dataclass
class Timeline:
    """``slots`` holds each row's slot number, or is None where rows simply follow one another."""

    slots: Floats | None = None
    slot_s: float | None = None
    is_reversed: bool = False
    note: str = ""
    warnings: list[str] = field(default_factory=list)


def place_rows(times: Times, request: Request) -> Timeline:
    known = np.isfinite(times.values)
    if 2 * known.sum() <= len(known):
        return Timeline(warnings=[f"{times.origin} has too few times that can be read; give --slot"])
    rows = np.arange(len(known))
    values = np.interp(rows, rows[known], times.values[known])
    beyond = rows - np.clip(rows, *rows[known][[0, -1]])
    values += beyond * np.median(np.diff(values)) if beyond.any() else 0
    steps = np.diff(values)
    if is_reversed := bool((steps < 0).sum() > (steps > 0).sum()):
        values, steps = values[::-1], -steps[::-1]
    tick = float(np.median(steps[steps > 0])) if (steps > 0).any() else 0.0
    if not (_STEPS_S[0] < tick and np.abs(steps).max() < tick * 2**50):
        return Timeline()
    backward = steps < -tick / 2
    if backward.sum() > 1 + _MOST_BACKWARD_SHARE * len(steps):
        disorder = f"the times in {times.origin} go back {backward.sum():,} times"
        if request.slot_s is None:
            raise InputError(
                f"{request.path}: {disorder}; sort the rows by time, or give --slot to keep their order"
            )
        return Timeline(warnings=[f"{disorder}, so the rows were read in the file's order"])
    repeats = int((steps == 0).sum())
    step, missing = (_by_coarse_clock if repeats > _COARSE_CLOCK_SHARE * len(steps) else _by_fine_clock)(
        steps, tick
    )
    if not _STEPS_S[0] < step < _STEPS_S[1]:
        return Timeline()
    step = float(f"{step:.6g}")
    if (
        times.in_seconds
        and request.slot_s
        and not math.isclose(request.slot_s, step, rel_tol=_SLOT_TOLERANCE)
    ):
        warning = (
            f"the rows were read as slots of {show_seconds(request.slot_s)} without gaps, as asked, though "
            f"{times.origin} puts them {show_seconds(step)} apart"
        )
        return Timeline(is_reversed=is_reversed, warnings=[warning])
    slots = rows + np.concatenate([[0], np.cumsum(missing)])
    timeline = Timeline(slots if missing.any() else None, step if times.in_seconds else None, is_reversed)
    length = f"a row every {show_seconds(step)}" if times.in_seconds else "no unit, so --slot sets the slot"
    timeline.note = f"{length}{', newest first' * is_reversed}, from {times.origin}"
    timeline.warnings = _irregularities(times, steps, step, missing, backward, is_reversed)
    if repeats and request.slot_s is None:
        timeline.warnings.append(
            f"{repeats:,} rows repeat the time before them, and were taken as slots of their own; "
            "if the rows are of several channels, keep one, and otherwise give --slot"
        )
    return timeline


def _by_fine_clock(steps: Floats, tick: float) -> tuple[float, Floats]:
    """The mean step, and the slots missing after each row. A step back counts as one, to part the dwells."""
    is_near = (steps > 0) & (steps < 2.5 * tick)
    mean = float(steps[is_near].mean())
    # A clock of whole seconds shows rows 1.4 s apart as steps of 1 and 2, which never stray from their mean.
    is_rounded = abs(mean / tick - 1) > _COARSE_CLOCK_SHARE and len(steps) > 20
    if is_rounded and np.ptp(np.cumsum(steps[is_near] - mean)) < (2 + (~is_near).sum()) * tick:
        return mean, np.where(is_near, 0, np.maximum(np.round(steps / mean) - 1, steps < 0))
    # A late stamp is made up by the next, while a gap delays all that follow. A median keeps only that.
    delays = np.pad(np.concatenate([[0], np.cumsum(steps - tick)]), 2, mode="edge")
    lasting = tick + np.diff(np.median(sliding_window_view(delays, 5), axis=1))
    jitter = _SPREAD_PER_DEVIATION * np.median(np.abs(steps - tick))
    is_gap = lasting > tick + max(tick / 2, _JITTER_SPREADS * jitter)
    is_break = (lasting < -tick / 2) & (steps < 0)
    is_usual = ~is_gap & ~is_break & (steps != 0)
    step = float(lasting[is_usual].mean()) if is_usual.any() else tick
    return step, np.where(is_gap, np.maximum(np.round(lasting / step) - 1, 1), is_break)


def _by_coarse_clock(steps: Floats, tick: float) -> tuple[float, Floats]:
    """As ``_by_fine_clock``, where several rows share each tick of the clock."""
    is_gap = steps > 1.6 * tick
    edges = np.flatnonzero(steps)
    is_usual = ~is_gap[edges] & (steps[edges] > 0)
    # A tick at either end of the file or of a gap holds only some of its rows.
    is_whole = is_usual[:-1] & is_usual[1:]
    if is_whole.any():
        step = float(steps[edges[1:]][is_whole].sum() / np.diff(edges)[is_whole].sum())
    else:
        step = tick * len(edges) / len(steps)
    return step, np.where(is_gap, np.maximum(np.round((steps - tick) / step), 1), steps < 0)


def _irregularities(
    times: Times, steps: Floats, step: float, missing: Floats, backward: np.ndarray, is_reversed: bool
) -> list[str]:
    def row_after(index: np.intp) -> str:
        return f"row {len(steps) - index if is_reversed else index + 2:,} of the data"

    warnings = []
    if backward.any():
        warnings.append(
            f"the time goes back {backward.sum():,} time(s), first at {row_after(backward.argmax())}; "
            "the rows were read in the file's order"
        )
    if (gaps := np.where(steps > 0, missing, 0)).any():
        longest = show_seconds(gaps.max() * step) if times.in_seconds else f"{gaps.max():,.0f} slots"
        warnings.append(
            f"the times have {np.count_nonzero(gaps):,} gap(s), the longest of {longest} before "
            f"{row_after(gaps.argmax())}; their slots are invalid"
        )
    usual = steps[(missing == 0) & (np.abs(steps) < 1000 * step)]
    ticks = usual[usual > 0]
    if len(ticks) and np.ptp(np.cumsum(usual - step)) > _MOST_DRIFT * usual.sum() + 5 * np.median(ticks):
        warnings.append(
            f"the rows of {times.origin} are unevenly spaced, so dwells are only rough; log at a steady rate"
        )
    return warnings


def show_seconds(seconds: float) -> str:
    return f"{seconds:,.6g} s" if seconds >= 1 else f"{seconds * 1e3:.6g} ms"
