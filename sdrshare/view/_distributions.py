"""Figures that compare a model's distributions with the data."""

import numpy as np
from matplotlib.figure import Figure
from scipy.special import stdtr

from sdrshare._arrays import Floats
from sdrshare.model import Level, Model
from sdrshare.view._labelled import Labelled
from sdrshare.view._style import FAINT, INK, color

_SIZE_IN = (4.7, 3.0)
_MOST_STEPS = 400
_PEAK_RATIO_FOR_LOG_SCALE = 15


def draw_histogram(series: Labelled) -> Figure:
    """The share of slots in each bin of energy: seen (bars) and by the model (lines)."""
    seen_db = series.heard_db[np.isfinite(series.heard_db)]
    levels = series.model.levels if series.model else ()
    edges_db = _bin_edges(seen_db, levels)
    figure = Figure(figsize=_SIZE_IN)
    axes = figure.subplots()
    if seen_db.size:
        shares = np.histogram(seen_db, edges_db)[0] / seen_db.size
        axes.stairs(100 * shares, edges_db, fill=True, color=FAINT)
    peaks = []
    level_shares = _level_shares(series, levels)
    for index, level in enumerate(levels):
        # Integrated over each bin, so that a level narrower than a bin is drawn at its true height.
        cdf = stdtr(level.tail_dof, (edges_db - level.center_db) / level.spread_db)
        percent = 100 * level_shares[index] * np.diff(cdf)
        shown = np.where(percent > percent.max() * 1e-3, percent, np.nan)
        axes.plot((edges_db[:-1] + edges_db[1:]) / 2, shown, color=color(index), marker=".", markersize=2)
        peaks.append(percent.max())
    if peaks and max(peaks) > _PEAK_RATIO_FOR_LOG_SCALE * min(peaks):
        axes.set_yscale("log")
        axes.set_ylim(min(peaks) / 50, 2 * max(peaks))
        axes.yaxis.set_major_formatter("{x:g}")
    axes.set(xlabel="energy (dBFS)", ylabel="slots (%)")
    return figure


def _level_shares(series: Labelled, levels: tuple[Level, ...]) -> Floats:
    """A running engine listens more at some levels than at others, so its slots have shares of their own."""
    if levels and series.sending.any() and (heard := series.labels[np.isfinite(series.heard_db)]).size:
        return np.maximum(np.bincount(heard, minlength=len(levels)), 1) / heard.size
    return np.array([level.share for level in levels])


def _bin_edges(seen_db: Floats, levels: tuple[Level, ...]) -> Floats:
    ends_db = [level.center_db + side * 4 * level.spread_db for level in levels for side in (-1, 1)]
    if seen_db.size:
        ends_db += np.quantile(seen_db, [0.001, 0.999]).tolist()
    count = int(np.clip(2 * np.sqrt(seen_db.size), 60, 160)) if seen_db.size else 240
    return np.linspace(min(ends_db) - 1e-3, max(ends_db) + 1e-3, count + 1)


def draw_dwells(series: Labelled, model: Model) -> Figure:
    """The share of dwells that last beyond each age: seen (steps) and by the model (lines)."""
    seen_levels, seen_slots = series.whole_dwells()
    means = [level.dwell_slots for level in model.levels]
    oldest = max(2.5 * max(means), float(np.quantile(seen_slots, 0.99)) if seen_slots.size else 0, 4)
    ages = np.unique(np.geomspace(1, oldest, _MOST_STEPS).round())
    scale = 1e3 * series.slot_s if series.slot_s else 1
    figure = Figure(figsize=_SIZE_IN)
    axes = figure.subplots()
    for index, level in enumerate(model.levels):
        is_pooled = sum(other.dwell == level.dwell for other in model.levels) > 1
        axes.plot(ages * scale, 100 * level.dwell.survival(ages), color=INK if is_pooled else color(index))
        lengths = np.sort(seen_slots[seen_levels == index])
        if lengths.size:
            longer = 1 - np.searchsorted(lengths, ages, side="right") / lengths.size
            axes.step(ages * scale, 100 * longer, where="post", color=color(index), linewidth=0.9)
    if max(means) > _PEAK_RATIO_FOR_LOG_SCALE * min(means):
        axes.set_xscale("log")
        axes.xaxis.set_major_formatter("{x:g}")
    axes.set(
        xlabel=f"time at the level ({'ms' if series.slot_s else 'slots'})",
        ylabel="stays that last longer (%)",
    )
    return figure
