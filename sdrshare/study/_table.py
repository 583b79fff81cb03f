"""A sweep's results as tidy rows, and as CSV."""

import csv
import io
import json
import math
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from sdrshare._files import atomic_write
from sdrshare.study._grid import Labels
from sdrshare.study._job import Result
from sdrshare.study._measures import range_of
from sdrshare.study._statistics import Estimate, estimate
from sdrshare.study._sweep import Sweep
from sdrshare.view import printable

_FORMULA_STARTS = ("=", "+", "-", "@")


@dataclass(frozen=True)
class Row:
    """One metric at one point, over all seeds. ``labels`` has ``level`` and ``slot`` where they apply."""

    labels: Labels
    metric: str
    by_seed: dict[int, bool | float]
    estimate: Estimate


@dataclass(frozen=True)
class Problem:
    """``kind`` is "error" for a run that gave nothing, or "warning"."""

    labels: Labels
    seed: int
    kind: str
    message: str


@dataclass(frozen=True)
class Table:
    rows: list[Row]
    problems: list[Problem]

    def select(self, metric: str, where: Mapping[str, Any] | None = None) -> list[Row]:
        wanted = (where or {}).items()
        return [row for row in self.rows if row.metric == metric and wanted <= row.labels.items()]

    @property
    def errors(self) -> list[Problem]:
        return [problem for problem in self.problems if problem.kind == "error"]


def tabulate(sweep: Sweep, results: Mapping[str, Result]) -> Table:
    """Rows follow the sweep file's order, never the order in which runs finished."""
    table = Table([], [])
    for point in sweep.points:
        series: dict[tuple[str, int | None, int | None], dict[int, bool | float]] = defaultdict(dict)
        for job in point.jobs:
            result = results[job.key]
            if result.error is not None:
                table.problems.append(Problem(point.labels, job.seed, "error", result.error))
            table.problems.extend(
                Problem(point.labels, job.seed, "warning", text) for text in result.warnings
            )
            for value in result.values:
                series[value.metric, value.level, value.slot][job.seed] = value.value
        for (metric, level, slot), by_seed in series.items():
            place = {name: index for name, index in (("level", level), ("slot", slot)) if index is not None}
            table.rows.append(
                Row(
                    point.labels | place, metric, by_seed, estimate(list(by_seed.values()), *range_of(metric))
                )
            )
    return table


def label_columns(rows: Iterable[Row | Problem]) -> list[str]:
    names = dict.fromkeys(name for row in rows for name in row.labels)
    return sorted(names, key=lambda name: {"level": 1, "slot": 2}.get(name, 0))


def write_tables(table: Table, folder: Path) -> None:
    folder.mkdir(exist_ok=True)
    summaries = [(row, (row.metric, *row.estimate)) for row in table.rows]
    _write_csv(folder / "results.csv", ("metric", "mean", "ci_low", "ci_high", "runs"), summaries)
    runs = [
        (row, (seed, row.metric, float(value))) for row in table.rows for seed, value in row.by_seed.items()
    ]
    _write_csv(folder / "runs.csv", ("seed", "metric", "value"), runs)
    problems = [(problem, (problem.seed, problem.kind, problem.message)) for problem in table.problems]
    _write_csv(folder / "problems.csv", ("seed", "kind", "message"), problems)


def show(label: object) -> str:
    """A setting's value as it would be typed."""
    if isinstance(label, float):
        return f"{label:.10g}"
    return printable(label) if isinstance(label, str) else json.dumps(label, default=str)


def _write_csv(
    path: Path, headings: Sequence[str], lines: Sequence[tuple[Row | Problem, Sequence[object]]]
) -> None:
    columns = label_columns(row for row, _ in lines)
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow([*columns, *headings])
    for row, cells in lines:
        writer.writerow(map(_cell, [*(row.labels.get(column, "") for column in columns), *cells]))
    with atomic_write(path) as file:
        file.write(text.getvalue().encode())


def _cell(value: object) -> str:
    if isinstance(value, float) and math.isnan(value):
        return ""
    text = show(value)
    # A spreadsheet would run such text as a formula; a leading apostrophe keeps it text.
    if isinstance(value, str) and (
        text.lstrip().startswith(_FORMULA_STARTS) or text.startswith(("\t", "\r"))
    ):
        return f"'{text}"
    return text
