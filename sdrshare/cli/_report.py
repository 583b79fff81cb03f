"""``sdrshare report``: one HTML file about a recording, a saved model or a run log."""

from pathlib import Path
from typing import Annotated

import typer

from sdrshare._errors import InputError
from sdrshare.cli._options import LearnerSeedOption, checked_learner
from sdrshare.cli._output import check_outputs, progress_bar, write_run_report
from sdrshare.cli._recording_flags import (
    RecordingFlags,
    check_model_slot,
    learn_series,
    takes_recording_flags,
)
from sdrshare.cli._slot_advice import with_slot_advice

_SourceArgument = Annotated[
    Path, typer.Argument(metavar="FILE", help="A recording, a saved model, or a run log (file or folder).")
]
_OutOption = Annotated[
    Path | None,
    typer.Option("--out", "-o", metavar="HTML", help="The file to write [default: NAME-report.html]."),
]
_ModelOption = Annotated[
    Path | None,
    typer.Option("--model", metavar="MODEL", help="Label a recording by this model; learn nothing."),
]
_MethodOption = Annotated[
    str | None,
    typer.Option(
        "--method",
        metavar="NAME",
        callback=checked_learner,
        help="The learner, as for `learn` [default: hsmm].",
    ),
]
_HEAD_BYTES = 256


@takes_recording_flags
def report(
    file: _SourceArgument,
    flags: RecordingFlags,
    out: _OutOption = None,
    model_path: _ModelOption = None,
    method: _MethodOption = None,
    seed: LearnerSeedOption = 0,
) -> None:
    """Write an HTML report, which needs no network, of a recording, a saved model or a run log."""
    from sdrshare.runlog import is_run_log

    name = "stdin" if str(file) == "-" else file.resolve().name
    out = out or Path(f"{Path(name).stem}-report.html")
    check_outputs([out], inputs=[file, model_path])
    asks_to_label = model_path or method or seed
    if is_run_log(file):
        if asks_to_label or flags != RecordingFlags():
            raise InputError(
                f"{file} is a run log, which takes only --out; leave out the flags for recordings"
            )
        _report_run(file, name, out)
    elif _is_model(file):
        if asks_to_label or flags != RecordingFlags(slot=flags.slot) or flags.slot == "auto":
            raise InputError(
                f"{file} is a model, which takes --out and --slot TIME; leave out the flags for recordings"
            )
        _report_model(file, name, out, flags.slot)
    elif model_path and (method or seed):
        raise InputError("--model learns nothing; leave out --method and --seed")
    else:
        _report_recording(file, name, out, flags, model_path or (method or "hsmm", seed))
    print(out)


def _is_model(path: Path) -> bool:
    """True of any .json file, so that the error says "not a model" and not "unknown IQ format"."""
    if not path.is_file():
        return False
    with path.open("rb") as file:
        return path.suffix.casefold() == ".json" or b'"sdrshare-model"' in file.read(_HEAD_BYTES)


def _report_recording(
    file: Path, name: str, out: Path, flags: RecordingFlags, levels_from: Path | tuple[str, int]
) -> None:
    """``levels_from`` is a saved model, or a learner and its seed."""
    from sdrshare.model import Model
    from sdrshare.view import write_report

    if isinstance(levels_from, Path):
        model, series = Model.load(levels_from), flags.read(file, with_waterfall=True)
        check_model_slot(model, series)
        series.warnings.append(
            f"the levels and their fit are those of {levels_from.name}, not of this recording"
        )
    else:
        series = flags.read(file, with_waterfall=True)
        model = with_slot_advice(file, flags, series, learn_series(series, name, *levels_from))
    write_report(
        out,
        title=f"Levels in {name}",
        model=model,
        energies=series.energies,
        slot_s=series.slot_s,
        warnings=series.warnings,
        source=series,
    )


def _report_model(file: Path, name: str, out: Path, slot_s: float | None) -> None:
    import numpy as np

    from sdrshare.model import Model
    from sdrshare.view import write_report

    model = Model.load(file)
    title = f"The model in {name}"
    write_report(out, title=title, model=model, energies=np.empty(0), slot_s=model.slot_s or slot_s)


def _report_run(log: Path, name: str, out: Path) -> None:
    from sdrshare.runlog import replay_log

    with progress_bar("replaying") as progress:
        run = replay_log(log, progress)
    since = f", from slot {run.first_slot:,}" if run.first_slot else ""
    differences = [f"replaying the log gave other decisions: {mismatch}" for mismatch in run.mismatches[:1]]
    write_run_report(out, f"The run in {name}{since}", run.model, run.trace, [*run.warnings, *differences])
