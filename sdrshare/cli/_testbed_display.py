"""What the testbed shows as it goes: a moving chart on a terminal, a line now and then anywhere else."""

import math
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rich.console import Console
from rich.live import Live
from rich.text import Text

from sdrshare.nodes import Testbed

_FRAME_S = 0.2
_LINE_INTERVAL_S = 2.0
_LABEL_WIDTH = 10
_MOST_COLUMNS = 130
_BARS = " ▁▂▃▄▅▆▇█"
_SHOWN_RANGE_DB = 40.0
_STARTING = "Starting five processes. A first run also compiles, for a minute or two."


@contextmanager
def testbed_display(running: Testbed) -> Iterator[Callable[[], None]]:
    """Yield a function to be called often. It updates the display, on standard error, when that is due."""
    console = Console(stderr=True, highlight=False, markup=False)
    console.print(_STARTING, soft_wrap=True)
    has_chart = console.is_interactive and console.encoding.startswith("utf")
    due_s = 0.0
    with Live(console=console, auto_refresh=False, redirect_stdout=False, redirect_stderr=False) as screen:

        def show() -> None:
            nonlocal due_s
            if time.monotonic() < due_s or not (has_chart or running.score.time_s):
                return
            due_s = time.monotonic() + (_FRAME_S if has_chart else _LINE_INTERVAL_S)
            if has_chart:
                lines = [*_chart(running, min(console.width, _MOST_COLUMNS)), Text(_progress(running))]
                screen.update(Text("\n", no_wrap=True, overflow="crop").join(lines), refresh=True)
            else:
                console.print(_progress(running), soft_wrap=True)

        yield show
        due_s = 0.0
        show()


def _chart(running: Testbed, columns: int) -> list[Text]:
    """The primary's power on a linear scale, and ours in dB. Both reach the top at ``power.max_dbm``."""
    max_mw = 10 ** (running.kit.config.power.max_dbm / 10)
    powers_mw = list(running.score.powers_mw)[-max(columns - _LABEL_WIDTH - 1, 1) :]
    primary = [mw / max_mw for mw, _ in powers_mw]
    ours = [mw and max(1 + 10 * math.log10(mw / max_mw) / _SHOWN_RANGE_DB, 0.07) for _, mw in powers_mw]
    return [*_bars("primary", primary, "cyan"), *_bars("we send", ours, "green"), Text()]


def _bars(label: str, heights: list[float], colour: str) -> list[Text]:
    """Two rows, for heights from 0 to 1."""
    steps = len(_BARS) - 1
    rows = [
        "".join(_BARS[min(max(round((2 * height - row) * steps), 0), steps)] for height in heights)
        for row in (1, 0)
    ]
    return [
        Text.assemble(name.ljust(_LABEL_WIDTH), (row, colour))
        for name, row in zip(("", label), rows, strict=True)
    ]


def _progress(running: Testbed) -> str:
    score, transfer = running.score, running.transfer
    if not score.time_s:
        return f"waiting for the {', '.join(running.starting) or 'first samples'}"
    state = f"waiting for the {running.starting[0]}" if running.starting else running.status.get("state", "")
    total = f" of {transfer.total_bytes / 1e3:,.0f}" if transfer and transfer.total_bytes else ""
    return (
        f"{score.time_s:5.1f} s  {state:<9} {score.bytes / 1e3:,.0f}{total} kB   "
        f"{score.goodput_bps / 1e3:,.0f} kbit/s   outage {score.outage:.1%}"
    )
