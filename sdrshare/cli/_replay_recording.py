"""``sdrshare replay`` on a recording."""

import sys
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any, Literal

from sdrshare._errors import InputError
from sdrshare._messages import Burst
from sdrshare.cli._output import print_json, print_levels, progress_bar, write_run_report
from sdrshare.cli._recording_flags import RecordingFlags, check_model_slot
from sdrshare.cli._replay_output import describe_run, print_bursts
from sdrshare.cli._sim_output import print_scores
from sdrshare.cli._slot_advice import with_slot_advice
from sdrshare.learning import learn
from sdrshare.model import Model
from sdrshare.recordings import Series, excerpt, write_annotations
from sdrshare.runlog import is_run_log, logged_feedback
from sdrshare.settings import Config
from sdrshare.sim import (
    LoggedFeedback,
    Replayed,
    Scenario,
    StateChange,
    World,
    load_scenario,
    recorded_world,
    replay_energies,
    to_db,
)

_SHOWN_STATES = 8


@dataclass(frozen=True)
class ReplayPlan:
    """How to replay. Made before the recording is read, so that a wrong flag is reported at once."""

    config: Config
    feedback: Literal["simulated", "none", "logged"]
    scenario: Scenario
    logged: LoggedFeedback
    model: Model | None
    seed: int
    real_time: bool

    @classmethod
    def from_flags(
        cls,
        config: Config,
        feedback: str | None,
        scenario_path: Path | None,
        model_path: Path | None,
        seed: int,
        real_time: bool,
    ) -> "ReplayPlan":
        kind = _feedback_kind(feedback or "simulated")
        if scenario_path is not None and kind != "simulated":
            raise InputError("--scenario describes simulated feedback; leave it out, or leave out --feedback")
        logged = LoggedFeedback(logged_feedback(Path(feedback)) if feedback and kind == "logged" else ())
        model = Model.load(model_path) if model_path else None
        return cls(config, kind, load_scenario(scenario_path)[0], logged, model, seed, real_time)

    @property
    def learning_slots(self) -> int:
        return 0 if self.model else self.config.learning.slots


def replay_series(
    file: Path,
    flags: RecordingFlags,
    series: Series,
    plan: ReplayPlan,
    *,
    annotate: Path | None,
    report: Path | None,
    as_json: bool,
) -> None:
    if plan.real_time and series.slot_s is None:
        raise InputError(f"--real-time needs the sample rate of {file}; give --rate")
    if plan.model:
        check_model_slot(plan.model, series)
    model = with_slot_advice(file, flags, series, _learn_from_all(file, series, plan.config))
    if annotate is not None:
        print(f"annotations: {write_annotations(annotate, series, model)}", file=sys.stderr)
    warnings = list(series.warnings)
    if len(series.energies) <= plan.learning_slots:
        warnings.append(
            f"learning would take all of this recording ({plan.learning_slots:,} slots), so the engine was "
            "given these levels at the start; --set learning.slots=N lets it learn them itself"
        )
        plan = replace(plan, model=model)
    world = None
    if plan.feedback == "simulated":
        world = recorded_world(
            series.energies, model, plan.scenario, plan.config, plan.seed, plan.learning_slots
        )
    replayed = _run(series, plan, world, as_json)
    if plan.feedback == "none" and plan.config.power.require_sinr and not replayed.trace.bursts:
        warnings.append(
            "the engine sends nothing without SINR reports; --set power.require_sinr=false lets it"
        )
    replayed.trace.has_models_ids = False
    outcome = world.outcome() if world else None
    if outcome:
        replayed.trace.scores = outcome.report_scores()
    warnings += replayed.engine.status().warnings
    # The text has these under the scores instead.
    all_warnings = [*warnings, *(outcome.budget_warnings if outcome else ())]
    if report is not None:
        write_run_report(report, f"Replay of {file.name}", model, replayed.trace, all_warnings, series)
    if as_json:
        scores = asdict(outcome.scores) | {"outage_budget": outcome.outage_budget} if outcome else None
        print_json(
            describe_run(model, replayed.trace, all_warnings) | _describe(plan, replayed) | {"scores": scores}
        )
        return
    print(f"The levels in all {len(series.energies):,} slots")
    print_levels(model, slot_s=series.slot_s, warnings=warnings)
    print(f"\nThe engine, with {'no' if plan.feedback == 'none' else plan.feedback} feedback")
    _print_states(replayed.states)
    print_bursts(replayed.trace)
    if outcome and replayed.trace.bursts:
        print("\nAgainst those levels and simulated receivers")
        print_scores(outcome.to_dict())


def _feedback_kind(feedback: str) -> Literal["simulated", "none", "logged"]:
    if feedback.casefold() in ("simulated", "sim"):
        return "simulated"
    if feedback.casefold() == "none":
        return "none"
    if not is_run_log(Path(feedback)):
        raise InputError(
            f"--feedback is {feedback!r}, but must be simulated, none, or a run log or its folder"
        )
    return "logged"


def _learn_from_all(file: Path, series: Series, config: Config) -> Model:
    try:
        with progress_bar("learning") as progress:
            energies = excerpt(series.energies)
            return learn(energies, config.learning.method, config.learning.seed, progress=progress)
    except InputError as error:
        raise InputError(f"{file}: {error}") from None


def _run(series: Series, plan: ReplayPlan, world: World | None, as_json: bool) -> Replayed:
    slot_s = series.slot_s or (plan.model and plan.model.slot_s) or plan.config.sensing.single_slot_s
    arguments = (series.energies, slot_s, plan.config, world or plan.logged)
    if plan.real_time:
        narrator = _Narrator(slot_s, as_json)
        return replay_energies(*arguments, model=plan.model, real_time=True, narrate=narrator.tell)
    with progress_bar("replaying") as progress:
        return replay_energies(*arguments, model=plan.model, progress=progress)


class _Narrator:
    """A line for each change of state, and for each burst meant for another level than the last."""

    def __init__(self, slot_s: float, keeps_stdout_clear: bool) -> None:
        self._slot_s = slot_s
        self._file = sys.stderr if keeps_stdout_clear else sys.stdout
        self._level: int | None = None

    def tell(self, news: Burst | StateChange) -> None:
        if isinstance(news, StateChange):
            self._level = None
            self._say(news.slot, str(news))
        elif news.level != self._level:
            self._level = news.level
            self._say(
                news.start_slot,
                f"primary at {to_db(news.level_power):.2f} dBFS: send {news.power_dbm:z.1f} dBm",
            )

    def _say(self, slot: int, text: str) -> None:
        print(f"{slot * self._slot_s:9.3f} s  {text}", file=self._file, flush=True)


def _describe(plan: ReplayPlan, replayed: Replayed) -> dict[str, Any]:
    engine = replayed.engine
    return {
        "feedback": plan.feedback,
        "state": engine.state,
        "reason": engine.reason,
        "states": [asdict(change) for change in replayed.states],
        "model": engine.model.to_dict() if engine.model else None,
        "counters": engine.status().counters,
    }


def _print_states(states: list[StateChange]) -> None:
    for change in states[:_SHOWN_STATES]:
        print(f"  from slot {change.slot:<9,} {change}")
    if len(states) > _SHOWN_STATES:
        print(f"  and {len(states) - _SHOWN_STATES:,} more changes of state, which --json lists")
