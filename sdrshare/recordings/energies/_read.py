"""From any file of energies to linear energies in time order."""

import math
from dataclasses import dataclass, replace

import numpy as np

from sdrshare._arrays import Floats
from sdrshare._errors import InputError
from sdrshare.recordings._compression import open_decompressed
from sdrshare.recordings._layout import cut_sample_warning
from sdrshare.recordings._npy import NpyFile
from sdrshare.recordings.energies._axes import has_trend, unnamed_times
from sdrshare.recordings.energies._csv import read_csv
from sdrshare.recordings.energies._numbers import MARKS
from sdrshare.recordings.energies._table import FEWEST_VALUES_IN_AN_AXIS
from sdrshare.recordings.energies._timeline import Timeline, place_rows
from sdrshare.recordings.energies._trace import Request, Trace
from sdrshare.recordings.energies._units import Scale, scale_of_unit, settle_scale, to_power

_SCALE_WORDS = {"dB": "dB", "power": "linear", "amplitude": "amplitude, squared to give power"}


@dataclass(frozen=True)
class Energies:
    """Linear, NaN where invalid. ``slots`` is the slot number of each, or None if there are no gaps."""

    values: Floats
    slots: Floats | None
    slot_s: float | None
    inferred: dict[str, str]
    warnings: list[str]

    @property
    def slot_count(self) -> int:
        return len(self.values) if self.slots is None else int(self.slots[-1]) + 1

    def between(self, first: int, stop: int, most_slots: int) -> Floats:
        """These slots, gaps included. Gaps that would pass the limit are shortened, with a warning."""
        if self.slots is None:
            return self.values[first:stop]
        stop = min(stop, self.slot_count)
        chosen = (self.slots >= min(first, stop)) & (self.slots < stop)
        slots, count = self.slots[chosen] - min(first, stop), max(0, stop - first)
        if count > most_slots:
            longest = max(1, min(1000, most_slots // max(1, len(slots))))
            slots = np.cumsum(np.minimum(np.diff(slots, prepend=slots[:1]), longest))
            count = int(slots[-1]) + 1 if len(slots) else 0
            self.warnings.append(
                f"with its gaps the file passes the limit of {most_slots:,} slots, so they were shortened "
                "and later times are early; --start and --duration take a part"
            )
        energies = np.full(count, math.nan)
        energies[slots.astype(np.intp)] = self.values[chosen]
        return energies


def read_energies(container: str, request: Request) -> Energies:
    """``container`` is csv, npy or f32."""
    given_scale = _given_scale(request)
    request = replace(request, decimal_mark=_given_mark(request.decimal_mark))
    # A damaged file may hold any number, and what is not finite becomes an invalid slot.
    with np.errstate(all="ignore"):
        trace = {"csv": read_csv, "npy": _read_npy, "f32": _read_f32}[container](request)
        if len(trace.values) > request.most_slots:
            raise request.too_long()
        finite = trace.values[np.isfinite(trace.values)]
        if not len(finite):
            raise InputError(
                f"{request.path} is empty: it holds no finite energy; check the program that wrote it"
            )
        scale, origin, doubts = settle_scale(
            finite, given_scale or trace.scale, request.decibels, request.path
        )
        values = to_power(trace.values, finite, scale, request.path)
        timeline = place_rows(trace.times, request) if trace.times else Timeline()
    inferred = {
        "energies": trace.description,
        "scale": f"{_SCALE_WORDS[scale]}, from {origin}" if origin and not given_scale else "",
        "time": timeline.note,
    }
    return Energies(
        values[::-1] if timeline.is_reversed else values,
        timeline.slots,
        timeline.slot_s,
        {fact: finding for fact, finding in inferred.items() if finding},
        doubts + trace.warnings + timeline.warnings,
    )


def _given_scale(request: Request) -> Scale | None:
    if request.unit is None:
        return None
    if request.decibels is not None:
        raise InputError("--unit already says whether the energies are dB; leave out --db and --linear")
    if scale := scale_of_unit(request.unit):
        return scale
    raise InputError(
        f"--unit is {request.unit!r}, but must be power, amplitude, or a unit such as dBm, mW or V"
    )


def _given_mark(word: str | None) -> str | None:
    if word is None or word in MARKS.values():
        return word
    if word.casefold() not in MARKS:
        raise InputError(f"--decimal-mark is {word!r}, but must be point or comma")
    return MARKS[word.casefold()]


def _read_npy(request: Request) -> Trace:
    file = NpyFile.open(request.path)
    trace = Trace(file.column(request.column, request.most_slots))
    if int(request.column or 1) > 1 and len(trace.values) >= FEWEST_VALUES_IN_AN_AXIS:
        first = file.column("1", request.most_slots)
        if has_trend(first):
            trace.times = unnamed_times(first, "column 1", request, trace.warnings)
    return trace


def _read_f32(request: Request) -> Trace:
    """As GNU Radio's file sink writes a stream of floats."""
    if request.column not in (None, "1"):
        raise InputError(f"{request.path} holds one float32 a slot and has no columns; leave out --column")
    with open_decompressed(request.path) as file:
        raw = file.read(4 * (request.most_slots + 1))
    count, spare_bytes = divmod(len(raw), 4)
    if count > request.most_slots:
        raise request.too_long()
    warnings = [cut_sample_warning(spare_bytes)] if spare_bytes else []
    return Trace(np.frombuffer(raw, "<f4", count).astype(np.float64), "one float32 a slot", warnings=warnings)
