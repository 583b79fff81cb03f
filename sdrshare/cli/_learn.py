"""``sdrshare learn``: the levels in a recording."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from sdrshare._errors import InputError
from sdrshare.cli import _options as options
from sdrshare.cli._output import check_outputs, print_json, print_levels
from sdrshare.cli._recording_flags import RecordingFlags, learn_series, takes_recording_flags
from sdrshare.cli._slot_advice import with_slot_advice

if TYPE_CHECKING:
    from sdrshare.model import Model
    from sdrshare.radio import Calibration
    from sdrshare.recordings import Series

_FileArgument = Annotated[
    Path,
    typer.Argument(
        metavar="FILE", help="SigMF, WAV or raw IQ; slot energies as .npy or CSV; or - for standard input."
    ),
]
_MethodOption = Annotated[
    str,
    typer.Option(
        "--method",
        metavar="NAME",
        callback=options.checked_learner,
        help="hsmm uses the slots' order; dpgmm is the paper's; or module:function.",
    ),
]
_CalibrationOption = Annotated[
    Path | None, typer.Option("--calibration", metavar="FILE", help="From `calibrate`: adds powers in dBm.")
]
_OutOption = Annotated[
    Path | None, typer.Option("--out", "-o", metavar="MODEL", help="Save the model as JSON.")
]


@takes_recording_flags
def learn(
    file: _FileArgument,
    flags: RecordingFlags,
    method: _MethodOption = "hsmm",
    seed: options.LearnerSeedOption = 0,
    calibration_path: _CalibrationOption = None,
    out: _OutOption = None,
    report: options.ReportOption = None,
    as_json: options.JsonOption = False,
) -> None:
    """Find the primary's power levels in a recording.

    The whole file is used. On a pipe (rtl_sdr - | sdrshare learn -), --duration or Ctrl-C ends the stream,
    and the levels are learned from what came.
    """
    check_outputs([out, report], inputs=[file, calibration_path])
    calibration = _load_calibration(calibration_path)
    name = "standard input" if str(file) == "-" else file.name
    series = flags.read(file, with_waterfall=report is not None)
    model = with_slot_advice(file, flags, series, learn_series(series, name, method, seed))
    offset_db = _offset_db(calibration, series)
    if out is not None:
        model.save(out)
    if report is not None:
        from sdrshare.view import write_report

        write_report(
            report,
            title=f"Levels in {name}",
            model=model,
            energies=series.energies,
            slot_s=series.slot_s,
            source=series,
        )
    if as_json:
        print_json(_describe(file, series, model, offset_db))
    else:
        print(_headline(series, model))
        print_levels(model, slot_s=series.slot_s, dbm_at_full_scale=offset_db)


def _load_calibration(path: Path | None) -> "Calibration | None":
    if path is None:
        return None
    from sdrshare.radio import Calibration

    return Calibration.load(path)


def _offset_db(calibration: "Calibration | None", series: "Series") -> float | None:
    if calibration is None:
        return None
    recording = series.recording
    mismatch = recording and calibration.mismatch(
        frequency_hz=recording.frequency_hz,
        gain_db=recording.gain_db,
        sample_rate_hz=recording.sample_rate_hz,
    )
    if mismatch:
        raise InputError(
            f"{mismatch}; calibrate at the settings of this recording, or leave out --calibration"
        )
    return calibration.offset_db


def _headline(series: "Series", model: "Model") -> str:
    count, samples = len(model.levels), series.slot_samples
    lengths = [f"{samples:,} sample{'s' * (samples != 1)}"] if samples else []
    lengths += [f"{series.slot_s * 1e3:.4g} ms"] if series.slot_s else []
    length = f" ({', '.join(lengths)} each)" if lengths else ""
    return f"{count} level{'s' * (count != 1)} in {len(series.energies):,} slots{length}"


def _describe(file: Path, series: "Series", model: "Model", offset_db: float | None) -> dict[str, Any]:
    result = model.to_dict()
    for level in result["levels"]:
        if series.slot_s is not None:
            level["dwell_s"] = level["dwell_slots"] * series.slot_s
        if offset_db is not None:
            level["power_dbm"] = level["power_dbfs"] + offset_db
    recording = series.recording
    result["input"] = {
        "file": str(file),
        "format": recording and recording.format.name,
        "sample_rate_hz": recording and recording.sample_rate_hz,
        "frequency_hz": recording and recording.frequency_hz,
        "slot_s": series.slot_s,
        "slot_samples": series.slot_samples,
        "slots": len(series.energies),
        "inferred": series.inferred,
    }
    return result
