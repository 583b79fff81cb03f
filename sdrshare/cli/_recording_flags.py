"""The flags that say how to read a recording, which ``learn``, ``replay`` and ``report`` all take."""

import functools
import inspect
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from sdrshare._errors import InputError
from sdrshare.cli import _options as options
from sdrshare.cli._output import print_inferred, progress_bar

if TYPE_CHECKING:
    from sdrshare.model import Model
    from sdrshare.recordings import Series
    from sdrshare.settings import SensingSettings


@dataclass(frozen=True)
class RecordingFlags:
    format: options.FormatOption = None
    rate: options.RateOption = None
    frequency: options.FrequencyOption = None
    slot: options.SlotOption = None
    slot_samples: options.SlotSamplesOption = None
    start: options.StartOption = None
    duration: options.DurationOption = None
    channel: options.ChannelOption = 0
    bandwidth: options.BandwidthOption = None
    offset: options.OffsetOption = None
    remove_dc: options.RemoveDcOption = False
    combine_slots: options.CombineOption = None
    column: options.ColumnOption = None
    decibels: options.DecibelsOption = None

    def read(self, file: Path, base: "SensingSettings | None" = None) -> "Series":
        """Read ``file`` with these flags laid on ``base``, showing progress and what was inferred."""
        from sdrshare.recordings import read_series

        sensing = self._sensing(base)
        with progress_bar("reading") as progress:
            series = read_series(
                file,
                sensing,
                format=self.format,
                sample_rate_hz=self.rate,
                frequency_hz=self.frequency,
                slot_samples=self.slot_samples,
                channel=self.channel,
                start_s=self.start,
                duration_s=self.duration,
                column=self.column,
                decibels=self.decibels,
                progress=progress,
            )
        slot_was_given = base or self.slot or (self.slot_samples and self.rate)
        if series.recording is None and not slot_was_given:
            series.slot_s = None  # nothing says how long the slots of a file of energies were
        print_inferred(series.inferred)
        return series

    def _sensing(self, base: "SensingSettings | None") -> "SensingSettings":
        import msgspec

        from sdrshare.settings import SensingSettings, convert

        if self.slot is not None and self.slot_samples is not None:
            raise InputError("--slot and --slot-samples both set the slot length; give only one")
        flags = {
            "slot": self.slot,
            "channel_offset": self.offset,
            "channel_bandwidth": self.bandwidth,
            "remove_dc": self.remove_dc or None,
            "combine_slots": self.combine_slots,
        }
        given = {key: value for key, value in flags.items() if value is not None}
        return convert(msgspec.structs.asdict(base or SensingSettings()) | given, SensingSettings)


def takes_recording_flags(command: Callable[..., None]) -> Callable[..., None]:
    """Show typer one option for each field in place of the command's ``flags: RecordingFlags`` parameter."""
    fields = inspect.signature(RecordingFlags).parameters
    parameters = [
        each.replace(kind=inspect.Parameter.KEYWORD_ONLY)
        for name, own in inspect.signature(command).parameters.items()
        for each in (fields.values() if name == "flags" else [own])
    ]

    @functools.wraps(command)
    def gathering(**arguments: Any) -> None:
        flags = RecordingFlags(**{name: arguments.pop(name) for name in fields})
        command(flags=flags, **arguments)

    gathering.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    gathering.__annotations__ = {each.name: each.annotation for each in parameters}
    return gathering


def learn_series(series: "Series", name: str, method: str, seed: int) -> "Model":
    """The model, with the recording's warnings added so that they stay with it when it is saved."""
    import msgspec

    from sdrshare.learning import learn
    from sdrshare.recordings import excerpt

    energies = excerpt(series.energies)
    try:
        with progress_bar("learning") as progress:
            model = learn(energies, method, seed, progress=progress)
    except InputError as error:
        # A wrong format, a gap or a retune may be why so few slots are left.
        notes = "".join(f" Note: {warning}." for warning in series.warnings)
        raise InputError(f"{name}: {error}.{notes}") from None
    warnings = [*model.warnings, *series.warnings]
    if energies is not series.energies:
        warnings.append(
            f"to bound memory, the levels were learned from {model.slots:,} of the {len(series.energies):,} "
            "slots, in stretches from start to end; the share of a rare level may be overstated"
        )
    return msgspec.structs.replace(model, warnings=tuple(warnings))
