"""The figure of a band: its spectrum over its waterfall, with channels marked."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter, MaxNLocator

from sdrshare._arrays import Floats
from sdrshare.sensing import Waterfall
from sdrshare.settings import SensingSettings
from sdrshare.view._html import Html
from sdrshare.view._page import card, wide_picture
from sdrshare.view._style import ALARM, FAINT, INK

_MARK = "#d55e00"
_PEAK = "#8fb8d6"
_LEAST_RANGE_DB = 15
_MOST_RANGE_DB = 90
# No more cells than a screen has pixels, or the browser would drop some, and short bursts with them.
_MOST_ROWS = 224
_COLUMNS_AN_INCH = 64
_LABEL_ROWS = 3
_LETTER_IN = 0.08


class Mark(NamedTuple):
    """A channel, in the unit of the figure's axis."""

    name: str
    center: float
    width: float


def hertz(value_hz: float, digits: int = 4) -> str:
    scale, prefix = _scale(abs(value_hz))
    return f"{value_hz / scale:z.{digits}g} {prefix}Hz".replace("-", "−")


def sensed_band_card(waterfall: Waterfall, sensing: SensingSettings) -> Html:
    offset_hz, width_hz = sensing.channel_offset, sensing.channel_bandwidth
    if width_hz is None:
        return spectrum_card(
            [waterfall], [], "The whole band was sensed; --offset and --bandwidth choose a part."
        )
    note = f"The sensed channel is {hertz(width_hz)} wide, at an offset of {hertz(offset_hz)}."
    return spectrum_card([waterfall], [Mark("sensed", offset_hz, width_hz)], note)


def spectrum_card(waterfalls: Sequence[Waterfall], marks: Sequence[Mark], about_marks: str) -> Html:
    """One waterfall is drawn against the offset from its centre, and several against frequency."""
    heard = [waterfall for waterfall in waterfalls if not waterfall.is_empty]
    if not heard:
        return card("Spectrum", "There are too few samples in a row for a spectrum.")
    is_stepped = len(waterfalls) > 1
    notes = [about_marks, "The waterfall shows the strongest moment in each row."]
    if is_stepped:
        notes.append("The tunings were heard one after another, and time starts again with each.")
    if any(waterfall.is_sampled for waterfall in heard):
        notes.append("Only a share of so many samples is drawn, so a rare short burst may be missing.")
    if any(waterfall.gaps.any() for waterfall in heard):
        notes.append("Red ticks mark lost or invalid samples; a row with no valid ones is grey.")
    figure = wide_picture(
        lambda width_in: _draw(heard, marks, is_stepped, width_in), "Spectrum and waterfall of the band"
    )
    return card("Spectrum", " ".join(notes), figure)


def _draw(waterfalls: list[Waterfall], marks: Sequence[Mark], is_stepped: bool, width_in: float) -> Figure:
    figure = Figure(figsize=(width_in, 6.2))
    above, below = figure.subplots(2, sharex=True, height_ratios=[2, 3.4])
    rate_hz = waterfalls[0].sample_rate_hz
    centers = [(each.frequency_hz or 0.0) if is_stepped else 0.0 for each in waterfalls]
    low, high = min(centers) - (rate_hz or 1) / 2, max(centers) + (rate_hz or 1) / 2
    palette = matplotlib.colormaps["viridis"].with_extremes(bad=FAINT)
    bin_width, longest = (rate_hz or 1) / len(waterfalls[0].offsets), 0.0
    bins_a_column = math.ceil((high - low) / bin_width / (_COLUMNS_AN_INCH * width_in))
    images, cells = [], []
    for waterfall, center in zip(waterfalls, centers, strict=True):
        span = waterfall.sample_rate_hz or 1
        places = center + waterfall.offsets * span
        # Where tunings overlap, each place is drawn from the nearest, whose filter is flattest there.
        own = np.abs(places - center) <= np.abs(places[:, None] - centers).min(axis=1) + bin_width / 2
        places, rows, row_time = places[own], waterfall.rows[:, own], waterfall.row_samples / span
        above.plot(places, _db(waterfall.peak[own]), color=_PEAK, linewidth=0.8, label="peak")
        above.plot(places, _db(waterfall.mean[own]), color=INK, linewidth=0.9, label="mean")
        cells.append(_strongest(rows, math.ceil(len(rows) / _MOST_ROWS), bins_a_column))
        left, end = places[0] - bin_width / 2, len(rows) * row_time
        extent = (left, left + len(places) * bin_width, end, 0)
        images.append(
            below.imshow(_db(cells[-1]), palette, aspect="auto", extent=extent, interpolation="none")
        )
        gaps = (np.flatnonzero(waterfall.gaps) + 0.5) * row_time
        below.hlines(gaps, left, left + min((high - low) / 60, span / 8), color=ALARM, linewidth=1.5)
        longest = max(longest, min(end, waterfall.sample_count / span))
    shades = _shades(np.concatenate([each.ravel() for each in cells]))
    for image in images:
        image.set_norm(shades)
    bottom_db, top_db = above.get_ylim()
    above.set_ylim(max(bottom_db, top_db - _MOST_RANGE_DB - 30), top_db)
    unit = f"dBFS in {hertz(bin_width, 3)}" if rate_hz else "dBFS a bin"
    above.set_ylabel(unit)
    figure.legend(handles=above.lines[:2], loc="outside upper right", ncols=2, borderpad=0)
    below.set(xlim=(low, high), ylim=(longest, 0), ylabel="time (s)" if rate_hz else "sample")
    below.grid(False)
    if not rate_hz:
        below.yaxis.set_major_formatter(EngFormatter(sep=""))
    _label_frequencies(below, waterfalls[0], is_stepped, width_in)
    _draw_marks(above, below, marks, width_in)
    figure.colorbar(images[0], location="bottom", aspect=4.5 * width_in, pad=0.02, label=unit)
    figure.align_ylabels([above, below])
    return figure


