"""A sweep's figures: means over seeds, with their confidence intervals."""

import math
import textwrap
from collections import defaultdict
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import LogLocator, MaxNLocator, NullFormatter

from sdrshare.study._grid import Labels
from sdrshare.study._settings import Plot
from sdrshare.study._statistics import Estimate
from sdrshare.study._table import Row, Table, label_columns, show
from sdrshare.view import COLORS, MUTED, color

_AXIS_NAMES = {
    "access.block_slots": "block length τs (slots)",
    "correct_prediction": "correct prediction Pc",
    "cumulative_npla": "U(τ)",
    "npla": "steady NPLA",
    "npla_overall": "U at the end of the run",
    "primary.snr_db": "SNR (dB)",
    "recovered": "runs with the right levels",
    "run.bandwidth": "bandwidth",
    "sensor.slot_samples": "samples a slot",
    "threshold": "belief needed to send, p*",
    "throughput_bps_per_hz": "throughput (bit/s/Hz)",
    "value_simulated": "V(0,1,k) simulated",
    "value_theory": "V(0,1,k) in theory",
}
_USUAL_METRICS = (
    *("npla", "overpower", "outage", "throughput_bps_per_hz"),
    *("correct_prediction", "value_theory", "levels", "stray_share"),
)
_MARKERS = "osD^vPX*"
_MOST_MARKED_POINTS = 16
_MOST_NAMED = 40
_PANELS_ACROSS = 2


class _Dot(NamedTuple):
    """``x`` is a label's value, or an Estimate where one metric is drawn against another."""

    x: Any
    y: Estimate


# Panel title, then metric, then line name.
_Panels = dict[str, dict[str, dict[str, list[_Dot]]]]


def usual_plots(table: Table) -> list[Plot]:
    """For a sweep file that names none: the main metrics against the longest axis, then any curves."""
    plain = [row for row in table.rows if "slot" not in row.labels]
    metrics = tuple(name for name in _USUAL_METRICS if table.select(name))[:4]
    axes = [name for name in label_columns(plain) if name != "level"]
    x = max(axes, key=lambda name: (name == "recording", len(_distinct(plain, name))), default="metric")
    plots = [Plot(x, metrics)] if metrics else []
    if table.select("power_dbfs"):
        plots.append(Plot(x, ("power_dbfs",)))
    return plots + [Plot("slot", (name,)) for name in ("cumulative_npla", "threshold") if table.select(name)]


def draw_plot(table: Table, plot: Plot, across: int = _PANELS_ACROSS) -> Figure | None:
    """None if no run gave the plot anything to show."""
    panels = _gather(table, plot)
    if not panels:
        return None
    lines = [line for panel in panels.values() for of_metric in panel.values() for line in of_metric.items()]
    names = list(dict.fromkeys(name for name, _ in lines))
    xs = [dot.x for _, dots in lines for dot in dots]
    is_numeric = all(isinstance(x, int | float | Estimate) and not isinstance(x, bool) for x in xs)
    categories = [] if is_numeric else list(dict.fromkeys(map(show, xs)))

    columns = min(len(panels), across)
    rows = math.ceil(len(panels) / columns)
    height_in = max(3.6 if len(panels) == 1 else 3.0, 0.8 + 0.25 * min(len(categories), _MOST_NAMED))
    width_in = 4.5 if across == 1 else 7.5 if columns == 1 else 9.0
    handles = _legend_entries(names, plot)
    legend_columns = max(
        int(width_in / (0.7 + 0.07 * max((len(str(each.get_label())) for each in handles), default=0))), 1
    )
    figure = Figure(figsize=(width_in, rows * height_in + 0.22 * math.ceil(len(handles) / legend_columns)))
    first: Axes | None = None
    for index, (title, panel) in enumerate(panels.items(), 1):
        share = first if plot.panels != "metric" and not categories else None
        axes = figure.add_subplot(rows, columns, index, sharey=share)
        first = first or axes
        _draw_panel(axes, plot, panel, names, categories)
        if plot.panels != "metric":
            axes.set_title(title)
    if handles:
        figure.legend(handles=handles, loc="outside lower center", ncols=legend_columns)
    return figure


def _gather(table: Table, plot: Plot) -> _Panels:
    rows = [row for metric in plot.y for row in table.select(metric)]
    against = {show(row.labels): row.estimate for row in table.select(plot.x)}
    varied = [
        name
        for name in label_columns(rows)
        if name not in (plot.x, plot.panels) and len(_distinct(rows, name)) > 1
    ]
    if against:  # the settings then trace a curve, and only a case is a line of its own
        varied = [name for name in varied if name == "case"]
    panels: _Panels = defaultdict(lambda: defaultdict(lambda: defaultdict(list)))
    for row in rows:
        places = row.labels | {"metric": row.metric}
        x = against.get(show(row.labels)) if against else places.get(plot.x)
        if x is not None or plot.x in places:
            title = _describe(places, [plot.panels])
            panels[title][row.metric][_describe(row.labels, varied)].append(_Dot(x, row.estimate))
    return panels


