"""The HTML report of a recording, a model or a run."""

from collections.abc import Iterable, Iterator
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from sdrshare._arrays import Floats
from sdrshare._trace import Trace
from sdrshare.model import Model
from sdrshare.view import _summary
from sdrshare.view._distributions import draw_dwells, draw_histogram
from sdrshare.view._html import Html, tag
from sdrshare.view._labelled import Labelled, label
from sdrshare.view._page import card, picture, verdict_box, wide_picture, write_page
from sdrshare.view._spectrum import sensed_band_card
from sdrshare.view._style import house_style, to_svg
from sdrshare.view._tables import levels_table, matrix_table
from sdrshare.view._timeline import draw_timeline

if TYPE_CHECKING:
    from sdrshare.recordings import Series


def write_report(
    path: Path,
    *,
    title: str,
    model: Model | None,
    energies: Floats,
    slot_s: float | None,
    warnings: Iterable[str] = (),
    trace: Trace | None = None,
    source: "Series | None" = None,
) -> None:
    """Write one file that needs no network. ``energies`` may be empty; ``trace`` adds what a run did.

    ``source`` adds the spectrum, if it was read with a waterfall.
    """
    series = label(energies, model, slot_s, trace)
    all_warnings = list(dict.fromkeys([*(model.warnings if model else ()), *warnings]))
    with house_style():
        content = [_header(title, series, all_warnings), *_numbers(series)]
        if source and source.waterfall:
            content.append(sensed_band_card(source.waterfall, source.sensing))
        content += _timelines(series)
        content.append(tag("div", *_distributions(series), class_="pair"))
    write_page(Path(path), title, *content)


def _header(title: str, series: Labelled, warnings: list[str]) -> Html:
    verdict = _summary.verdict(series.model, len(warnings))
    return tag(
        "header",
        tag("p", title, class_="subject"),
        tag("h1", _summary.headline(series.model)),
        tag("p", _summary.extent(series), class_="note"),
        verdict_box(verdict.tone, verdict.text, warnings),
    )


def _numbers(series: Labelled) -> Iterator[Html]:
    if series.trace:
        tiles = [
            tag("div", tag("h2", name), tag("strong", value), tag("p", meaning, class_="note"), class_="card")
            for name, value, meaning in _summary.scores(series, series.trace)
        ]
        yield tag("div", *tiles, class_="tiles")
    if series.model:
        note = "Error is the uncertainty of a level's power; spread is how far single slots scatter round it."
        yield card("Levels", note, levels_table(series.model, series))


def _timelines(series: Labelled) -> Iterator[Html]:
    if not np.isfinite(series.heard_db).any():
        return
    note = (
        "Colour is the level, and grey fits none. "
        "Where slots outnumber pixels, every level keeps its highest and lowest value."
    )
    if series.trace:
        note += " We hear nothing under our own bursts. The dashed line is the SINR target."
    yield _timeline_card(
        "The whole run" if series.trace else "Energy over time", note, series, range(series.slots)
    )
    if stretch := series.close_up():
        yield _timeline_card("Close-up", f"Slots {stretch.start:,} to {stretch.stop:,}.", series, stretch)


def _timeline_card(heading: str, note: str, series: Labelled, stretch: range) -> Html:
    draw = partial(draw_timeline, series, stretch)
    return card(heading, note, wide_picture(draw, f"{heading}: slot energy against time"))


def _distributions(series: Labelled) -> Iterator[Html]:
    model, heard = series.model, bool(np.isfinite(series.heard_db).any())
    if model or heard:
        notes = ["Bars are the slots heard."] if heard else []
        notes += ["Lines are the fitted levels."] if model else []
        if model and model.drift_db_per_slot:
            notes.append("The gain drifted, and the lines show where the levels ended.")
        figure = picture(to_svg(draw_histogram(series)), "Histogram of slot energy")
        yield card("Histogram", " ".join(notes), figure)
    if model is None or len(model.levels) == 1:
        return
    note = "Thick lines are the learned laws, black where levels share one."
    if heard:
        note += f" Thin steps are the stays heard{' before the first burst' if series.sending.any() else ''}."
    yield card("Dwell times", note, picture(to_svg(draw_dwells(series, model)), "Dwell time of each level"))
    note = "Where the primary goes when it leaves a level."
    yield card("Transitions", note, matrix_table(model, model.transitions, "From \\ to"))
    note = "What one slot alone is read as, by the model."
    yield card("Confusion", note, matrix_table(model, model.confusion, "Is \\ read as"))