def _strongest(cells: Floats, rows: int, columns: int) -> Floats:
    """The highest of each block of ``rows`` by ``columns``; NaN only if all of it is."""
    for axis, step in enumerate((rows, columns)):
        cells = np.fmax.reduceat(cells, np.arange(0, cells.shape[axis], step), axis)
    return cells


def _shades(cells: Floats) -> Normalize:
    """From the noise to the strongest signal. Exact zeros and a filter's stop band do not stretch it."""
    cells_db = _db(cells[cells > 0] if (cells > 0).any() else np.zeros(1))
    top_db = float(cells_db.max())
    floor_db = max(float(np.quantile(cells_db, 0.15)), top_db - _MOST_RANGE_DB)
    return Normalize(floor_db, max(top_db, floor_db + _LEAST_RANGE_DB))


def _label_frequencies(axes: Axes, waterfall: Waterfall, is_stepped: bool, width_in: float) -> None:
    axes.xaxis.set_major_locator(MaxNLocator(int(width_in) + 1, steps=[1, 2, 2.5, 5, 10]))
    if not waterfall.sample_rate_hz:
        axes.set_xlabel("offset (share of the unknown sample rate)")
        return
    scale, prefix = _scale(max(np.abs(axes.get_xlim())))
    axes.xaxis.set_major_formatter(lambda value, _: f"{value / scale:z.9g}".replace("-", "−"))
    center = hertz(waterfall.frequency_hz, 9) if waterfall.frequency_hz else "the centre"
    axes.set_xlabel(f"{'frequency' if is_stepped else f'offset from {center}'} ({prefix}Hz)")


def _draw_marks(above: Axes, below: Axes, marks: Sequence[Mark], width_in: float) -> None:
    """A name that would touch its neighbour moves up a row."""
    low, high = below.get_xlim()
    taken_to = [-np.inf] * _LABEL_ROWS
    for mark in sorted(marks, key=lambda mark: mark.center):
        edges = (mark.center - mark.width / 2, mark.center + mark.width / 2)
        above.axvspan(*edges, facecolor=(_MARK, 0.13), edgecolor=(_MARK, 0.6), linewidth=0.6)
        for edge in edges:
            below.axvline(edge, color=_MARK, linewidth=0.6)
        half_name = (len(mark.name) + 0.6) * _LETTER_IN / (width_in - 0.8) * (high - low) / 2
        row = int(np.argmin(np.maximum(taken_to, mark.center - half_name)))
        taken_to[row] = mark.center + half_name
        above.annotate(
            mark.name,
            (mark.center, 1),
            (0, 3 + 10 * row),
            xycoords=above.get_xaxis_transform(),
            textcoords="offset points",
            ha="center",
            color=_MARK,
            weight="bold",
        )


def _scale(value_hz: float) -> tuple[float, str]:
    scales = ((1e9, "G"), (1e6, "M"), (1e3, "k"))
    return next((each for each in scales if value_hz >= each[0]), (1.0, ""))


def _db(powers: Floats) -> Floats:
    """Exact silence is drawn as very weak, since it is no gap."""
    return 10 * np.log10(np.maximum(powers, 1e-30))
