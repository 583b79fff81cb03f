"""What commands print: results on standard output, progress on standard error."""

import json
import math
import os
import sys
import time
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

from sdrshare._errors import InputError

if TYPE_CHECKING:
    from sdrshare._trace import Trace
    from sdrshare.model import Model
    from sdrshare.recordings import Series

ProgressCallback = Callable[[float, float | None], None]

_QUIET_START_S = 0.5
_LOG_LINE_INTERVAL_S = 2.0


def print_json(result: object) -> None:
    """One JSON document that any parser takes: NaN and infinity become null."""
    print(json.dumps(_strict(result), indent=2, allow_nan=False))


def _strict(value: object) -> object:
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): _strict(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_strict(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def print_warnings(warnings: Iterable[str]) -> None:
    for warning in warnings:
        print(f"warning: {warning}")


def print_table(headings: Iterable[str], rows: Iterable[Sequence[str]], *, compact: bool = False) -> None:
    """The first column holds labels and is set left, unless the table is ``compact``: all numbers."""
    from rich import box
    from rich.console import Console
    from rich.table import Table

    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=compact)
    for index, heading in enumerate(headings):
        table.add_column(heading, justify="right" if index or compact else "left", overflow="fold")
    for row in rows:
        table.add_row(*row)
    Console(highlight=False, markup=False).print(table)


def write_run_report(
    path: Path,
    title: str,
    model: "Model | None",
    trace: "Trace",
    warnings: Sequence[str] = (),
    source: "Series | None" = None,
) -> None:
    from sdrshare.view import write_report

    energies, slot_s = trace.energies, trace.slot_s
    write_report(
        path,
        title=title,
        model=model,
        energies=energies,
        slot_s=slot_s,
        warnings=warnings,
        trace=trace,
        source=source,
    )


def check_outputs(outputs: Iterable[Path | None], inputs: Iterable[Path | None] = ()) -> None:
    """Refuse, before any long work, an output that cannot be written or that would replace an input."""
    taken = [path.resolve() for path in inputs if path is not None]
    for path in filter(None, outputs):
        if path.is_dir():
            raise InputError(f"cannot write {path}: it is a folder; name a file")
        if path.exists() and not path.is_file():
            continue
        if not path.resolve().parent.is_dir() or not os.access(path.resolve().parent, os.W_OK):
            raise InputError(f"cannot write {path}: its folder is missing or read-only; name another")
        if path.resolve() in taken or (path.exists() and path.suffix.casefold().startswith(".sigmf")):
            raise InputError(f"cannot write {path}: it is an input or another output; name another file")
        taken.append(path.resolve())


POOLED_NOTE = "* pooled: the mean over levels whose dwells are alike"


def print_levels(
    model: "Model",
    *,
    slot_s: float | None = None,
    dbm_at_full_scale: float | None = None,
    warnings: Iterable[str] = (),
) -> None:
    """A table of the levels, then the model's warnings and ``warnings``."""
    from sdrshare.model import notable_stray_share

    stray_share = notable_stray_share(model)
    columns: dict[str, list[str]] = {
        "level": [str(level.id) for level in model.levels],
        "power dBFS": [f"{level.power_dbfs:.2f}" for level in model.levels],
    }
    if dbm_at_full_scale is not None:
        columns["power dBm"] = [f"{level.power_dbfs + dbm_at_full_scale:.2f}" for level in model.levels]
    columns["error dB"] = [f"{level.power_error_db:.3f}" for level in model.levels]
    columns["spread dB"] = [f"{level.spread_db:.3f}" for level in model.levels]
    columns["share"] = [f"{level.share * (1 - stray_share):.1%}" for level in model.levels]
    columns["dwell slots"] = [
        f"{level.dwell_slots:.1f}{'*' * level.dwell_is_pooled}" for level in model.levels
    ]
    if slot_s is not None:
        columns["dwell ms"] = [f"{level.dwell_slots * slot_s * 1e3:,.3f}" for level in model.levels]
    for heading, column in columns.items() if stray_share else ():
        column.append({"level": "none", "share": f"{stray_share:.1%}"}.get(heading, ""))
    print_table(columns, zip(*columns.values(), strict=True), compact=True)
    if any(level.dwell_is_pooled for level in model.levels):
        print(POOLED_NOTE)
    print_warnings(dict.fromkeys([*model.warnings, *warnings]))


@contextmanager
def progress_bar(description: str) -> Iterator[ProgressCallback]:
    """Yield ``callback(done, total)``; the total may be None. Quick work shows nothing."""
    display = _terminal_bar if sys.stderr.isatty() else _log_lines
    with display(description) as show:
        quiet_until = time.monotonic() + _QUIET_START_S

        def callback(done: float, total: float | None) -> None:
            if time.monotonic() >= quiet_until:
                show(done, total)

        yield callback


@contextmanager
def _terminal_bar(description: str) -> Iterator[ProgressCallback]:
    from rich.console import Console
    from rich.markup import escape
    from rich.progress import Progress

    progress = Progress(console=Console(stderr=True), transient=True, redirect_stdout=False)
    task = progress.add_task(escape(description), total=None)

    def show(done: float, total: float | None) -> None:
        progress.update(task, completed=done, total=total)
        progress.start()

    try:
        yield show
    finally:
        if progress.live.is_started:
            progress.stop()


@contextmanager
def _log_lines(description: str) -> Iterator[ProgressCallback]:
    """A line every few seconds, for a file or a journal, where a bar cannot redraw itself."""
    next_line_at = time.monotonic() + _LOG_LINE_INTERVAL_S

    def show(done: float, total: float | None) -> None:
        nonlocal next_line_at
        if time.monotonic() >= next_line_at:
            next_line_at = time.monotonic() + _LOG_LINE_INTERVAL_S
            print(f"{description}: {f'{done / total:.0%}' if total else f'{done:,.0f}'}", file=sys.stderr)

    yield show
