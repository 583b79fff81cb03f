"""``sdrshare replay``: what the engine would have done with a recording, or did in a logged run."""

from pathlib import Path
from typing import Annotated

import typer

from sdrshare._errors import InputError
from sdrshare.cli import _options as options
from sdrshare.cli._output import check_outputs
from sdrshare.cli._recording_flags import RecordingFlags, takes_recording_flags

_FileArgument = Annotated[
    Path,
    typer.Argument(metavar="FILE", help="Anything that `learn` reads, or a run log: its file or its folder."),
]
_ConfigOption = Annotated[
    Path | None, typer.Option("--config", metavar="FILE", help="The engine's settings, as for `run`.")
]
_FeedbackOption = Annotated[
    str | None,
    typer.Option(
        "--feedback",
        metavar="KIND",
        help="simulated, none, or a run log to take it from [default: simulated].",
    ),
]
_ScenarioOption = Annotated[
    Path | None,
    typer.Option("--scenario", metavar="NAME", help="Links to simulate: a file or a shipped name."),
]
_ModelOption = Annotated[
    Path | None, typer.Option("--model", metavar="MODEL", help="Start from what `learn --out` saved.")
]
_MethodOption = Annotated[
    str | None,
    typer.Option(
        "--method", metavar="NAME", callback=options.checked_learner, help="The same as learning.method."
    ),
]
_RealTimeOption = Annotated[
    bool, typer.Option("--real-time", help="Keep the recording's pace, and tell what happens as it does.")
]
_AnnotateOption = Annotated[
    Path | None, typer.Option("--annotate", metavar="NAME", help="Write the levels as SigMF annotations.")
]
_FOR_ANY_INPUT = ("file", "report", "as_json")


@takes_recording_flags
def replay(
    context: typer.Context,
    file: _FileArgument,
    flags: RecordingFlags,
    feedback: _FeedbackOption = None,
    scenario_path: _ScenarioOption = None,
    seed: options.SeedOption = 0,
    config_path: _ConfigOption = None,
    profile: options.ProfileOption = None,
    overrides: options.SetOption = None,
    method: _MethodOption = None,
    model_path: _ModelOption = None,
    real_time: _RealTimeOption = False,
    annotate: _AnnotateOption = None,
    report: options.ReportOption = None,
    as_json: options.JsonOption = False,
) -> None:
    """Show what the engine would have done with a recording. Nothing is sent or published.

    Given a run log, put it through the engine again; the status is 1 if any decision differs.
    """
    from sdrshare.cli._replay_log import reproduce_log
    from sdrshare.cli._replay_recording import ReplayPlan, replay_series
    from sdrshare.runlog import is_run_log
    from sdrshare.settings import load_config

    check_outputs([report], inputs=[file, config_path, scenario_path, model_path])
    if is_run_log(file):
        _refuse_recording_flags(context, file)
        reproduce_log(file, report, as_json)
        return
    config = load_config(
        config_path, profile, [*(overrides or ()), *([f"learning.method={method}"] if method else [])]
    )
    plan = ReplayPlan.from_flags(config, feedback, scenario_path, model_path, seed, real_time)
    series = flags.read(file, config.sensing, with_waterfall=report is not None)
    replay_series(file, flags, series, plan, annotate=annotate, report=report, as_json=as_json)


def _refuse_recording_flags(context: typer.Context, file: Path) -> None:
    for parameter in context.command.params:
        source = context.get_parameter_source(parameter.name or "")
        if parameter.name not in _FOR_ANY_INPUT and source is not None and source.name == "COMMANDLINE":
            raise InputError(
                f"{file} is a run log, with settings and feedback of its own; leave out {parameter.opts[0]}"
            )
