"""The columns of a table that say when, and at what frequency, each energy was measured."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from sdrshare._arrays import Floats
from sdrshare._errors import InputError
from sdrshare.recordings.energies import _axes as axes
from sdrshare.recordings.energies._cells import is_date, match_clock
from sdrshare.recordings.energies._numbers import Numbers
from sdrshare.recordings.energies._stamps import Stamps
from sdrshare.recordings.energies._table import FEWEST_VALUES_IN_AN_AXIS, Table
from sdrshare.recordings.energies._trace import Request, Times, Trace
from sdrshare.recordings.energies._tuning import rows_at_one_frequency
from sdrshare.recordings.energies._units import ENERGY_NAME, words_of

# Axes stand at the left, and a table may have a column for each of thousands of bins.
_SEARCHED_COLUMNS = 16


class AxisColumns:
    def __init__(self, table: Table, request: Request) -> None:
        self._table, self._request = table, request
        self._stamps = Stamps()
        self._numbers: dict[int, tuple[axes.Kind | None, Numbers]] = {}
        self._clock: int | None = None
        self._date: int | None = None
        for place in range(min(table.width, _SEARCHED_COLUMNS) if table.width > 1 else 0):
            if ENERGY_NAME.search(words_of(table.headings[place])):
                continue
            cells = table.cells(place)
            if 2 * sum(match_clock(cell) is not None for cell in cells) > len(cells):
                self._clock = place if self._clock is None else self._clock
            elif 2 * sum(map(is_date, cells)) > len(cells):
                self._date = place if self._date is None else self._date
            else:
                self._consider_numbers(place)

    def _consider_numbers(self, place: int) -> None:
        table = self._table
        sample = Numbers.of(table.cells(place))
        values = table.numbers(place)
        kind = axes.kind_of_heading(sample.unit or "") or axes.kind_of_heading(table.headings[place])
        is_axis = len(values) >= FEWEST_VALUES_IN_AN_AXIS and axes.has_trend(values)
        if place == 0 and kind is None:
            kind = axes.kind_of_heading(table.header.x_unit or "")
        if kind == "frequency" and table.header.span_hz == 0 and is_axis and abs(values[0]) < 1e3:
            kind = "time"  # in zero span, some analysers keep the heading of a sweep
        # An unnamed axis stands first, or after a row index.
        if len(values) and (kind in ("time", "frequency") or (kind is None and is_axis and place < 2)):
            self._numbers[place] = kind, Numbers(self._request.decimal_mark)

    @property
    def places(self) -> set[int]:
        return {*self._numbers, *(place for place in (self._clock, self._date) if place is not None)}

    def readers(self, energy_place: int) -> dict[int, Callable[[int, str], None]]:
        self._numbers.pop(energy_place, None)
        readers: dict[int, Callable[[int, str], None]]
        readers = {place: numbers.add_or_skip for place, (_, numbers) in self._numbers.items()}
        if self._clock is not None:
            readers |= {} if self._date is None else {self._date: self._stamps.add_date}
            readers[self._clock] = self._stamps.add
        return readers

    def apply(self, trace: Trace, likely_mark: str | None) -> None:
        """Give ``trace`` its times and keep it to one frequency, or refuse it as a sweep."""
        table, rows = self._table, len(trace.values)
        columns = {place: self._values(place, likely_mark)[:rows] for place in self._numbers}
        kinds = {place: kind for place, (kind, _) in self._numbers.items()}
        trace.times = self._best_times(
            {place: columns[place] for place in kinds if kinds[place] == "time"}, rows
        )
        for place in (place for place in kinds if kinds[place] == "frequency"):
            label, is_timed = table.label(place), trace.times is not None
            kept = rows_at_one_frequency(columns[place], label, is_timed, self._request, trace.warnings)
            if kept is not None:
                trace.values = trace.values[kept]
                trace.times = trace.times and replace(trace.times, values=trace.times.values[kept])
                return
        if trace.times is None:
            check_span(table, self._request)
        for place in (place for place in kinds if kinds[place] is None and axes.has_trend(columns[place])):
            if trace.times is None and table.header.span_hz == 0 and (columns[place] % 1).any():
                trace.times = Times(columns[place], True, f"{table.label(place)}, taken as seconds")
            elif trace.times is None and table.header.span_hz != 0:
                trace.times = axes.unnamed_times(
                    columns[place], table.label(place), self._request, trace.warnings
                )
        trace.times = trace.times or times_from_header(table, rows)

    def _values(self, place: int, likely_mark: str | None) -> Floats:
        numbers = self._numbers[place][1]
        # Of the two readings of 1,023, an axis has the one that keeps it in order.
        if np.all(np.diff(numbers.as_decimals) >= 0):
            return numbers.as_decimals
        try:
            return numbers.finish("", likely_mark)
        except InputError:
            return numbers.as_decimals

    def _best_times(self, columns: dict[int, Floats], rows: int) -> Times | None:
        """Of several columns of times, that with a unit and the finest clock."""
        table, found = self._table, []
        if self._clock is not None:
            found.append(
                Times(self._stamps.finish()[:rows], self._stamps.in_seconds, table.label(self._clock))
            )
        for place, values in columns.items():
            heading = table.headings[place]
            units = (self._numbers[place][1].unit, heading, table.header.x_unit)
            unit_s = next(filter(None, (axes.time_unit_s(unit or "") for unit in units)), None)
            # Elsewhere in the table, a time that goes up and down is a duration.
            if axes.has_trend(values) or (place == 0 and len(np.unique(values)) > len(values) / 2):
                found.append(axes.named_times(values, unit_s, table.label(place)))
        ticks = [int((np.abs(np.diff(times.values)) > 0).sum()) for times in found]
        ranked = [
            (times.in_seconds, count, -index)
            for index, (times, count) in enumerate(zip(found, ticks, strict=True))
            if count
        ]
        return found[-max(ranked)[2]] if ranked else None


def check_span(table: Table, request: Request) -> None:
    """Refuse rows without times if the header tells of a sweep."""
    header = table.header
    is_sweep = header.span_hz or (
        header.span_hz is None and axes.kind_of_heading(header.x_unit or "") == "frequency"
    )
    # In a script's own comment, a span may be the width of the channel that it measured.
    if is_sweep and (table.is_instrument_trace or request.slot_s is None):
        sign = f"a span of {header.span_hz:,.10g} Hz" if header.span_hz else "an axis in hertz"
        raise InputError(
            f"{table.path} is a sweep over frequency: its header gives {sign}; {axes.SWEEP_ADVICE}"
            + ("" if table.is_instrument_trace else axes.SLOT_ADVICE)
        )


def times_from_header(table: Table, rows: int) -> Times | None:
    header = table.header
    if header.span_hz != 0 or not header.sweep_time_s:
        return None
    return Times(np.linspace(0, header.sweep_time_s, rows), True, "the header's sweep time")
