"""The tables of a sweep file: a scenario, and what to vary, measure and draw."""

from typing import Annotated, Any, Literal

from msgspec import Meta

from sdrshare._errors import InputError
from sdrshare.settings import SampleRate, Seconds, Section, Seed, Share
from sdrshare.sim import ReferenceName, ScenarioFile

Baseline = Literal["em_gmm", "mean_shift", "kde", "dbscan"]
_Count = Annotated[int, Meta(ge=1, le=10**9)]


class RunSettings(Section, frozen=True):
    """What one run does. Like the scenario's keys, these may vary over the grid."""

    # None is "learn" for recordings, and "simulate" otherwise.
    measure: Literal["simulate", "learn", "thresholds"] | None = None
    slots: _Count = 20_000
    curve_points: Annotated[int, Meta(ge=0, le=10_000)] = 0
    reference: ReferenceName | None = None
    learner: Literal["hsmm", "dpgmm", "truth", Baseline] | None = None
    bandwidth: Annotated[float, Meta(gt=0, le=100)] | None = None
    neighbors: _Count | None = None

    def __post_init__(self) -> None:
        if self.reference and self.learner:
            raise InputError("run.reference is told the truth and learns nothing; leave out run.learner")


class RecordingSettings(Section, frozen=True):
    """How to read each recording, as the flags of ``learn`` would say it."""

    pattern: Annotated[str, Meta(min_length=1)] = "*"
    format: str | None = None
    sample_rate: SampleRate | None = None
    slot_samples: _Count | None = None
    channel: Annotated[int, Meta(ge=0)] = 0
    start: Annotated[float, Meta(ge=0, extra={"unit": "s"})] | None = None
    duration: Seconds | None = None
    column: str | None = None
    db: bool | None = None
    frequency: Annotated[float, Meta(ge=0, extra={"unit": "Hz"})] | None = None
    unit: str | None = None
    decimal_mark: str | None = None


class TargetSettings(Section, frozen=True):
    """What the summary holds the first variant to. All but ``worst_outage`` are means over seeds."""

    rate: Share | None = None
    outage: Share | None = None
    worst_outage: Share | None = None
    # Of each node.
    airtime: Share | None = None


class PointSettings(ScenarioFile, frozen=True):
    """All the settings of one point of the grid."""

    run: RunSettings = RunSettings()
    recording: RecordingSettings = RecordingSettings()
    target: TargetSettings = TargetSettings()


class SweepSettings(Section, frozen=True):
    title: str | None = None
    description: str = ""
    # None is 1 for recordings, and 10 otherwise.
    seeds: Annotated[int, Meta(ge=1, le=100_000)] | None = None
    first_seed: Seed = 0
    recordings: str | None = None
    # The metrics in each cell of a table to print; none for no table.
    summary: tuple[str, ...] = ()


class Plot(Section, frozen=True):
    """``x`` is a varied key, ``slot``, ``level`` or a metric; ``panels`` is a varied key or "metric"."""

    x: str
    y: Annotated[tuple[str, ...], Meta(min_length=1, max_length=12)]
    panels: str = "metric"
    log_x: bool = False


class SweepFile(PointSettings, frozen=True):
    sweep: SweepSettings = SweepSettings()
    grid: dict[str, Any] = {}  # noqa: RUF012 (msgspec copies it)
    case: tuple[dict[str, Any], ...] = ()
    variant: tuple[dict[str, Any], ...] = ()
    plot: tuple[Plot, ...] = ()
