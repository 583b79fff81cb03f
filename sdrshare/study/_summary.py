"""A sweep's results as one Markdown table: a column for each variant, and a row for whatever else varies."""

from collections.abc import Iterator

from sdrshare.settings import convert
from sdrshare.study._grid import Labels
from sdrshare.study._settings import TargetSettings
from sdrshare.study._sweep import Point, Sweep
from sdrshare.study._table import Table, show

_ONLY_VARIANT = "result"


def summarise(sweep: Sweep, table: Table) -> str:
    """The metrics of ``sweep.summary``, then each target that the first variant missed, with its figure."""
    rows: dict[str, dict[str, Point]] = {}
    for point in sweep.points:
        rows.setdefault(_row_name(point.labels), {})[point.labels.get("variant", _ONLY_VARIANT)] = point
    variants = list(dict.fromkeys(variant for row in rows.values() for variant in row))
    lines, misses, has_targets = [["scene", *variants]], [], False
    for name, row in rows.items():
        lines.append([name, *(_cell(sweep, table, row.get(variant)) for variant in variants)])
        if first := row.get(variants[0]):
            target = convert(first.jobs[0].settings.get("target", {}), TargetSettings)
            has_targets |= target != TargetSettings()
            misses += [f"- {name}: {miss}" for miss in _misses(table, first, target)]
    key = " / ".join(name.replace("_", " ") for name in sweep.summary)
    title = f"{sweep.title} (a trial)" if sweep.is_trial else sweep.title
    parts = [
        f"{title}, over {len(sweep.points[0].jobs)} seed(s). Each cell is {key}.",
        _markdown(lines),
    ]
    if misses:
        parts += [f"Targets that {variants[0]} missed:", "\n".join(misses)]
    elif has_targets:
        parts.append(f"Every target was met by {variants[0]}.")
    return "\n\n".join(parts) + "\n"


def _row_name(labels: Labels) -> str:
    parts = [
        show(value) if key in ("case", "recording") else f"{key} = {show(value)}"
        for key, value in labels.items()
        if key != "variant"
    ]
    return ", ".join(parts) or "all"


def _figure(table: Table, point: Point, metric: str) -> float | None:
    """The mean over seeds, or for ``worst_outage`` the highest. None where no run gave the metric."""
    for row in table.select(metric.removeprefix("worst_")):
        if row.labels == point.labels:
            return max(row.by_seed.values()) if metric.startswith("worst_") else row.estimate.mean
    return None


def _shown(metric: str, value: float | None) -> str:
    return "-" if value is None else f"{value:.{4 if metric.endswith('outage') else 3}f}"


def _cell(sweep: Sweep, table: Table, point: Point | None) -> str:
    if point is None:
        return ""
    return " / ".join(_shown(metric, _figure(table, point, metric)) for metric in sweep.summary)


def _misses(table: Table, point: Point, target: TargetSettings) -> Iterator[str]:
    bounds = {"rate": target.rate, "outage": target.outage, "worst_outage": target.worst_outage}
    bounds["airtime"] = target.airtime
    if _figure(table, point, "second_airtime") is not None:
        bounds["second_airtime"] = target.airtime
    for metric, bound in bounds.items():
        if bound is None:
            continue
        value, name, is_limit = _figure(table, point, metric), metric.replace("_", " "), "outage" in metric
        if value is None:
            yield f"{name} was not measured"
        elif value > bound if is_limit else value < bound:
            yield f"{name} is {value:.4g}, {'over' if is_limit else 'under'} {bound:g}"


def _markdown(lines: list[list[str]]) -> str:
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    ruled = [lines[0], ["-" * width for width in widths], *lines[1:]]
    return "\n".join(f"| {' | '.join(map(str.ljust, line, widths))} |" for line in ruled)
