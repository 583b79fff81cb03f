"""The demo's chart. It sweeps like an oscilloscope, since at 500 slots a second a scrolling one is a blur."""

from collections import deque
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from itertools import groupby
from statistics import median_low, mode

from rich.text import Text

from sdrshare._wire import SlotsEvent
from sdrshare.sim import FollowingWorld, to_db

LABEL_WIDTH = 18

_SLOTS_PER_COLUMN = 14
_REMEMBERED_COLUMNS = 200
_CURSOR_COLUMNS = 2
_EIGHTHS = " ▁▂▃▄▅▆▇█"
_PRIMARY_ROWS, _POWER_ROWS = 3, 5
_LOWEST_DBM, _HIGHEST_DBM = -30.0, 0.0
_LEVEL_COLOURS = ("bright_black", "cyan", "yellow", "magenta")

# A character and its style.
_Cell = tuple[str, str]
_BLANK: _Cell = (" ", "")


def level_colour(index: int) -> str:
    return _LEVEL_COLOURS[index % len(_LEVEL_COLOURS)]


@dataclass(frozen=True)
class _Column:
    """Levels are indices into the true levels, and ``height`` is the primary's power, from 0 to 1."""

    true_level: int
    height: float
    believed_level: int | None
    power_dbm: float | None
    is_harmed: bool


class Chart:
    def __init__(self, live: FollowingWorld) -> None:
        self._live = live
        self._columns: deque[_Column] = deque(maxlen=_REMEMBERED_COLUMNS)
        self._column_count = 0
        self._believed_ids: list[int | None] = []
        live.on_slots = self._take

    def lines(self, width: int) -> list[Text]:
        swept: list[_Column | None] = [None] * width
        for age, column in zip(range(width - _CURSOR_COLUMNS), reversed(self._columns), strict=False):
            swept[(self._column_count - 1 - age) % width] = column

        def line(label: str, draw: Callable[[_Column], _Cell]) -> Text:
            return _line(label, (draw(column) if column else _BLANK for column in swept))

        primary_labels = ("primary's power", "", "")
        power_labels = (f"our power {_HIGHEST_DBM:3.0f} dBm", "", "", "", f"{_LOWEST_DBM:13.0f} dBm")
        return [
            *(line(label, _primary_cells(row)) for row, label in enumerate(primary_labels)),
            line("level we believe", _belief_cell),
            *(line(label, _power_cells(row)) for row, label in enumerate(power_labels)),
            line("primary's SINR", _receiver_cell),
            Text.assemble(
                " " * LABEL_WIDTH,
                ("─", "green"),
                (" on target   ", "dim"),
                ("×", "bold red"),
                (" below it for a slot or more", "dim"),
            ),
        ]

    def _take(self, slots: SlotsEvent) -> None:
        self._believed_ids += slots.levels
        end_slot = slots.start_slot + len(slots.levels)
        while len(self._believed_ids) >= _SLOTS_PER_COLUMN:
            start_slot = end_slot - len(self._believed_ids)
            if start_slot >= self._live.world.slot_table.first_slot:
                self._columns.append(self._column(start_slot, self._believed_ids))
                self._column_count += 1
            del self._believed_ids[:_SLOTS_PER_COLUMN]

    def _column(self, start_slot: int, believed_ids: list[int | None]) -> _Column:
        """Where the level changes within a column, the longer part is shown; an outage always is."""
        world = self._live.world
        levels = world.truth.stage_at(start_slot).levels
        span = world.slot_table.span(start_slot, _SLOTS_PER_COLUMN)
        true_levels, sent_mw = world.slot_table.levels[span], world.slot_table.sent_mw[span]
        level = mode(true_levels)
        shown = [index for index, each in enumerate(true_levels) if each == level]
        shown_mw = [sent_mw[index] for index in shown if sent_mw[index]]
        believed = self._true_level_of(mode(believed_ids[index] for index in shown), start_slot)
        return _Column(
            true_level=levels.index(level),
            height=level / levels[-1],
            believed_level=None if believed is None else levels.index(believed),
            power_dbm=to_db(median_low(shown_mw)) if shown_mw else None,
            is_harmed=bool(world.slot_table.outages(span).any()),
        )

    def _true_level_of(self, level_id: int | None, slot: int) -> float | None:
        for level in self._live.model["levels"] if self._live.model else ():
            if level["id"] == level_id:
                return self._live.world.truth.nearest_level(level["power"], slot)
        return None


def _bar(height: float, row: int, rows: int) -> str:
    """The character in ``row``, counted from the top, of a bar at least one eighth of a row high."""
    eighths = max(round(height * rows * 8), 1) - (rows - 1 - row) * 8
    return _EIGHTHS[min(max(eighths, 0), 8)]


def _primary_cells(row: int) -> Callable[[_Column], _Cell]:
    return lambda column: (_bar(column.height, row, _PRIMARY_ROWS), level_colour(column.true_level))


def _power_cells(row: int) -> Callable[[_Column], _Cell]:
    def cell(column: _Column) -> _Cell:
        if column.power_dbm is None:
            return _BLANK
        height = (column.power_dbm - _LOWEST_DBM) / (_HIGHEST_DBM - _LOWEST_DBM)
        level = column.true_level if column.believed_level is None else column.believed_level
        return _bar(height, row, _POWER_ROWS), level_colour(level)

    return cell


def _belief_cell(column: _Column) -> _Cell:
    return ("·", "dim") if column.believed_level is None else ("■", level_colour(column.believed_level))


def _receiver_cell(column: _Column) -> _Cell:
    return ("×", "bold red") if column.is_harmed else ("─", "green")


def _line(label: str, cells: Iterable[_Cell]) -> Text:
    line = Text(label.ljust(LABEL_WIDTH))
    for style, run in groupby(cells, key=lambda cell: cell[1] if cell[0] != " " else ""):
        line.append("".join(character for character, _ in run), style)
    return line
