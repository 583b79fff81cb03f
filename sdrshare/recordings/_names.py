"""What a file's name says about it, by the habits of rtl_433, gqrx, URH, SDR#, SDR++ and GNU Radio users."""

import re
from dataclasses import dataclass
from decimal import Decimal

from sdrshare.recordings._formats import SampleFormat, find_format

_NUMBER = r"\d+(?:\.\d+)?(?:e\+?\d{1,2})?"
_GQRX = re.compile(r"gqrx_\d{8}_\d{6}_(\d+)_(\d+)_fc")
_OSMOCOM = re.compile(rf"-f({_NUMBER})-s({_NUMBER})-t\d")
_KIWI = re.compile(r"^\d{8}t\d{6}z_(\d+)_")
# URH writes 433_920MHz-2_4MSps; anywhere else an underscore parts two fields.
_URH = re.compile(r"(?<![^-])(\d+(?:[_,]\d+)?[kmg]?hz)-(\d+(?:[_,]\d+)?[kmg]?sps)")
_UNCLEAR_RATE = re.compile(r"(?<![a-z\d.])\d{1,2}[_,]\d{1,3}msps")
_UNIT_AS_POINT = re.compile(r"(?<![a-z\d.])(\d+)m(\d{1,3})(?![a-z\d])")
_FIELD = re.compile(
    rf"(?<![a-z\d])(?<!\d[.,])(?:(fs|sr|rate|samprate|samplerate|fc|freq|f)[=_-]?)?({_NUMBER})"
    r" ?([kmg]?)(hz|sps|s(?<=[km]s)|)(?![a-z\d])"
)
_SMALL_M = re.compile(r"(?<![A-Za-z\d.])(\d{1,3}(?:\.\d+)?)m(?:\d{1,3})?(?![A-Za-z\d])")
_CAPITAL_M = re.compile(r"\d ?M")
_BEFORE_LENGTH = r"(?:dist|distance|range|height|alt)[=_ -]?"
_AFTER_LENGTH = r"[_ -](?:away|apart|dist|distance|range|cable|coax|high|agl|n?los|band)(?![a-z])"
_LENGTH = re.compile(
    rf"(?<![a-z\d.])(?:{_BEFORE_LENGTH}\d+(?:\.\d+)?m(?![a-z\d])|\d\d?(?:\.\d+)?m(?={_AFTER_LENGTH}))"
)
_PREFIXES = {"": 1, "k": 10**3, "m": 10**6, "g": 10**9}
_RATE_LABELS = ("fs", "sr", "rate", "samprate", "samplerate")
_SUFFIX_FORMATS = {"data": "cu8", "c8": "cs8", "c16": "cs16"}
# A labelled number with no unit is taken as Hz only from here up: "fc32" is a format, "f1" a counter.
_LEAST_PLAIN_HZ = 1000
_HIGHEST_LIKELY_RATE_HZ = 62e6
_HIGHEST_HZ = 1e12


@dataclass(frozen=True)
class NameHints:
    format: SampleFormat | None = None
    sample_rate_hz: float | None = None
    frequency_hz: float | None = None


def read_name(file_name: str) -> NameHints:
    """Whatever the name states beyond doubt. Two different rates, say, give no rate."""
    name = file_name.casefold()
    if gqrx := _GQRX.search(name):
        return NameHints(_format_in(name) or find_format("cf32"), _hertz(gqrx[2]), _hertz(gqrx[1]))
    if osmocom := _OSMOCOM.search(name):
        return NameHints(_format_in(name), _hertz(osmocom[2]), _hertz(osmocom[1]))
    rate_hz, frequency_hz = _rate_and_frequency(_without_lengths(file_name))
    if kiwi := _KIWI.match(name):
        frequency_hz = frequency_hz or _hertz(kiwi[1])
    return NameHints(_format_in(name), rate_hz, frequency_hz)


def _without_lengths(file_name: str) -> str:
    """The name in small letters, without each "10m" that may be metres or minutes rather than mega."""

    def keep_if_mega(field: re.Match[str]) -> str:
        before = file_name[: field.start()].casefold()
        follows_frequency = re.search(r"\d(?:m|[kmg]?hz|g)[_ -]$", before)
        is_labelled = re.search(rf"(?<![a-z])(?:{'|'.join(_RATE_LABELS)}|fc|freq|f)[=_-]$", before)
        is_precise = len(field[1].partition(".")[2]) > 1
        is_in_place = follows_frequency or is_precise or float(field[1]) * 1e6 > _HIGHEST_LIKELY_RATE_HZ
        return field[0] if is_labelled or (is_in_place and not _CAPITAL_M.search(file_name)) else ""

    return _LENGTH.sub("", _SMALL_M.sub(keep_if_mega, file_name).casefold())


def _format_in(name: str) -> SampleFormat | None:
    stem, dot, suffix = name.rpartition(".")
    if dot and (by_suffix := find_format(suffix)):
        return by_suffix
    # The plain word "complex" in a name is no promise of float32.
    words = [word for word in re.findall(r"[a-z\d]+(?:_[lb]e\b)?", stem or name) if word != "complex"]
    named = {found for word in words if (found := find_format(word))}
    if named:
        return named.pop() if len(named) == 1 else None
    return find_format(_SUFFIX_FORMATS.get(suffix, "")) if dot else None


def _rate_and_frequency(name: str) -> tuple[float | None, float | None]:
    name = _URH.sub(lambda urh: re.sub("[_,]", ".", urh[0]), name)
    name = _UNIT_AS_POINT.sub(r"\1.\2m", _UNCLEAR_RATE.sub("", name))
    fields: dict[str, list[float]] = {"rate": [], "frequency": [], "k": [], "m": []}
    for label, number, prefix, unit in _FIELD.findall(name):
        value = _hertz(number, prefix)
        role = _role(label, number, prefix, unit)
        if value and role and (prefix or unit or value >= _LEAST_PLAIN_HZ):
            fields[role].append(value)

    # For rtl_433 a bare "k" is a rate and a bare "M" a frequency; people also write 433.92M_2.4M.
    rates = set(fields["rate"] or fields["k"])
    megas = sorted(fields["m"])
    frequency_hz = fields["frequency"][0] if fields["frequency"] else megas.pop() if megas else None
    if not rates and frequency_hz is not None:
        rates = {value for value in megas if value < min(frequency_hz, _HIGHEST_LIKELY_RATE_HZ)}
    return rates.pop() if len(rates) == 1 else None, frequency_hz


def _role(label: str, number: str, prefix: str, unit: str) -> str | None:
    # A bare "5ms" is a time, but "fs5MS" is a rate.
    if label in _RATE_LABELS or unit == "sps":
        return "rate"
    if unit == "s":
        return None
    # "2.437G" is a frequency, but "4G" is a network or a size.
    if label or unit == "hz" or (prefix == "g" and "." in number):
        return "frequency"
    return prefix if prefix in ("k", "m") else None


def _hertz(number: str, prefix: str = "") -> float | None:
    value = float(Decimal(number) * _PREFIXES[prefix])
    return value if 0 < value <= _HIGHEST_HZ else None
