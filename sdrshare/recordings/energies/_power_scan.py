"""One frequency of a scan by rtl_power, soapy_power or hackrf_sweep.

Each line is one hop of one sweep: date, time, lowest Hz, highest Hz, Hz a bin, samples, then dB for each bin.
"""

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass

from sdrshare._errors import InputError
from sdrshare.recordings.energies._axes import SWEEP_ADVICE
from sdrshare.recordings.energies._cells import is_date, match_clock
from sdrshare.recordings.energies._lines import Line
from sdrshare.recordings.energies._numbers import Numbers
from sdrshare.recordings.energies._rows import not_a_number
from sdrshare.recordings.energies._stamps import Stamps
from sdrshare.recordings.energies._table import Table
from sdrshare.recordings.energies._trace import Request, Times, Trace

_FIRST_BIN = 6
_MOST_HOPS = 100_000
_HACKRF_HOP_HZ, _HACKRF_RATE_HZ = 5e6, 20e6


@dataclass(frozen=True)
class _Hop:
    low_hz: float
    high_hz: float
    step_hz: float
    samples: float
    fields: int

    @classmethod
    def of(cls, row: list[str]) -> "_Hop | None":
        try:
            low_hz, high_hz, step_hz, samples = (float(cell.replace(",", ".")) for cell in row[2:_FIRST_BIN])
        except ValueError:
            return None
        hop = cls(low_hz, high_hz, step_hz, samples, len(row))
        width_hz, values = hop.high_hz - hop.low_hz, len(row) - _FIRST_BIN
        # rtl_power writes its last bin twice, and rounds what it crops.
        fits = values > 0 and hop.step_hz > 0 and 0 < width_hz < math.inf
        return hop if fits and abs(width_hz / hop.step_hz - values) <= 3 + 0.01 * values else None

    @property
    def bins(self) -> int:
        return max(1, min(self.fields - _FIRST_BIN, round((self.high_hz - self.low_hz) / self.step_hz)))

    def centre_hz(self, index: int) -> float:
        """The first bin of an FFT is centred on the hop's lower edge, but hackrf_sweep's begins there."""
        is_hackrf = self.high_hz - self.low_hz == _HACKRF_HOP_HZ and math.isclose(
            self.step_hz * self.samples, _HACKRF_RATE_HZ, rel_tol=1e-3
        )
        return self.low_hz + (index + 0.5 * (is_hackrf or self.bins == 1)) * self.step_hz

    def nearest_bin(self, frequency_hz: float) -> int:
        offset = (frequency_hz - self.centre_hz(0)) / self.step_hz
        return math.ceil(min(max(offset, 0), self.bins - 1) - 0.5)


def is_power_scan(table: Table) -> bool:
    row = table.rows[0]
    return _Hop.of(row) is not None and is_date(row[0]) and match_clock(row[1]) is not None


def read_power_scan(table: Table, lines: Callable[[], Iterable[Line]], request: Request) -> Trace:
    hop, index = _choose(_hops(_rows(table, lines())), request)
    energies, stamps, place = Numbers(request.decimal_mark), Stamps(), _FIRST_BIN + index
    for number, row in _rows(table, lines()):
        found = _Hop.of(row)
        if found is None or (found.low_hz, found.step_hz) != (hop.low_hz, hop.step_hz):
            continue
        # A line is cut short when the program is stopped. On Windows, log(0) is written as -1.#J.
        cell = row[place] if len(row) >= hop.fields and "#" not in row[place] else ""
        if not energies.add(number, cell):
            raise not_a_number(str(request.path), number, cell)
        stamps.add_date(number, row[0])
        stamps.add(number, row[1])
    if len(energies) < 2:
        raise InputError(
            f"{request.path} is a single sweep over frequency; {SWEEP_ADVICE}, or let rtl_power run on"
        )
    description = (
        f"the {hop.step_hz / 1e3:.6g} kHz bin at {_megahertz(hop.centre_hz(index))} of an rtl_power scan"
    )
    return Trace(energies.as_decimals, description, "dB", Times(stamps.finish(), True, "the scan's times"))


def _rows(table: Table, lines: Iterable[Line]) -> Iterator[tuple[int, list[str]]]:
    return ((number, table.split(line)) for number, line in lines if number >= table.first_line)


def _hops(rows: Iterable[tuple[int, list[str]]]) -> list[_Hop]:
    """Those of the first two sweeps, since a file may begin within one."""
    hops: dict[float, _Hop] = {}
    repeats = 0
    for hop in filter(None, (_Hop.of(row) for _, row in rows)):
        repeats += hop.low_hz in hops
        hops.setdefault(hop.low_hz, hop)
        if repeats > len(hops) or len(hops) > _MOST_HOPS:
            break
    return list(hops.values())


def _choose(hops: list[_Hop], request: Request) -> tuple[_Hop, int]:
    wanted_hz, column = request.frequency_hz, request.column or ""
    if (
        len(hops) == 1
        and column.isdecimal()
        and len(column) < 10
        and _FIRST_BIN < int(column) <= hops[0].fields
    ):
        return hops[0], int(column) - 1 - _FIRST_BIN
    if len(hops) == 1 and hops[0].bins == 1 and wanted_hz is None and not column:
        return hops[0], 0
    if wanted_hz is not None and not column and any(hop.low_hz <= wanted_hz <= hop.high_hz for hop in hops):
        hop = min(
            hops, key=lambda hop: (abs(hop.centre_hz(hop.nearest_bin(wanted_hz)) - wanted_hz), hop.low_hz)
        )
        return hop, hop.nearest_bin(wanted_hz)
    low_hz, high_hz = min(hop.low_hz for hop in hops), max(hop.high_hz for hop in hops)
    raise InputError(
        f"{request.path} is a scan in rtl_power format, with {sum(hop.bins for hop in hops):,} bins in "
        f"{len(hops):,} hop(s) from {_megahertz(low_hz)} to {_megahertz(high_hz)}; give --frequency within "
        f"them to pick one bin{', and leave out --column' * bool(column)}"
    )


def _megahertz(hertz: float) -> str:
    return f"{hertz / 1e6:.10g} MHz"
