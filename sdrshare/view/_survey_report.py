"""The HTML report of a survey: the band, and a card for each channel in it."""

import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from sdrshare.sensing import Waterfall
from sdrshare.view._html import Html, html_table, tag
from sdrshare.view._page import card, verdict_box, write_page
from sdrshare.view._spectrum import Mark, hertz, spectrum_card
from sdrshare.view._style import house_style
from sdrshare.view._summary import counted

_Channel = Mapping[str, Any]


def write_survey_report(
    path: Path,
    title: str,
    waterfalls: Sequence[Waterfall],
    channels: Sequence[_Channel],
    warnings: Sequence[str],
) -> None:
    """``waterfalls`` has one for each tuning. ``channels`` are as in ``survey --json``, numbered from 1."""
    place = "frequency_hz" if len(waterfalls) > 1 else "offset_hz"
    marks = [
        Mark(str(number), channel[place], channel["bandwidth_hz"])
        for number, channel in enumerate(channels, 1)
        if channel[place] is not None
    ]
    with house_style():
        band = spectrum_card(waterfalls, marks, "The numbered bands are the channels." if marks else "")
    cards = [_channel_card(number, channel) for number, channel in enumerate(channels, 1)]
    write_page(Path(path), title, _header(title, channels, warnings), band, tag("div", *cards, class_="pair"))


def _header(title: str, channels: Sequence[_Channel], warnings: Sequence[str]) -> Html:
    worthy = [str(number) for number, channel in enumerate(channels, 1) if channel["worth_sharing"]]
    if worthy:
        text = f"Worth sharing: channel{'s' * (len(worthy) > 1)} {', '.join(worthy)}."
    else:
        text = "None is worth sharing." if channels else "Nothing stands out from the noise."
    return tag(
        "header",
        tag("p", title, class_="subject"),
        tag("h1", counted(len(channels), "occupied channel") if channels else "No occupied channel"),
        verdict_box("good" if worthy and not warnings else "doubt", text, warnings),
    )


def _channel_card(number: int, channel: _Channel) -> Html:
    offset = f"offset {hertz(channel['offset_hz'])}"
    facts = [f"{hertz(channel['bandwidth_hz'], 3)} wide"]
    if channel["occupancy"] is not None:
        facts.append(f"occupied {channel['occupancy']:.1%} of the time")
    if channel["frequency_hz"] is not None:
        facts.insert(0, offset)
    if channel["slot_s"]:
        facts.append(f"slots of {channel['slot_s'] * 1e3:.4g} ms")
    tone = "good" if channel["worth_sharing"] else "doubt" if channel["fits"] else "bad"
    answer = "Worth sharing" if channel["worth_sharing"] else "Not worth sharing"
    content = [verdict_box(tone, f"{answer}: {channel['verdict']}", channel["warnings"])]
    if channel["levels"]:
        headings = ["Level", "Power (dBFS)", "Share", "Dwell (ms)"]
        content.append(html_table(headings, map(_level_row, channel["levels"])))
    if channel["learn_command"]:
        # A line must not break after a flag's dashes.
        words = re.split("( )", channel["learn_command"])
        content.append(tag("code", *(word if word == " " else tag("span", word) for word in words)))
    where = offset if channel["frequency_hz"] is None else hertz(channel["frequency_hz"], 7)
    return card(f"Channel {number}: {where}", " · ".join(facts), *content)


def _level_row(level: Mapping[str, Any]) -> list[str]:
    dwell = "–" if level.get("dwell_s") is None else f"{level['dwell_s'] * 1e3:,.2f}"
    return [str(level["id"]), f"{level['power_dbfs']:.2f}", f"{level['share']:.1%}", dwell]
