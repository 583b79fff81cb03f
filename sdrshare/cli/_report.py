"""``sdrshare report``: one HTML file about a recording, a saved model or a run log."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from sdrshare._errors import InputError
from sdrshare.cli import _options as options
from sdrshare.cli._output import check_outputs, print_inferred, progress_bar

if TYPE_CHECKING:
    from sdrshare.learning._model import Model
    from sdrshare.recordings._series import Series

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
    Literal["hsmm", "dpgmm"] | None,
    typer.Option("--method", case_sensitive=False, help="The learner [default: hsmm]; dpgmm is the paper's."),
]
_SeedOption = Annotated[int, typer.Option("--seed", min=0, metavar="N", help="The learner's random seed.")]
_HEAD_BYTES = 256


def report(
    file: _SourceArgument,
    out: _OutOption = None,
    model_path: _ModelOption = None,
    format: options.FormatOption = None,
    rate: options.RateOption = None,
    frequency: options.FrequencyOption = None,
    slot: options.SlotOption = None,
    slot_samples: options.SlotSamplesOption = None,
    start: options.StartOption = None,
    duration: options.DurationOption = None,
    channel: options.ChannelOption = 0,
    bandwidth: options.BandwidthOption = None,
    offset: options.OffsetOption = None,
    remove_dc: options.RemoveDcOption = False,
    combine_slots: options.CombineOption = None,
    column: options.ColumnOption = None,
    decibels: options.DecibelsOption = None,
    method: _MethodOption = None,
    seed: _SeedOption = 0,
) -> None:
    """Write an HTML report, which needs no network, of a recording, a saved model or a run log."""
    from sdrshare.daemon._log_reader import is_run_log
    from sdrshare.learning._model import Model
    from sdrshare.recordings._series import read_series

    name = "stdin" if str(file) == "-" else file.resolve().name
    out = out or Path(f"{Path(name).stem}-report.html")
    check_outputs([out], inputs=[file, model_path])
    is_log = is_run_log(file)
    if is_log or _is_model(file):
        for_recordings = [format, rate, frequency, slot_samples, start, duration, channel, bandwidth, offset]
        for_recordings += [remove_dc, combine_slots, column, decibels, method, seed]
        if any(for_recordings) or model_path or (is_log and slot):
            kind, flags = ("a run log", "--out") if is_log else ("a saved model", "--out and --slot")
            raise InputError(
                f"{file} is {kind}, which takes only {flags}; leave out the flags for recordings"
            )
        if is_log:
            _report_run(file, name, out)
        else:
            _report_model(file, name, out, slot)
    else:
        model = Model.load(model_path) if model_path else None
        sensing = options.sensing_from_flags(
            slot_s=slot,
            slot_samples=slot_samples,
            offset_hz=offset,
            bandwidth_hz=bandwidth,
            remove_dc=remove_dc,
            combine_slots=combine_slots,
        )
        with progress_bar("reading") as progress:
            series = read_series(
                file,
                sensing,
                format=format,
                sample_rate_hz=rate,
                frequency_hz=frequency,
                slot_samples=slot_samples,
                channel=channel,
                start_s=start,
                duration_s=duration,
                column=column,
                decibels=decibels,
                progress=progress,
            )
        if series.recording is None and slot is None and not (slot_samples and rate):
            series.slot_s = None  # nothing says how long the slots of a file of energies were
        print_inferred(series.inferred)
        if model_path:
            series.warnings.append(
                f"the levels and their fit are those of {model_path.name}, not of this recording"
            )
        _report_recording(series, model or _learn(series, name, method or "hsmm", seed), name, out)
    print(out)


def _is_model(path: Path) -> bool:
    """Other JSON counts too, so that it is refused as no model rather than as IQ of an unknown format."""
    if not path.is_file():
        return False
    with path.open("rb") as file:
        return path.suffix.casefold() == ".json" or b'"sdrshare-model"' in file.read(_HEAD_BYTES)


def _learn(series: "Series", name: str, method: str, seed: int) -> "Model":
    from sdrshare.learning._learn import learn

    try:
        with progress_bar("learning") as progress:
            return learn(series.energies, method, seed, progress=progress)
    except InputError as error:
        raise InputError("; ".join([f"{name}: {error}", *series.warnings])) from None


def _report_recording(series: "Series", model: "Model", name: str, out: Path) -> None:
    from sdrshare.view._report import write_report

    title = f"Levels in {name}"
    write_report(
        out,
        title=title,
        model=model,
        energies=series.energies,
        slot_s=series.slot_s,
        warnings=series.warnings,
    )


def _report_model(file: Path, name: str, out: Path, slot_s: float | None) -> None:
    import numpy as np

    from sdrshare.learning._model import Model
    from sdrshare.view._report import write_report

    write_report(
        out, title=f"The model in {name}", model=Model.load(file), energies=np.empty(0), slot_s=slot_s
    )


def _report_run(log: Path, name: str, out: Path) -> None:
    from sdrshare.daemon._log_replay import replay_log
    from sdrshare.view._report import write_report

    with progress_bar("replaying") as progress:
        run = replay_log(log, progress)
    since = f", from slot {run.first_slot:,}" if run.first_slot else ""
    differences = [f"replaying the log gave other decisions: {mismatch}" for mismatch in run.mismatches[:1]]
    write_report(
        out,
        title=f"The run in {name}{since}",
        model=run.model,
        energies=run.trace.energies,
        slot_s=run.trace.slot_s,
        warnings=[*run.warnings, *differences],
        trace=run.trace,
    )
