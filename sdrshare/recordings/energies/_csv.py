"""One series of energies from a text file, as a script, a spreadsheet or an instrument wrote it."""

import csv
from collections.abc import Iterator
from contextlib import closing

import numpy as np

from sdrshare._errors import InputError
from sdrshare.recordings.energies._axis_columns import AxisColumns, check_span, times_from_header
from sdrshare.recordings.energies._cells import is_number
from sdrshare.recordings.energies._lines import Line, filled_lines, open_text, refuse_if_too_long, take_sample
from sdrshare.recordings.energies._numbers import Numbers
from sdrshare.recordings.energies._power_scan import is_power_scan, read_power_scan
from sdrshare.recordings.energies._rows import RowReader, not_a_number
from sdrshare.recordings.energies._table import FEWEST_VALUES_IN_AN_AXIS, Table
from sdrshare.recordings.energies._trace import Request, Trace
from sdrshare.recordings.energies._units import scale_of_heading, scale_of_unit

_COLUMNS_SEARCHED_FOR_A_MARK = 16


def read_csv(request: Request) -> Trace:
    def lines() -> Iterator[Line]:
        with open_text(request.path) as file:
            yield from filled_lines(file, request.path)

    refuse_if_too_long(request)
    try:
        with closing(lines()) as first_lines:  # type: ignore[type-var]
            table = Table(take_sample(first_lines), request.path)
        if is_power_scan(table):
            return read_power_scan(table, lines, request)
        return _read_row(table, request) if table.is_one_row else _read_column(table, lines(), request)
    except csv.Error as error:
        raise InputError(f"{request.path} is not valid CSV ({error}); export it again") from None


def _read_row(table: Table, request: Request) -> Trace:
    energies = Numbers(request.decimal_mark)
    for cell in table.rows[0]:
        if not energies.add(table.first_line, cell):
            raise not_a_number(str(request.path), table.first_line, cell)
    check_span(table, request)
    trace = _to_trace(energies, "the one row", "", table, None)
    trace.times = times_from_header(table, len(energies))
    return trace


def _read_column(table: Table, lines: Iterator[Line], request: Request) -> Trace:
    axes = AxisColumns(table, request)
    place = table.choose(request.column, axes.places)
    _refuse_interleaved(table, place, axes.places)
    is_axis = place in axes.places and (np.diff(table.numbers(place)) >= 0).all()
    energies = Numbers(request.decimal_mark)
    reader = RowReader(table, place, energies, axes.readers(place))
    reader.read(lines)
    likely_mark = _likely_mark(table, place)
    trace = _to_trace(energies, table.label(place), table.headings[place], table, likely_mark)
    trace.warnings += reader.warnings
    if is_axis:
        trace.warnings.append(
            f"{table.label(place)} looks like the axis and not like energies; --column counts from 1"
        )
    # pandas heads its unnamed series 0.
    if is_number(heading := table.headings[place]) and heading != "0" and request.column is None:
        trace.warnings.append(
            f"the line before line {table.first_line} was taken as headings; mend it if it is data"
        )
    _drop_unlabelled_total(trace)
    axes.apply(trace, likely_mark)
    return trace


def _to_trace(energies: Numbers, label: str, heading: str, table: Table, likely_mark: str | None) -> Trace:
    values = energies.finish(str(table.path), likely_mark)
    named = scale_of_heading(heading)
    stated = scale_of_unit(energies.unit or "") or (named if named != "amplitude or dB" else None)
    scale = stated or table.header.scale or named
    description = (
        label + ", decimal comma" * (energies.mark == ",") + ", thousands separators" * energies.has_thousands
    )
    return Trace(
        values, description, scale, warnings=[energies.doubt] if energies.doubt and scale != "dB" else []
    )


def _likely_mark(table: Table, place: int) -> str | None:
    """The decimal mark of the other columns, or else that of the locales which part cells with semicolons."""
    others = (each for each in range(min(table.width, _COLUMNS_SEARCHED_FOR_A_MARK)) if each != place)
    marks = {Numbers.of(table.cells(each)).mark for each in others} - {None}
    if len(marks) == 1:
        return marks.pop()
    return "," if table.separator == ";" and any("," in cell for cell in table.cells(place)) else None


def _drop_unlabelled_total(trace: Trace) -> None:
    rest = trace.values[:-1]
    if len(rest) >= FEWEST_VALUES_IN_AN_AXIS and np.count_nonzero(rest) >= FEWEST_VALUES_IN_AN_AXIS:
        total = np.nansum(rest)
        if total and np.isfinite(total) and abs(trace.values[-1] / total - 1) < 1e-4:
            trace.values = rest
            trace.warnings.append("the last row was left out, as it is the total of the others")


def _refuse_interleaved(table: Table, place: int, axes: set[int]) -> None:
    """Rows of several antennas or sites in turn, under one time, are not one series."""
    rows = [row for row in table.rows if len(row) == table.width]
    for column in range(min(table.width, _COLUMNS_SEARCHED_FOR_A_MARK)):
        labels = [row[column].strip() for row in rows]
        period = len(set(labels))
        if column == place or column in axes or not 1 < period <= len(labels) / FEWEST_VALUES_IN_AN_AXIS:
            continue
        is_text = not any(label.isdecimal() for label in labels[:period]) and not len(table.numbers(column))
        if is_text and labels[period:] == labels[:-period]:
            raise InputError(
                f"{table.path} holds {period} series in turn, which {table.label(column)} tells apart; "
                "keep only the rows of one"
            )
