"""A report's tables."""

from collections import Counter

from sdrshare.model import Matrix, Model, notable_stray_share
from sdrshare.view._html import Html, html_table, join, tag
from sdrshare.view._labelled import Labelled
from sdrshare.view._style import MUTED, color
from sdrshare.view._summary import decimals_for


def level_names(model: Model) -> list[Html]:
    """Each level's id beside its colour in the figures."""
    return [
        join([tag("span", class_="swatch", style=f"background:{color(index)}"), str(level.id)])
        for index, level in enumerate(model.levels)
    ]


def levels_table(model: Model, series: Labelled) -> Html:
    slot_s, trace, stray_share = series.slot_s, series.trace, notable_stray_share(model)
    levels, decimals = model.levels, decimals_for(model) + 1
    columns: dict[str, list[str]] = {
        "Level": [*level_names(model)],
        "Power (dBFS)": [f"{level.power_dbfs:.{decimals}f}" for level in levels],
    }
    if trace and trace.true_levels_dbfs:
        nearest = [
            min(trace.true_levels_dbfs, key=lambda true: abs(true - each.power_dbfs)) for each in levels
        ]
        columns["Nearest true (dBFS)"] = [f"{true:.{decimals}f}" for true in nearest]
    columns["Share"] = [f"{level.share * (1 - stray_share):.1%}" for level in levels]
    if slot_s:
        columns["Dwell (ms)"] = [f"{level.dwell_slots * slot_s * 1e3:,.1f}" for level in levels]
    columns["Dwell (slots)"] = [
        f"{level.dwell_slots:,.1f}{' (pooled)' * level.dwell_is_pooled}" for level in levels
    ]
    columns["Error (dB)"] = [f"±{level.power_error_db:.3f}" for level in levels]
    columns["Spread (dB)"] = [f"{level.spread_db:.3f}" for level in levels]
    if trace and trace.bursts:
        indexes = series.levels_of(trace.bursts).tolist()
        counts = Counter(indexes)
        last_dbm = {
            index: f"{burst.power_dbm:.1f}" for index, burst in zip(indexes, trace.bursts, strict=True)
        }
        columns["Bursts"] = [f"{counts[index]:,}" for index in range(len(levels))]
        columns["Last sent at (dBm)"] = [last_dbm.get(index, "–") for index in range(len(levels))]
    if stray_share:
        swatch = tag("span", class_="swatch", style=f"background:{MUTED}")
        strays = {"Level": join([swatch, "none"]), "Share": f"{stray_share:.1%}"}
        for heading, column in columns.items():
            column.append(strays.get(heading, ""))
    return html_table(list(columns), zip(*columns.values(), strict=True))


def matrix_table(model: Model, matrix: Matrix, corner: str) -> Html:
    """Probabilities between pairs of levels, shaded by size."""
    names = level_names(model)
    rows = [[name, *map(_shaded, row)] for name, row in zip(names, matrix, strict=True)]
    return html_table([corner, *names], rows, class_="matrix")


def _shaded(probability: float) -> Html:
    text = f"{probability:.0%}" if probability >= 0.005 else "·"
    return tag("span", text, class_="cell", style=f"background:rgba(0,114,178,{0.45 * probability:.2f})")
