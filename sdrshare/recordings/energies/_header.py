"""What the lines above an instrument's trace say about it. Makers differ in spelling, not in substance."""

import re
from dataclasses import dataclass

from sdrshare.recordings.energies._cells import plain
from sdrshare.recordings.energies._units import Scale, scale_of_unit
from sdrshare.settings import read_quantity

# The last line before the numbers: Keysight's and Rigol's DATA, FieldFox's BEGIN, Siglent's Trace Data,
# and the count of values from Rohde & Schwarz.
_TRACE_START = re.compile(r"(?:data\d*|begin|trace data|values(?=[;,\t]\d))(?:[\s,;:]+[\d.]*)?[\s,;]*")
_TRACE_END = re.compile(r"(?:trace|data\d*|frame|end|begin|window)(?![a-z])")
_TRACE_NAMES = re.compile(r"trace name(?=,)|! ?data (?!unit)", re.IGNORECASE)
_LONGEST_SETTING = 300


def _quantity(key: str) -> re.Pattern[str]:
    return re.compile(
        rf"(?<![a-z])(?:{key})[ _]?(?:[(\[](?P<early>\w+)[)\]]|(?<=_)(?P<suffix>[a-z]+))?[\s,;:=\"]+"
        r"(?P<number>\d+(?:[.,]\d+)?(?:e[+-]?\d+)?)(?![\d/:-])[\s,;\"]*(?P<late>[kmg]?hz|[munμ]?s|[kmg])?(?!\w)"
    )


_SPAN = _quantity(r"(?<!time[ _])span")
_START = _quantity(r"start[ _]?freq(?:uency)?|freq(?:uency)?[ _]?start|start(?=.*hz)")
_STOP = _quantity(r"(?:stop|end)[ _]?freq(?:uency)?|freq(?:uency)?[ _]?stop|stop(?=.*hz)")
_CENTRE = _quantity(r"cent(?:er|re)(?:[ _]?freq(?:uency)?)?")
_SWEEP_TIME = _quantity(r"swt|sweep[ _]?time")
_X_UNIT = re.compile(r"(?<![a-z])(?:x[ _-]?(?:axis)?|freq|time)[ _-]?units?[\s,;:=\"]+(\w+)")
_Y_UNIT = re.compile(
    r"(?:^\W*|\(|(?<![a-z])(?:y|y[ _-]?axis|data|amplitude|level)[ _-]?)units?[\s,;:=\"]+([^\s,;\")]+)"
)


@dataclass(frozen=True)
class Header:
    """Each field is None where the header does not say."""

    span_hz: float | None
    sweep_time_s: float | None
    x_unit: str | None
    scale: Scale | None

    @classmethod
    def of(cls, lines: list[str]) -> "Header":
        texts = [plain(line) for line in lines if len(line) < _LONGEST_SETTING]
        span_hz, start_hz, stop_hz = (_find(key, texts, "Hz") for key in (_SPAN, _START, _STOP))
        if span_hz is None and start_hz is not None and stop_hz is not None:
            span_hz = abs(stop_hz - start_hz)
        x_units = [found[1] for text in texts if (found := _X_UNIT.search(text))]
        scales = [scale_of_unit(found[1]) for text in texts if (found := _Y_UNIT.search(text))]
        scale = next((each for each in reversed(scales) if each is not None), None)
        return cls(span_hz, _find(_SWEEP_TIME, texts, "s"), x_units[-1] if x_units else None, scale)


def _find(key: re.Pattern[str], texts: list[str], unit: str) -> float | None:
    for found in filter(None, map(key.search, texts)):
        symbol = found["late"] or found["early"] or found["suffix"] or ""
        return read_quantity(f"{found['number'].replace(',', '.')} {symbol}", unit)
    return None


def starts_trace(line: str) -> bool:
    return len(line) < _LONGEST_SETTING and _TRACE_START.fullmatch(plain(line).replace('"', "")) is not None


def ends_trace(line: str) -> bool:
    return _TRACE_END.match(plain(line).lstrip('"')) is not None


def is_setting(line: str) -> bool:
    text = plain(line[:_LONGEST_SETTING])
    return any(key.match(text) for key in (_SPAN, _START, _STOP, _CENTRE, _SWEEP_TIME, _X_UNIT, _Y_UNIT))


def trace_names(lines: list[str]) -> str:
    """The header's line that names the traces, as a line of headings; or nothing."""
    return next((line[found.end() :] for line in lines if (found := _TRACE_NAMES.match(line))), "")
