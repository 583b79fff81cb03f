"""Reading a sweep file into runs. Every point is checked before the first run starts."""

import os
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from sdrshare._errors import InputError
from sdrshare.settings import check_layer, convert, merge, parse_overrides, read_toml
from sdrshare.study._folder import find_recordings, stamp
from sdrshare.study._grid import MOST_RUNS, Labels, Layer, expand
from sdrshare.study._job import Job, users_files
from sdrshare.study._measures import check_point, metrics_of
from sdrshare.study._settings import Plot, PointSettings, SweepFile, SweepSettings

_USUAL_SEEDS = 10
_QUICK_SEEDS = 2
_QUICK_SLOTS_AFTER_LEARNING = 1000


@dataclass(frozen=True)
class Point:
    """One combination of settings, with a job for each seed. ``labels`` holds what varies."""

    labels: Labels
    jobs: list[Job]


@dataclass(frozen=True)
class Sweep:
    name: str
    title: str
    description: str
    points: list[Point]
    plots: tuple[Plot, ...]
    recordings: Path | None
    summary: tuple[str, ...] = ()
    is_trial: bool = False

    @property
    def jobs(self) -> list[Job]:
        return [job for point in self.points for job in point.jobs]


def load_sweep(path: Path, overrides: Sequence[str] = (), quick: bool = False) -> Sweep:
    """``path`` is a sweep file, or a folder of recordings. ``quick`` makes a trial run of it."""
    origin = str(path)
    file = (
        {"sweep": {"recordings": "."}} if path.is_dir() else check_layer(read_toml(path), SweepFile, origin)
    )
    if not file:
        raise InputError(f"{origin} holds no settings; write a [grid] of values to try, or [sweep] seeds")
    given = parse_overrides([item for item in overrides if not item.startswith("grid.")], SweepFile)
    own_tables: Layer = {
        name: given.pop(name) for name in ("sweep", "grid", "case", "variant", "plot") if name in given
    }
    axes = dict(_axis(item) for item in overrides if item.startswith("grid."))
    file = merge(merge(file, own_tables), {"grid": axes})
    header = convert({name: file[name] for name in ("sweep", "plot") if name in file}, SweepFile, origin)
    folder = _recordings_folder(path, header.sweep)
    seeds = _seeds(header.sweep, quick)

    points: list[Point] = []
    metrics: set[str] = set()
    for labels, layer in expand(file, given, origin, ends_only=quick):
        where = (
            f"{origin} at {', '.join(f'{key} = {value}' for key, value in labels.items())}"
            if labels
            else origin
        )
        settings = convert(layer, PointSettings, where)
        if settings.scoring.run_slots and "slots" not in layer.get("run", {}):
            layer = merge(layer, {"run": {"slots": settings.scoring.run_slots}})
            settings = convert(layer, PointSettings, where)
        check_point(settings, folder is not None, where)
        metrics.update(metrics_of(settings, folder is not None))
        points += _points(labels, _shortened(layer, settings) if quick else layer, settings, seeds, folder)
        if len(points) * len(seeds) > MOST_RUNS:
            raise InputError(f"{origin} has over {MOST_RUNS:,} runs; split it, or use fewer seeds")
    for plot in header.plot:
        _check_plot(plot, points, metrics, origin)
    _check_summary(header.sweep.summary, metrics, origin)
    name = path.resolve().name if path.is_dir() else path.stem
    return Sweep(
        name,
        header.sweep.title or name,
        header.sweep.description.strip(),
        points,
        header.plot,
        folder,
        header.sweep.summary,
        is_trial=quick,
    )


def _axis(item: str) -> tuple[str, list[object]]:
    """The key and values of ``--set grid.section.key=a,b``, or of a TOML list in their place."""
    key, _, text = item.removeprefix("grid.").partition("=")
    values = parse_overrides([f"grid.values={text}"], SweepFile)["grid"]["values"]
    if not isinstance(values, list):
        values = [value.strip() for value in text.strip("[] ").split(",") if value.strip()]
    return key.strip(), values


def _recordings_folder(path: Path, settings: SweepSettings) -> Path | None:
    if settings.recordings is None:
        return None
    return ((path if path.is_dir() else path.parent) / os.path.expanduser(settings.recordings)).resolve()  # noqa: PTH111 (never raises)


def _seeds(settings: SweepSettings, quick: bool) -> range:
    count = settings.seeds or (_USUAL_SEEDS if settings.recordings is None else 1)
    return range(settings.first_seed, settings.first_seed + (min(count, _QUICK_SEEDS) if quick else count))


def _shortened(layer: Layer, settings: PointSettings) -> Layer:
    slots = min(
        settings.run.slots, settings.scored_from_slot(settings.learning.slots) + _QUICK_SLOTS_AFTER_LEARNING
    )
    return merge(layer, {"run": {"slots": slots}})


def _points(
    labels: Labels, layer: Layer, settings: PointSettings, seeds: range, folder: Path | None
) -> Iterator[Point]:
    # An edited policy or learner must not be given the old one's results.
    code_stamp = tuple(number for file in users_files(layer) for number in stamp(file))
    if folder is None:
        yield Point(labels, [Job(layer, seed, stamp=code_stamp) for seed in seeds])
        return
    for path in find_recordings(folder, settings.recording.pattern):
        jobs = [Job(layer, seed, os.fsencode(path), stamp(path) + code_stamp) for seed in seeds]
        yield Point({"recording": str(path.relative_to(folder))} | labels, jobs)


def _check_summary(names: Sequence[str], metrics: set[str], origin: str) -> None:
    allowed = metrics | ({"worst_outage"} if "outage" in metrics else set())
    for name in names:
        if name not in allowed:
            raise InputError(
                f"{origin}: sweep.summary has {name!r}, but takes only: {', '.join(sorted(allowed))}"
            )


def _check_plot(plot: Plot, points: list[Point], metrics: set[str], origin: str) -> None:
    varied = {name for point in points for name in point.labels} | {"level"}
    if plot.x == "slot" and not any(
        point.jobs[0].settings.get("run", {}).get("curve_points") for point in points
    ):
        raise InputError(f"{origin}: a plot against slot needs curves; set run.curve_points, as in 50")
    rules = [
        ("x", plot.x, varied | {"slot"} | metrics),
        ("panels", plot.panels, varied | {"metric"}),
        *(("y", name, metrics) for name in plot.y),
    ]
    for key, name, allowed in rules:
        if name not in allowed:
            raise InputError(
                f"{origin}: plot.{key} is {name!r}, but must be one of: {', '.join(sorted(allowed))}"
            )