def _draw_panel(
    axes: Axes, plot: Plot, panel: dict[str, dict[str, list[_Dot]]], names: list[str], categories: list[str]
) -> None:
    for order, lines in enumerate(panel.values()):
        for name, dots in lines.items():
            style = _style(names.index(name))
            if categories:
                shift = 0.4 * ((names.index(name) + 0.5) / len(names) - 0.5)
                _draw_categories(axes, dots, categories, shift, style)
            elif isinstance(dots[0].x, Estimate):
                _draw_frontier(axes, dots, style)
            else:
                _draw_curve(axes, sorted(dots, key=lambda dot: dot.x), style, dotted=order > 0)
    y_name = _axis_name(next(iter(panel))) if len(panel) == 1 else _common_start(list(map(_axis_name, panel)))
    if categories:
        step = math.ceil(len(categories) / _MOST_NAMED)
        axes.set_yticks(range(0, len(categories), step), [_shorten(name) for name in categories[::step]])
        axes.set(ylim=(len(categories) - 0.5, -0.5), xlabel=y_name)
        return
    axes.set(xlabel=_axis_name(plot.x), ylabel=y_name)
    if plot.log_x:
        axes.set_xscale("log")
        axes.xaxis.set_major_locator(
            LogLocator(subs=(1, 2, 5) if np.ptp(np.log10(axes.get_xlim())) < 3 else (1,))
        )
        axes.xaxis.set_major_formatter("{x:g}")
        axes.xaxis.set_minor_formatter(NullFormatter())
    else:
        axes.xaxis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10], integer=True))


def _draw_curve(axes: Axes, dots: list[_Dot], style: dict[str, Any], dotted: bool) -> None:
    x = [dot.x for dot in dots]
    mean, low, high, _ = np.array([dot.y for dot in dots]).T
    axes.fill_between(x, low, high, color=style["color"], alpha=0.15, linewidth=0)
    if dotted:
        style = style | {"linestyle": ":", "markerfacecolor": "white"}
    axes.plot(x, mean, **style | ({"marker": ""} if len(dots) > _MOST_MARKED_POINTS else {}))


def _draw_categories(
    axes: Axes, dots: list[_Dot], categories: list[str], shift: float, style: dict[str, Any]
) -> None:
    places = [categories.index(show(dot.x)) + shift for dot in dots]
    means, errors = _means_and_errors([dot.y for dot in dots])
    axes.errorbar(means, places, xerr=errors, **style | {"linestyle": "", "markersize": 6})


def _draw_frontier(axes: Axes, dots: list[_Dot], style: dict[str, Any]) -> None:
    """Every setting as a faint dot, and a line through those that no other beats: less x, more y."""
    axes.plot(
        [dot.x.mean for dot in dots], [dot.y.mean for dot in dots], **style | {"linestyle": "", "alpha": 0.3}
    )
    best: list[_Dot] = []
    for dot in sorted(dots, key=lambda dot: (dot.x.mean, -dot.y.mean)):
        if not best or dot.y.mean > best[-1].y.mean:
            best.append(dot)
    (x, x_errors), (y, y_errors) = (_means_and_errors(list(side)) for side in zip(*best, strict=True))
    axes.errorbar(x, y, xerr=x_errors, yerr=y_errors, elinewidth=0.7, **style)


def _means_and_errors(estimates: list[Estimate]) -> tuple[Any, Any]:
    mean, low, high, _ = np.array(estimates).T
    return mean, np.nan_to_num([mean - low, high - mean])


def _style(index: int) -> dict[str, Any]:
    dashes = ("-", "--", "-.")[index // len(COLORS) % 3]
    marker = _MARKERS[index % len(_MARKERS)]
    return {"color": color(index), "marker": marker, "markersize": 4, "linewidth": 1.5, "linestyle": dashes}


def _legend_entries(names: list[str], plot: Plot) -> list[Line2D]:
    entries = [
        Line2D([], [], label=_shorten(name), **_style(index)) for index, name in enumerate(names) if name
    ]
    if plot.panels != "metric" and len(plot.y) > 1:
        for order, metric in enumerate(plot.y):
            entries.append(
                Line2D([], [], color=MUTED, linestyle=":" if order else "-", label=_axis_name(metric))
            )
    return entries[:_MOST_NAMED]


def _describe(labels: Labels, names: list[str]) -> str:
    """A legend label: a text value alone, any other value after its key."""
    parts = [
        show(labels[name])
        if isinstance(labels[name], str)
        else f"{name.rpartition('.')[2]} {show(labels[name])}"
        for name in names
        if name in labels
    ]
    return ", ".join(parts)


def _distinct(rows: list[Row], name: str) -> set[str]:
    return {show(row.labels.get(name)) for row in rows}


def _axis_name(name: str) -> str:
    return _AXIS_NAMES.get(name, name)


def _common_start(names: list[str]) -> str:
    first_words = {name.split()[0] for name in names}
    return first_words.pop() if len(first_words) == 1 else textwrap.fill(", ".join(names), 40)


def _shorten(name: str) -> str:
    name = " ".join(name.split())
    return name if len(name) <= 36 else f"{name[:20]}…{name[-15:]}"
