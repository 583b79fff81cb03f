"""What the file flags mean to ``survey``, and how its input is named again to ``learn`` and ``run``."""

from pathlib import Path
from typing import TYPE_CHECKING

from sdrshare._errors import InputError
from sdrshare.cli._recording_flags import RecordingFlags

if TYPE_CHECKING:
    from sdrshare.recordings import Recording
    from sdrshare.settings import SourceSettings
    from sdrshare.survey import Channel

LISTEN_S = 5.0
_SOURCE_KEYS = {"format": "format", "rate": "sample_rate", "frequency": "frequency", "channel": "channel"}


def check_flags(
    flags: RecordingFlags, file: Path | None, from_hz: float | None, to_hz: float | None
) -> tuple[float, float] | None:
    """Refuse what has no meaning here, and return the range to step across, if any."""
    if flags.offset is not None or flags.bandwidth or flags.combine_slots:
        raise InputError(
            "survey finds the channels and their slots itself; leave out --offset, --bandwidth and "
            "--combine-slots, or give them to `sdrshare learn`"
        )
    if flags.column is not None or flags.decibels is not None or flags.unit or flags.decimal_mark:
        raise InputError(
            "--column, --db, --linear, --unit and --decimal-mark are for energies, and survey needs IQ; "
            "leave them out"
        )
    if flags.slot is not None and flags.slot_samples is not None:
        raise InputError("give only one of --slot and --slot-samples")
    if flags.start and not file:
        raise InputError("--start skips part of a recording, and a radio has none; leave it out")
    if from_hz is None and to_hz is None:
        return None
    if file:
        raise InputError(f"--from and --to retune a radio, but {file} is a recording; leave them out")
    if from_hz is None or to_hz is None or to_hz <= from_hz or flags.frequency:
        raise InputError(
            "a range needs --from and a higher --to, as in --from 433M --to 435M, and no --frequency"
        )
    return from_hz, to_hz


def live_overrides(flags: RecordingFlags) -> list[str]:
    return [f"source.{key}={value}" for flag, key in _SOURCE_KEYS.items() if (value := getattr(flags, flag))]


def learn_words(file: Path | None, flags: RecordingFlags, channel: "Channel", seed: int) -> list[str]:
    """Without ``file``, the command reads what ``record --out band`` wrote."""
    name = "band.sigmf-meta" if file is None else str(file)
    given = {flag: getattr(flags, flag) for flag in (*_SOURCE_KEYS, "start", "duration") if file}
    given = {flag: value for flag, value in (given | {"seed": seed}).items() if value}
    given |= {"offset": channel.band.offset_hz, "bandwidth": channel.band.bandwidth_hz}
    given |= {"slot-samples": channel.slot_samples}
    words = ["sdrshare", "learn", f"./{name}" if name.startswith("-") and name != "-" else name]
    for flag, value in given.items():
        words += [f"--{flag}", f"{value:.12g}" if isinstance(value, float) else str(value)]
    return words + ["--remove-dc"] * channel.remove_dc


def file_source(file: Path, flags: RecordingFlags, recording: "Recording") -> "SourceSettings":
    from sdrshare.settings import SourceSettings

    is_pipe = str(file) == "-" or file.is_fifo()
    return SourceSettings(
        kind="stdin" if is_pipe else "file",
        path=None if is_pipe else str(file.absolute()),
        format=recording.format.name if is_pipe else flags.format,
        sample_rate=recording.sample_rate_hz,
        frequency=recording.frequency_hz or None,
        channel=flags.channel,
    )
