"""What a report found, in plain words."""

import math
from typing import Literal, NamedTuple

import numpy as np

from sdrshare._trace import Trace
from sdrshare.model import Model
from sdrshare.view._labelled import Labelled

_MOST_LEVELS_NAMED = 6
_SCORE_MEANINGS = {
    "rate": ("Rate", "of what an all-knowing transmitter would carry"),
    "npla": ("Matched (NPLA)", "of slots after learning lay in a burst at the primary's level"),
    "overpower": ("Overpower", "of slots lay in a burst meant for a more tolerant level"),
    "outage": ("Outage", "of the primary's active slots fell below its target because of us"),
}


class Verdict(NamedTuple):
    tone: Literal["good", "doubt", "bad"]
    text: str


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def decimals_for(model: Model) -> int:
    """Enough decimals of a dB to tell the closest two levels apart."""
    gap_db = min(np.diff([level.power_dbfs for level in model.levels]), default=1.0)
    return int(np.clip(math.ceil(1 - math.log10(max(gap_db, 1e-9))), 1, 4))


def headline(model: Model | None) -> str:
    if model is None:
        return "No levels were learned"
    if not model.fits:
        return "Power levels do not describe this signal"
    powers = [f"{level.power_dbfs:.{decimals_for(model)}f}".replace("-", "−") for level in model.levels]
    if len(powers) == 1:
        return f"One power level, at {powers[0]} dBFS"
    if len(powers) > _MOST_LEVELS_NAMED:
        return f"{len(powers)} power levels, from {powers[0]} to {powers[-1]} dBFS"
    return f"{len(powers)} power levels, at {', '.join(powers[:-1])} and {powers[-1]} dBFS"


def verdict(model: Model | None, warning_count: int) -> Verdict:
    if model is None:
        return Verdict("bad", "Learning did not finish, so there was no model to transmit by.")
    if not model.fits:
        return Verdict("bad", "Do not rely on the levels below. A daemon would not transmit by this model.")
    if len(model.levels) == 1:
        found = (
            "The energy never settles at a second level: this is noise, or a transmitter that never changes."
        )
    else:
        accuracy = np.diag(model.confusion) @ [level.share for level in model.levels]
        found = f"One slot alone tells the level {math.floor(1000 * accuracy + 1e-6) / 10:g}% of the time."
    if warning_count:
        return Verdict("doubt", f"The model fits, with {counted(warning_count, 'warning')}. {found}")
    return Verdict("good", f"The model fits, with no warnings. {found}")


def extent(series: Labelled) -> str:
    """How much was heard, and how it was learned from."""
    parts = []
    if series.slots:
        length = counted(series.slots, "slot")
        if series.slot_s:
            length += f" of {series.slot_s * 1e3:.4g} ms ({series.slots * series.slot_s:,.6g} s)"
        parts.append(length)
        if series.invalid_slots:
            parts.append(f"{series.invalid_slots:,} invalid")
    if series.model:
        parts.append(f"learned by {series.model.method} from {counted(series.model.slots, 'slot')}")
        parts.append(f"{series.model.stray_share:.1%} fit no level")
    return " · ".join(parts)


def scores(series: Labelled, trace: Trace) -> list[tuple[str, str, str]]:
    """The name, value and meaning of each tile. The simulator's scores join in where the truth was known."""
    airtime = series.sending.mean() if series.slots else 0
    found = [("On the air", f"{airtime:.1%}", f"of all slots, in {counted(len(trace.bursts), 'burst')}")]
    if (goodput_bps := trace.scores.get("goodput_bps")) is not None:
        found.append(
            ("Goodput", f"{goodput_bps / 1e3:,.0f}", "kbit/s of data, from the first burst to the last byte")
        )
    for key, (name, meaning) in _SCORE_MEANINGS.items():
        value = trace.scores.get(key)
        if value is not None and math.isfinite(value):
            budget = trace.scores.get(f"{key}_budget")
            beside = "" if budget is None else f"; the budget is {100 * budget:g}%"
            found.append((name, f"{value:.1%}", meaning + beside))
    if (throughput := trace.scores.get("throughput_bps_per_hz")) is not None:
        found.append(("Throughput", f"{throughput:.2f}", "bit/s/Hz reached our own receiver"))
    measured_db = np.array([report.sinr_db for report in trace.reports if report.sinr_db is not None])
    if measured_db.size:
        meaning = f"of {counted(measured_db.size, 'SINR report')} reached {trace.target_sinr_db:g} dB"
        found.append(("On target", f"{(measured_db >= trace.target_sinr_db).mean():.1%}", meaning))
    return found
