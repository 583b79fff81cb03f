"""What one run measures."""

import os
from collections.abc import Iterator
from importlib.util import find_spec
from typing import cast, get_args

import numpy as np
from scipy.optimize import linear_sum_assignment

from sdrshare._arrays import Floats, Ints
from sdrshare._errors import InputError
from sdrshare._messages import Burst
from sdrshare._version import __version__
from sdrshare.model import Model
from sdrshare.settings import Config, convert
from sdrshare.sim import Feedback, Outcome, draw_energies, is_recovered, simulate, true_model
from sdrshare.study._baselines import learn_baseline
from sdrshare.study._job import Job, Result, Value
from sdrshare.study._settings import Baseline, PointSettings
from sdrshare.view import printable

_MODEL_METRICS = ("levels", "fits", "slot_accuracy", "stray_share", "power_dbfs", "share", "dwell_slots")
_METRICS = {
    "simulate": (
        *("npla", "overpower", "outage", "npla_overall", "airtime", "delivered"),
        *("throughput_bps_per_hz", "power_gap_db", "levels", "recovered", "cumulative_npla"),
        *("rate", "warned", "second_airtime", "second_rate"),
    ),
    "learn": ("correct_prediction", "recovered", "levels", "fits"),
    "thresholds": ("value_theory", "value_simulated", "horizon_slots", "upper_threshold", "threshold"),
}
_SHARES = (
    *(
        "npla",
        "overpower",
        "outage",
        "npla_overall",
        "airtime",
        "delivered",
        "cumulative_npla",
        "second_airtime",
    ),
    *("correct_prediction", "slot_accuracy", "stray_share", "share"),
)
_NEVER_NEGATIVE = ("rate", "second_rate", "throughput_bps_per_hz", "levels", "dwell_slots", "horizon_slots")
_CHECKED_DWELLS = 100
_FLAGS_IN_A_SWEEP = ". In a sweep these flags are keys: recording.format, recording.sample_rate and so on"


def metrics_of(settings: PointSettings, has_recordings: bool) -> tuple[str, ...]:
    return _MODEL_METRICS if has_recordings else _METRICS[settings.run.measure or "simulate"]


def range_of(metric: str) -> tuple[float, float]:
    if metric in _SHARES:
        return 0.0, 1.0
    return 0.0 if metric in _NEVER_NEGATIVE else -np.inf, np.inf


def check_point(settings: PointSettings, has_recordings: bool, origin: str) -> None:
    """Refuse what would otherwise fail, or mean nothing, in every run."""
    run = settings.run
    if has_recordings and (run.measure not in (None, "learn") or run.reference or run.learner == "truth"):
        raise InputError(
            f'{origin}: the truth of a recording is unknown; it takes only run.measure = "learn"'
        )
    if run.reference and run.measure not in (None, "simulate"):
        raise InputError(f'{origin}: run.reference needs run.measure = "simulate"')
    if not has_recordings and run.measure in (None, "simulate") and run.slots <= settings.learning.slots:
        raise InputError(
            f"{origin}: run.slots is {run.slots}, but must be more than "
            f"learning.slots ({settings.learning.slots})"
        )
    from_slot = settings.scoring.from_slot
    if not has_recordings and run.measure in (None, "simulate") and run.slots <= (from_slot or 0):
        raise InputError(
            f"{origin}: run.slots is {run.slots}, but must be more than scoring.from_slot ({from_slot})"
        )
    if run.learner in get_args(Baseline) and find_spec("sklearn") is None:
        raise InputError(
            f"{origin}: run.learner {run.learner} needs scikit-learn; "
            "run `pip install '.[experiments]'` in the checkout"
        )


