"""What the demo shows as it goes: a sweeping chart on a terminal, a line now and then anywhere else."""

import math
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rich.console import Console
from rich.live import Live
from rich.text import Text

from sdrshare.cli._demo_chart import LABEL_WIDTH, Chart, level_colour
from sdrshare.cli._sim_output import LEVEL_HEADINGS, level_rows
from sdrshare.sim import FollowingWorld

_FRAME_S = 0.1
_LINE_INTERVAL_S = 2.0
_LEAST_COLUMNS, _MOST_COLUMNS = 64, 130
_LEAST_ROWS = 22
_CELL_WIDTH = 13
_BAR_WIDTH = 20
_INTRODUCTION = (
    "A simulated primary hops between power levels that lie below the noise. "
    "The daemon learns them, and at each sends as much as the primary can bear."
)
_STARTING = "Starting the daemon; a first run also compiles, for up to a minute."
_STATE_COLOURS = {"learning": "yellow", "sharing": "green"}


@contextmanager
def demo_display(live: FollowingWorld, duration_s: float) -> Iterator[Callable[[], None]]:
    """Yield a function to be called often. It updates the display, on standard error, when that is due."""
    console = Console(stderr=True, highlight=False, markup=False)
    console.print(_INTRODUCTION)
    has_room = console.width >= _LEAST_COLUMNS and console.height >= _LEAST_ROWS
    if not (console.is_interactive and console.encoding.startswith("utf") and has_room):
        console.print(_STARTING)
        yield _Lines(live, console).show
        return
    with Live(console=console, auto_refresh=False, redirect_stdout=False, redirect_stderr=False) as screen:
        display = _Screen(live, duration_s, screen)
        yield display.show
        display.leave_chart()


class _Lines:
    def __init__(self, live: FollowingWorld, console: Console) -> None:
        self._live = live
        self._console = console
        self._told_s = -math.inf
        self._told_state = ""

    def show(self) -> None:
        live, status = self._live, self._live.status
        if status is None or not live.has_daemon:
            return
        if status.state == self._told_state and live.elapsed_s < self._told_s + _LINE_INTERVAL_S:
            return
        self._told_s, self._told_state = live.elapsed_s, status.state
        detail = _scores(live) if status.state == "sharing" else _doing(live)
        self._console.print(f"{live.elapsed_s:5.1f} s  {status.state:<9} {detail}", soft_wrap=True)


class _Screen:
    def __init__(self, live: FollowingWorld, duration_s: float, screen: Live) -> None:
        self._live = live
        self._duration_s = duration_s
        self._screen = screen
        self._chart = Chart(live)
        self._created_s = time.monotonic()
        self._drawn_s = -math.inf

    def show(self) -> None:
        now_s = time.monotonic()
        if now_s < self._drawn_s + _FRAME_S:
            return
        self._drawn_s = now_s
        if self._live.has_daemon:
            self._draw([Text(), self._headline(), Text(), *self._chart_lines(), Text(), *self._numbers()])
        else:
            self._screen.update(Text(f"\n{_STARTING} {now_s - self._created_s:.0f} s", "dim"), refresh=True)

    def leave_chart(self) -> None:
        """Leave only the chart on screen, since the results are printed after it."""
        self._draw([Text(), *self._chart_lines()])

    def _draw(self, lines: list[Text]) -> None:
        self._screen.update(Text("\n", no_wrap=True, overflow="crop").join(lines), refresh=True)

    def _chart_lines(self) -> list[Text]:
        return self._chart.lines(min(self._screen.console.width, _MOST_COLUMNS) - LABEL_WIDTH - 1)

    def _headline(self) -> Text:
        live, status = self._live, self._live.status
        done = round(_BAR_WIDTH * min(live.elapsed_s / self._duration_s, 1))
        state = status.state if status else "learning"
        return Text.assemble(
            (f"● {state}".ljust(LABEL_WIDTH), f"bold {_STATE_COLOURS.get(state, 'red')}"),
            ("━" * done, "bold"),
            ("─" * (_BAR_WIDTH - done), "dim"),
            f" {live.elapsed_s:2.0f} s of {self._duration_s:g}  ",
            (_doing(live), "dim"),
        )

    def _numbers(self) -> list[Text]:
        lines = [Text(_row(LEVEL_HEADINGS), "dim")]
        for index, row in enumerate(level_rows(self._live.result())):
            lines.append(Text(_row((f"■ {row[0]}", *row[1:]))))
            lines[-1].stylize(level_colour(index), 0, 1)
        return [*lines, Text(), Text(_scores(self._live), "bold")]


def _doing(live: FollowingWorld) -> str:
    if live.status is None or live.status.state == "learning":
        return "only listening, for now"
    return live.status.reason


def _row(cells: tuple[str, ...]) -> str:
    return cells[0].ljust(_CELL_WIDTH - 3) + "".join(cell.rjust(_CELL_WIDTH) for cell in cells[1:])


def _scores(live: FollowingWorld) -> str:
    outcome = live.world.outcome()
    scores = outcome.scores
    return f"rate {scores.rate:.3f}   outage {scores.outage:.3f} (budget {outcome.outage_budget:g})"
