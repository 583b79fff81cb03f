"""The figure of energy, bursts and SINR over time."""

from collections.abc import Callable

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from sdrshare._arrays import Floats, Ints
from sdrshare._trace import Trace
from sdrshare.view._labelled import UNLABELLED, Labelled
from sdrshare.view._style import ALARM, INK, MUTED, color
from sdrshare.view._thin import thin

_COLUMNS = 1200
_MOST_SINGLE_BURSTS = 1500
_MOST_LARGE_DOTS = 400


def level_color(index: int) -> str:
    return MUTED if index == UNLABELLED else color(index)


def draw_timeline(series: Labelled, stretch: range, width_in: float) -> Figure:
    """Energy coloured by level; below it, for a run, the bursts and the primary receiver's SINR."""
    trace = series.trace
    panels = [_draw_energy]
    if trace and trace.bursts:
        panels.append(_draw_bursts)
    if trace and any(report.sinr_db is not None for report in trace.reports):
        panels.append(_draw_sinr)
    heights = [2.5, 1.6, 1.6][: len(panels)]
    figure = Figure(figsize=(width_in, sum(heights) + 0.3))
    column = figure.subplots(len(panels), sharex=True, squeeze=False, height_ratios=heights)[:, 0]
    for draw, axes in zip(panels, column, strict=True):
        draw(axes, series, stretch)
    scale = series.slot_s or 1
    column[-1].set_xlim(stretch.start * scale, stretch.stop * scale)
    column[-1].set_xlabel("time (s)" if series.slot_s else "slot")
    figure.align_ylabels()
    return figure


def _draw_energy(axes: Axes, series: Labelled, stretch: range) -> None:
    slots = np.arange(stretch.start, stretch.stop)
    for index, level in enumerate(series.model.levels if series.model else ()):
        axes.axhline(level.center_db, color=color(index), linewidth=0.6, alpha=0.6)
    _draw_strokes(axes, series, slots, series.heard_db[slots], series.colour_groups(slots), level_color)
    axes.set_ylabel("energy (dBFS)")


def _draw_bursts(axes: Axes, series: Labelled, stretch: range) -> None:
    assert series.trace
    bursts = [
        burst
        for burst in series.trace.bursts
        if stretch.start - burst.slots < burst.start_slot < stretch.stop
    ]
    levels = series.levels_of(bursts)
    starts = np.array([burst.start_slot for burst in bursts], dtype=np.int64)
    powers_dbm = np.array([burst.power_dbm for burst in bursts])
    _draw_strokes(axes, series, starts, powers_dbm, levels, level_color)
    if len(bursts) <= _MOST_SINGLE_BURSTS:
        ends = starts + [burst.slots for burst in bursts]
        scale = series.slot_s or 1
        colors = [level_color(index) for index in levels]
        axes.hlines(powers_dbm, starts * scale, ends * scale, colors=colors, linewidth=3, rasterized=True)
    axes.set_ylabel("our bursts (dBm)")


def _draw_sinr(axes: Axes, series: Labelled, stretch: range) -> None:
    assert series.trace
    target_db = series.trace.target_sinr_db
    slots, sinr_db = measured_sinr(series.trace)
    inside = (stretch.start <= slots) & (slots < stretch.stop)
    below = (sinr_db[inside] < target_db).astype(np.int64)
    _draw_strokes(axes, series, slots[inside], sinr_db[inside], below, (MUTED, ALARM).__getitem__)
    axes.axhline(target_db, color=INK, linewidth=1, linestyle="--")
    axes.set_ylabel("primary's SINR (dB)")


def measured_sinr(trace: Trace) -> tuple[Ints, Floats]:
    """The middle slot and the value of each report that has both."""
    placed = [
        (report.start_slot + report.slots // 2, report.sinr_db)
        for report in trace.reports
        if report.start_slot is not None and report.sinr_db is not None
    ]
    return np.array([slot for slot, _ in placed], dtype=np.int64), np.array([value for _, value in placed])


def _draw_strokes(
    axes: Axes, series: Labelled, slots: Ints, values: Floats, groups: Ints, color_of: Callable[[int], str]
) -> None:
    strokes = thin(slots, values, groups, _COLUMNS)
    size = 6 if len(strokes.slot) <= _MOST_LARGE_DOTS else 3.5
    for group in np.unique(strokes.group):
        own = strokes.group == group
        time, low, high = strokes.slot[own] * (series.slot_s or 1), strokes.low[own], strokes.high[own]
        shade = color_of(int(group))
        axes.vlines(time, low, high, color=shade, linewidth=0.8, alpha=0.7, rasterized=True)
        axes.plot(
            time, low, ".", time, high, ".", color=shade, markersize=size, markeredgewidth=0, rasterized=True
        )