def run_job(job: Job) -> Result:
    """A failure comes back as a result: one bad recording must not end a night's sweep."""
    try:
        if job.version != __version__:
            raise InputError(f"a worker has sdrshare {__version__}; install {job.version} on every worker")
        settings = convert(job.settings, PointSettings)
        if job.recording is not None:
            values, warnings = _learn_recording(settings, job.seed, os.fsdecode(job.recording))
        elif settings.run.measure in (None, "simulate"):
            outcome = _simulate(settings, job.seed)
            values, warnings = list(_scores(settings, outcome)), outcome.warnings
        else:
            measure = _learn if settings.run.measure == "learn" else _thresholds
            values, warnings = list(measure(settings, job.seed)), []
        finite = [value for value in values if np.isfinite(value.value)]
        return Result(job.key, finite, [printable(warning) for warning in warnings])
    except InputError as error:
        where = _FLAGS_IN_A_SWEEP if " --" in str(error) else ""
        return Result(job.key, error=printable(f"{error}{where}"))
    except Exception as error:
        return Result(job.key, error=printable(f"{type(error).__name__}: {error}"))


def engine_config(settings: PointSettings) -> Config:
    return Config(
        sensing=settings.sensing, learning=settings.learning, access=settings.access, power=settings.power
    )


def correct_prediction(true_levels: Ints, predicted: Ints) -> float:
    """The paper's P_c. Learned levels are paired one to one with true ones, in the way that scores best."""
    counts = np.zeros((true_levels.max() + 1, predicted.max() + 1))
    np.add.at(counts, (true_levels, predicted), 1)
    return float(counts[linear_sum_assignment(counts, maximize=True)].sum() / len(true_levels))


def _simulate(settings: PointSettings, seed: int) -> Outcome:
    run = settings.run
    return simulate(
        settings,
        engine_config(settings),
        seed=seed,
        slots=run.slots,
        reference=run.reference,
        model=_stage_one(settings, seed) if run.learner else None,
        make_engine=_SilentThroughStageOne if run.learner else None,
        steady_from_slot=settings.scored_from_slot(settings.learning.slots),
        keep_trace=run.curve_points > 0,
    )


def _scores(settings: PointSettings, outcome: Outcome) -> Iterator[Value]:
    run, learning_slots = settings.run, settings.learning.slots
    scores = outcome.scores.to_dict()
    if run.reference:  # as in the paper, even the all-knowing bound gets nothing for Stage I
        scores["npla_overall"] = scores["npla"] * (1 - learning_slots / run.slots)
    yield from (Value(name, float(score)) for name, score in scores.items())
    if not run.reference:
        yield Value("levels", float(len(outcome.model.levels) if outcome.model else 0))
        yield Value("recovered", bool(outcome.recovered))
        yield Value("warned", bool(outcome.warnings))
    if outcome.second_node:
        yield Value("second_airtime", outcome.second_node.airtime)
        yield Value("second_rate", outcome.second_node.rate)
    if outcome.history:
        matched = np.cumsum(outcome.history.matched & (np.arange(run.slots) >= learning_slots))
        for slot in _spread(run.slots, run.curve_points)[1:]:
            yield Value("cumulative_npla", float(matched[slot - 1] / slot), slot=slot)


class _SilentThroughStageOne:
    """An engine given a model, kept silent for the slots that the model was learned from."""

    def __init__(self, config: Config, model: Model | None) -> None:
        from sdrshare.engine import HostedEngine

        self._engine = HostedEngine(config, model)
        self._learning_slots = config.learning.slots

    @property
    def model(self) -> Model | None:
        return self._engine.model

    def step(self, energy: float) -> Burst | None:
        return self._engine.step(energy, fresh=self._engine.slot + 1 >= self._learning_slots)

    def feedback(self, message: Feedback, /) -> object:
        return self._engine.feedback(message)


def _learn(settings: PointSettings, seed: int) -> Iterator[Value]:
    """Learn from Stage I, and be judged on the ``run.slots`` slots after it."""
    split = settings.learning.slots
    energies, true_levels, true_powers = _draw(settings, split + settings.run.slots, seed)
    model = _fit(settings, energies[:split], seed)
    yield Value(
        "correct_prediction", correct_prediction(true_levels[split:], model.classify(energies[split:]))
    )
    yield Value(
        "recovered", bool(is_recovered([level.power for level in model.levels], true_powers.tolist()))
    )
    yield Value("levels", float(len(model.levels)))
    yield Value("fits", bool(model.fits))


