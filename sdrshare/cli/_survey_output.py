"""What ``survey`` prints: one JSON object, or a spectrum and a table."""

import shutil
import sys
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

from sdrshare.cli._output import print_table, print_warnings

if TYPE_CHECKING:
    from sdrshare.survey import Channel, Tuning, Verdict

_ROWS, _LEAST_RANGE_DB, _MARGIN = 6, 12.0, 10
_BARS, _PLAIN_BARS = " ▁▂▃▄▅▆▇█", " ...:::##"
_MOST_SET_ASIDE = 6


def describe_survey(
    tunings: "list[Tuning]", judged: "Iterable[tuple[Channel, Verdict, str]]", latency_s: float
) -> dict[str, Any]:
    return {
        "channels": [_describe_channel(*each) for each in judged],
        "set_aside": [
            {
                **band._asdict(),
                "frequency_hz": None if tuning.frequency_hz is None else tuning.frequency_hz + band.offset_hz,
                "reason": reason,
            }
            for tuning in tunings
            for band, reason in tuning.set_aside
        ],
        "latency_s": latency_s,
        "tunings": [
            {key: getattr(tuning, key) for key in ("frequency_hz", "sample_rate_hz", "duration_s")}
            for tuning in tunings
        ],
        "warnings": list(dict.fromkeys(warning for tuning in tunings for warning in tuning.warnings)),
    }


def _describe_channel(channel: "Channel", verdict: "Verdict", learn_command: str) -> dict[str, Any]:
    levels = channel.model.to_dict()["levels"] if channel.model else []
    return {
        **channel.band._asdict(),
        "frequency_hz": channel.frequency_hz,
        "occupancy": channel.occupancy,
        "snr_db": channel.snr_db,
        "slot_s": channel.slot_s,
        "levels": [level | {"dwell_s": level["dwell_slots"] * channel.slot_s} for level in levels],
        "fits": bool(channel.model and channel.model.fits),
        "worth_sharing": verdict.is_worth_sharing,
        "verdict": verdict.reason,
        "learn_command": learn_command,
        "warnings": channel.warnings,
    }


def print_survey(result: dict[str, Any], tunings: "list[Tuning]", is_latency_assumed: bool) -> None:
    channels = result["channels"]
    print(*_spectrum_lines(tunings, channels), "", sep="\n")
    if channels:
        place = "offset" if channels[0]["frequency_hz"] is None else "frequency"
        headings = ("", place, "width", "busy", "slot ms", "levels dBFS", "dwell ms", "fits")
        print_table(headings, [_row(*each) for each in enumerate(channels, 1)], compact=True)
    else:
        print("No channel stands out from the noise.")
    for number, channel in enumerate(channels, 1):
        print(f"\nChannel {number} is {'' if channel['worth_sharing'] else 'not '}worth sharing: ", end="")
        print(f"{channel['verdict']}.\n  {channel['learn_command']}")
        print_warnings(channel["warnings"])
    print()
    for reason in dict.fromkeys(each["reason"] for each in result["set_aside"]):
        places = [_place(each) for each in result["set_aside"] if each["reason"] == reason]
        more = f" and {len(places) - _MOST_SET_ASIDE} more" if len(places) > _MOST_SET_ASIDE else ""
        print(f"Set aside, {reason}: {', '.join(places[:_MOST_SET_ASIDE])}{more}")
    if channels and is_latency_assumed:
        print(
            f"A latency of {result['latency_s'] * 1e3:g} ms is assumed; --profile gives that of your radio."
        )
    print_warnings(result["warnings"])


def _row(number: int, channel: dict[str, Any]) -> list[str]:
    return [
        str(number),
        _place(channel),
        f"{channel['bandwidth_hz'] / 1e3:,.4g} kHz"
        if channel["bandwidth_hz"] < 1e7
        else _hz(channel["bandwidth_hz"]),
        "" if channel["occupancy"] is None else f"{channel['occupancy']:.0%}",
        f"{channel['slot_s'] * 1e3:.3g}",
        "\n".join(f"{level['power_dbfs']:.1f}" for level in channel["levels"]),
        "\n".join(f"{level['dwell_s'] * 1e3:,.1f}" for level in channel["levels"]),
        "yes" if channel["fits"] else "no",
    ]


def _centre_hz(found: dict[str, Any]) -> float:
    return float(found["offset_hz"] if found["frequency_hz"] is None else found["frequency_hz"])


def _place(found: dict[str, Any]) -> str:
    return _hz(_centre_hz(found))


def _hz(value_hz: float) -> str:
    return f"{value_hz / 1e6:.4f} MHz" if abs(value_hz) >= 1e6 else f"{value_hz / 1e3:.2f} kHz"


def _spectrum_lines(tunings: "list[Tuning]", channels: list[dict[str, Any]]) -> list[str]:
    """The mean spectrum's highest bin in each column, with the channels' numbers under it."""
    import numpy as np

    spans = [(each.frequency_hz or 0) + each.sample_rate_hz * np.array([-0.5, 0.5]) for each in tunings]
    low_hz, high_hz = spans[0][0], spans[-1][1]
    width = int(np.clip(shutil.get_terminal_size().columns - _MARGIN, 30, min(110, len(tunings[0].spectrum))))

    def column(hz: Any) -> Any:
        return np.clip(np.floor((hz - low_hz) / (high_hz - low_hz) * width), 0, width - 1).astype(int)

    power = np.zeros(width)
    for span, tuning in zip(spans, tunings, strict=True):
        np.maximum.at(
            power,
            column(np.linspace(span[0], span[1], len(tuning.spectrum), endpoint=False)),
            tuning.spectrum,
        )
    power_db = 10 * np.log10(np.maximum(power, power.max() * 1e-12))
    bottom_db = np.quantile(power_db, 0.1) - 1
    top_db = max(power_db.max(), bottom_db + _LEAST_RANGE_DB)
    eighths = np.ceil((power_db - bottom_db) / (top_db - bottom_db) * 8 * _ROWS).astype(int)
    bars = _BARS if (sys.stdout.encoding or "").lower().startswith("utf") else _PLAIN_BARS
    labels = {_ROWS - 1: f"{top_db:.0f} dBFS", 0: f"{bottom_db:.0f}"}
    lines = [
        f"{labels.get(row, ''):>{_MARGIN - 1}} " + "".join(bars[n] for n in np.clip(eighths - 8 * row, 0, 8))
        for row in reversed(range(_ROWS))
    ]
    marks = [" "] * width
    for number, channel in enumerate(channels, 1):
        first, last = column(_centre_hz(channel) + channel["bandwidth_hz"] * np.array([-0.5, 0.5]))
        mark = str(number).center(last - first + 1, "-")
        marks[first : first + len(mark)] = mark
    axis = _hz(low_hz) + _hz(high_hz).rjust(width - len(_hz(low_hz)))
    return [line.rstrip() for line in (*lines, " " * _MARGIN + "".join(marks), " " * _MARGIN + axis)]
