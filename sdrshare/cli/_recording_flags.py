"""The flags that say how to read a recording, which ``learn``, ``replay`` and ``report`` all take."""

import functools
import inspect
import sys
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from sdrshare._errors import InputError
from sdrshare.cli._options import DurationOption, quantity_option
from sdrshare.cli._output import progress_bar
from sdrshare.cli._slot_choice import at_chosen_slot

if TYPE_CHECKING:
    from sdrshare.model import Model
    from sdrshare.recordings import Recording, Series
    from sdrshare.settings import SensingSettings


@dataclass(frozen=True)
class RecordingFlags:
    format: Annotated[
        str | None,
        typer.Option(
            "--format",
            metavar="FORMAT",
            help="cu8, cs8, cs16, cf32, another SigMF datatype, wav, npy, csv or f32. Usually the file says.",
        ),
    ] = None
    rate: Annotated[
        float | None, quantity_option("--rate", "S/s", "RATE", "The sample rate, as in 2.4M.")
    ] = None
    frequency: Annotated[
        float | None,
        quantity_option(
            "--frequency",
            "Hz",
            "HZ",
            "The centre frequency, as in 433.92M; in a scan, the bin to read.",
            sign="not negative",
        ),
    ] = None
    # Seconds, "auto" or None. typer takes no such union.
    slot: Annotated[
        Any,
        quantity_option("--slot", "s", "TIME", "The slot length, or auto [default: 2ms].", words=("auto",)),
    ] = None
    slot_samples: Annotated[
        int | None,
        typer.Option("--slot-samples", min=1, max=10**9, metavar="N", help="The slot length in samples."),
    ] = None
    start: Annotated[
        float | None,
        quantity_option("--start", "s", "TIME", "Skip this much of the file.", sign="not negative"),
    ] = None
    duration: DurationOption = None
    channel: Annotated[
        int,
        typer.Option("--channel", min=0, metavar="N", help="Which channel of a multi-channel file, from 0."),
    ] = 0
    bandwidth: Annotated[
        float | None, quantity_option("--bandwidth", "Hz", "HZ", "Sense only a band this wide, as in 25k.")
    ] = None
    offset: Annotated[
        float | None,
        quantity_option(
            "--offset", "Hz", "HZ", "Where that band lies from the centre, as in -250k.", sign="any"
        ),
    ] = None
    remove_dc: Annotated[
        bool, typer.Option("--remove-dc", help="Subtract each slot's mean. A carrier at 0 Hz goes with it.")
    ] = False
    combine_slots: Annotated[
        int | None,
        typer.Option("--combine-slots", min=1, metavar="N", help="Average N slots into one, against fading."),
    ] = None
    column: Annotated[
        str | None,
        typer.Option(
            "--column", metavar="NAME", help="The column of energies in a CSV file: a name, or 1, 2, ..."
        ),
    ] = None
    decibels: Annotated[
        bool | None,
        typer.Option("--db/--linear", show_default=False, help="Whether a file of energies is in dB."),
    ] = None
    unit: Annotated[
        str | None,
        typer.Option(
            "--unit", metavar="UNIT", help="What a file of energies holds: power, amplitude, dBm, mW, V, ..."
        ),
    ] = None
    decimal_mark: Annotated[
        str | None,
        typer.Option(
            "--decimal-mark", metavar="MARK", help="point or comma, where 1,023 could be read either way."
        ),
    ] = None

    def read(
        self,
        file: Path,
        base: "SensingSettings | None" = None,
        *,
        quietly: bool = False,
        with_waterfall: bool = False,
    ) -> "Series":
        """Read ``file`` with these flags overriding ``base``, showing progress and what was inferred."""
        series = self.read_as_given(file, base, with_waterfall)
        if (sensing := series.sensing).slot == "auto" and self.slot_samples is None:
            series = at_chosen_slot(
                file,
                series,
                lambda count: replace(self, slot_samples=count, slot=None).read_as_given(file, sensing),
            )
        for fact, finding in () if quietly else series.inferred.items():  # so that a wrong guess is seen
            print(f"{fact.replace('_', ' ')}: {finding}", file=sys.stderr)
        return series

    def open(self, file: Path) -> "Recording":
        from sdrshare.recordings import open_recording

        return open_recording(
            file,
            format=self.format,
            sample_rate_hz=self.rate,
            frequency_hz=self.frequency,
            channel=self.channel,
            start_s=self.start,
            duration_s=self.duration,
        )

    def read_as_given(
        self, file: Path, base: "SensingSettings | None", with_waterfall: bool = False
    ) -> "Series":
        """With an automatic slot, this is the series that it is chosen from."""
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
                unit=self.unit,
                decimal_mark=self.decimal_mark,
                slot_is_given=self.slot not in (None, "auto"),
                with_waterfall=with_waterfall,
                progress=progress,
            )
        if series.slot_is_assumed and (base is None or sensing.slot == "auto"):
            series.slot_s = None
        elif series.slot_is_assumed:
            assumed = f"{sensing.single_slot_s * 1e3:g} ms, as the file does not say; --slot sets it"
            series.inferred.setdefault("slot", assumed)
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
    """Expand the command's ``flags: RecordingFlags`` parameter into one typer option for each field."""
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


def check_model_slot(model: "Model", series: "Series") -> None:
    """Refuse a saved model of another slot length. Where either length is unknown, the series gets a note."""
    from sdrshare.model import slot_mismatch

    if model.slot_s is None or series.slot_s is None:
        unknown = "model does not say how long its slots were" if series.slot_s else "slot length is unknown"
        series.warnings.append(
            f"the {unknown}; the model's dwells hold only at the slot length that it was learned on"
        )
    elif mismatch := slot_mismatch(model, series.slot_s):
        slot_ms = model.slot_s * 1e3 / series.sensing.combine_slots
        raise InputError(f"{mismatch}; give --slot {slot_ms:.6g}ms, or learn the model again")


def learn_series(series: "Series", name: str, method: str, seed: int) -> "Model":
    """The model, with the recording's warnings added so that they stay with it when it is saved."""
    import msgspec

    from sdrshare.learning import learn
    from sdrshare.recordings import excerpt

    energies = excerpt(series.energies)
    try:
        with progress_bar("learning") as progress:
            model = learn(energies, method, seed, slot_s=series.slot_s, progress=progress)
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