def _thresholds(settings: PointSettings, seed: int) -> Iterator[Value]:
    from sdrshare.access import solve_threshold_table
    from sdrshare.study._threshold_check import simulate_value

    access, rng = settings.access, np.random.default_rng(seed)
    model = _stage_one(settings, seed)
    idle = tuple(index == 0 and settings.primary.levels[0] == 0 for index in range(len(model.levels)))
    table = solve_threshold_table(
        model, access.block_slots, idle=idle, rewards=access.rewards, penalties=access.penalties
    )
    for level, horizon in enumerate(table.horizon.tolist()):
        yield Value("value_theory", float(table.value[level]), level)
        yield Value(
            "value_simulated", float(simulate_value(table, level, _CHECKED_DWELLS, rng).mean()), level
        )
        yield Value("horizon_slots", float(horizon), level)
        yield Value("upper_threshold", float(np.nan_to_num(table.upper[level], nan=1.0).min()), level)
        for age in _spread(round(2 * settings.primary.dwell_slots), settings.run.curve_points):
            # The paper draws "never send" as a threshold of 1.
            lower = table.lower[level, age] if age <= horizon else np.nan
            yield Value("threshold", float(np.nan_to_num(lower, nan=1.0)), level, age)


def _learn_recording(settings: PointSettings, seed: int, path: str) -> tuple[list[Value], list[str]]:
    from sdrshare.recordings import excerpt, read_series

    how = settings.recording
    series = read_series(
        path,
        settings.sensing,
        format=how.format,
        sample_rate_hz=how.sample_rate,
        slot_samples=how.slot_samples,
        channel=how.channel,
        start_s=how.start,
        duration_s=how.duration,
        column=how.column,
        decibels=how.db,
        frequency_hz=how.frequency,
        unit=how.unit,
        decimal_mark=how.decimal_mark,
    )
    energies = excerpt(series.energies)
    model = _fit(settings, energies, seed)
    if energies is not series.energies:
        series.warnings.append(
            f"learned from stretches that hold {model.slots:,} of its slots, to bound memory"
        )
    summary = model.to_dict()
    values = [Value("levels", float(len(model.levels))), Value("fits", bool(model.fits))]
    values += [Value(name, float(summary[name])) for name in ("slot_accuracy", "stray_share")]
    for index, level in enumerate(summary["levels"]):
        values += [Value(name, float(level[name]), index) for name in ("power_dbfs", "share", "dwell_slots")]
    return values, [*model.warnings, *series.warnings]


def _draw(settings: PointSettings, slots: int, seed: int) -> tuple[Floats, Ints, Floats]:
    sensing = settings.sensing
    return draw_energies(
        settings, slots, seed, combine_slots=sensing.combine_slots, slot_s=sensing.single_slot_s
    )


def _stage_one(settings: PointSettings, seed: int) -> Model:
    return _fit(settings, _draw(settings, settings.learning.slots, seed)[0], seed)


def _fit(settings: PointSettings, energies: Floats, seed: int) -> Model:
    from sdrshare.learning import learn

    learner = settings.run.learner or settings.learning.method
    if learner == "truth":
        return true_model(settings, settings.sensing.combine_slots)
    if learner in get_args(Baseline):
        return learn_baseline(cast(Baseline, learner), energies, settings, seed)
    return learn(energies, learner, settings.learning.seed + seed)


def _spread(last: int, steps: int) -> list[int]:
    """Whole numbers from 0 to ``last`` in about ``steps`` equal steps; none for no steps."""
    return sorted({round(last * step / steps) for step in range(steps + 1)}) if steps else []
