"""``sdrshare survey``: the channels in a recording or on the air."""

import shlex
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from sdrshare._errors import InputError
from sdrshare.cli import _options as options
from sdrshare.cli._output import check_outputs, print_json, progress_bar
from sdrshare.cli._recording_flags import RecordingFlags, takes_recording_flags
from sdrshare.cli._signals import stop_on_signal
from sdrshare.cli._survey_input import LISTEN_S, check_flags, file_source, learn_words, live_overrides
from sdrshare.cli._survey_output import describe_survey, print_survey

if TYPE_CHECKING:
    from sdrshare.survey import Channel, Verdict

_InputArgument = Annotated[
    Path | None,
    typer.Argument(
        metavar="[FILE | CONFIG]",
        help="A recording of IQ, or - for standard input. With a .toml file or nothing, the radio is used.",
    ),
]
_FromOption = Annotated[
    float | None, options.quantity_option("--from", "Hz", "HZ", "Step the radio from here, as in 433M.")
]
_ToOption = Annotated[float | None, options.quantity_option("--to", "Hz", "HZ", "Step it up to here.")]
_OutOption = Annotated[
    Path | None, typer.Option("--out", metavar="TOML", help="Write settings for `run` on the best channel.")
]
_PickOption = Annotated[
    int | None, typer.Option("--pick", min=1, metavar="N", help="Write them for this channel instead.")
]
_AnnotateOption = Annotated[
    Path | None, typer.Option("--annotate", metavar="NAME", help="Write the channels as SigMF annotations.")
]


@takes_recording_flags
def survey(
    path: _InputArgument = None,
    *,
    flags: RecordingFlags,
    profile: options.ProfileOption = None,
    overrides: options.SetOption = None,
    from_hz: _FromOption = None,
    to_hz: _ToOption = None,
    seed: options.LearnerSeedOption = 0,
    out: _OutOption = None,
    pick: _PickOption = None,
    annotate: _AnnotateOption = None,
    report: options.ReportOption = None,
    as_json: options.JsonOption = False,
) -> None:
    """Find the channels in a band, their levels, and which are worth sharing.

    Each channel gets a slot of its own, unless --slot gives one. A radio is heard for 5 s at each tuning,
    or for --duration. With a recording, --profile and --set give only the latency to judge by.
    """
    from msgspec.structs import replace

    from sdrshare.settings import load_config

    file = None if path is None or path.suffix.casefold() == ".toml" else path
    range_hz = check_flags(flags, file, from_hz, to_hz)
    if pick and not out:
        raise InputError("--pick chooses the channel for the settings file; name that with --out")
    if annotate and not file:
        raise InputError("annotations point into a file; make one with `sdrshare record`, and survey that")
    check_outputs([out, report], inputs=[path, annotate, Path(profile) if profile else None])
    overrides = [*(overrides or ()), *([] if file else live_overrides(flags))]
    config = load_config(None if file else path, profile, overrides)
    if not file and config.source.kind == "sim":
        raise InputError("there is nothing to survey; name a recording, or a radio as in --profile rtlsdr-v4")
    recording = flags.open(file) if file else None

    from sdrshare import survey as surveying
    from sdrshare.recordings import check_annotatable, pair_paths, write_channel_annotations

    slot_s = None if isinstance(flags.slot, str) else flags.slot
    method = surveying.Method(progress_bar, slot_s, flags.slot_samples, flags.remove_dc, seed, bool(report))
    if file and recording:
        if annotate:
            check_annotatable(annotate, recording)
            check_outputs([pair_paths(annotate)[0].with_suffix(".json")])  # only its folder matters
        tunings = [surveying.survey_recording(recording, method)]
        source = file_source(file, flags, recording)
    else:
        duration_s = flags.duration or LISTEN_S
        tunings = surveying.survey_radio(config, method, duration_s, range_hz, stop_on_signal().is_set)
        source = config.source

    def command(channel: "Channel") -> str:
        learn = shlex.join(learn_words(file, flags, channel, seed))
        if file:
            return learn
        sets = [*overrides, *([f"source.frequency={channel.tuned_hz:.12g}"] if range_hz else [])]
        words = [*([str(path)] if path else []), *(["--profile", profile] if profile else [])]
        words += [word for each in sets for word in ("--set", each)]
        return (
            f"{shlex.join(['sdrshare', 'record', *words])} --duration {duration_s:g}s --out band && {learn}"
        )

    channels = surveying.merge_tunings(tunings)
    latency_s = surveying.reaction_latency_s(config, tunings[0].latency_s)
    verdicts = [surveying.judge(channel, latency_s) for channel in channels]
    result = describe_survey(tunings, zip(channels, verdicts, map(command, channels), strict=True), latency_s)
    result["input"] = {"file": file and str(file), "inferred": recording.inferred if recording else {}}
    if as_json:
        print_json(result)
    else:
        print_survey(result, tunings, is_latency_assumed=bool(file) and not (profile or overrides))
    if report:
        from sdrshare.view import write_survey_report

        waterfalls = [tuning.waterfall for tuning in tunings if tuning.waterfall]
        title = f"Survey of {Path(recording.name).name if recording else 'the band'}"
        write_survey_report(report, title, waterfalls, result["channels"], result["warnings"])
    if annotate and recording:
        marks = [
            (*channel.band, f"channel {number}", verdict.reason)
            for number, (channel, verdict) in enumerate(zip(channels, verdicts, strict=True), 1)
        ]
        write_channel_annotations(annotate, recording, marks)
    if out:
        chosen = channels[_choose(verdicts, pick, out)]
        surveying.write_settings(
            out, replace(source, frequency=chosen.tuned_hz) if range_hz else source, chosen
        )


def _choose(verdicts: "list[Verdict]", pick: int | None, out: Path) -> int:
    if not verdicts:
        raise InputError(f"no channel was found, so {out} was not written; survey another band, or longer")
    if pick and pick > len(verdicts):
        raise InputError(f"--pick is {pick}, but the last channel is {len(verdicts)}; {out} was not written")
    return pick - 1 if pick else max(range(len(verdicts)), key=lambda index: verdicts[index].usable_share)
