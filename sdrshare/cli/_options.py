"""Arguments and options that several commands share, so that each is spelt and explained once."""

from pathlib import Path
from typing import Annotated, Any

import typer

from sdrshare.settings import quantity_rule, read_quantity


def quantity_option(flag: str, unit: str, metavar: str, help: str, *, sign: str = "positive") -> Any:
    """An option that takes a number with a unit. ``sign`` is "positive", "not negative" or "any"."""

    def parse(text: object) -> float:
        value = read_quantity(str(text), unit)
        if value is None:
            raise typer.BadParameter(f"{text!r} {quantity_rule(str(text), unit)}")
        if sign == "positive" and value <= 0:
            raise typer.BadParameter(f"{text!r} must be more than 0")
        if sign == "not negative" and value < 0:
            raise typer.BadParameter(f"{text!r} must be at least 0")
        return value

    return typer.Option(flag, parser=parse, metavar=metavar, help=help)


ConfigArgument = Annotated[Path | None, typer.Argument(metavar="CONFIG", help="A TOML file of settings.")]
ProfileOption = Annotated[
    str | None, typer.Option("--profile", metavar="NAME", help="A hardware profile, by name or path.")
]
SetOption = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Set one key, as in sensing.slot=1ms. May be repeated."),
]
JsonOption = Annotated[bool, typer.Option("--json", help="Print the result as one JSON object.")]
ReportOption = Annotated[
    Path | None, typer.Option("--report", metavar="HTML", help="Write a report that needs no network.")
]

RecordingArgument = Annotated[
    Path,
    typer.Argument(
        metavar="FILE", help="SigMF, WAV or raw IQ; slot energies as .npy or CSV; or - for standard input."
    ),
]
FormatOption = Annotated[
    str | None,
    typer.Option(
        "--format",
        metavar="FORMAT",
        help="cu8, cs8, cs16, cf32, another SigMF datatype, wav, npy or csv. By default the file says.",
    ),
]
RateOption = Annotated[float | None, quantity_option("--rate", "S/s", "RATE", "The sample rate, as in 2.4M.")]
FrequencyOption = Annotated[
    float | None,
    quantity_option("--frequency", "Hz", "HZ", "The centre frequency, as in 433.92M.", sign="not negative"),
]
SlotOption = Annotated[
    float | None, quantity_option("--slot", "s", "TIME", "The slot length [default: 2ms].")
]
SlotSamplesOption = Annotated[
    int | None,
    typer.Option("--slot-samples", min=1, max=10**9, metavar="N", help="The slot length in samples."),
]
StartOption = Annotated[
    float | None, quantity_option("--start", "s", "TIME", "Skip this much of the file.", sign="not negative")
]
DurationOption = Annotated[
    float | None, quantity_option("--duration", "s", "TIME", "Stop after this long, as in 30s or 5min.")
]
ChannelOption = Annotated[
    int, typer.Option("--channel", min=0, metavar="N", help="Which channel of a multi-channel file, from 0.")
]
OffsetOption = Annotated[
    float | None,
    quantity_option("--offset", "Hz", "HZ", "Where that band lies from the centre, as in -250k.", sign="any"),
]
BandwidthOption = Annotated[
    float | None, quantity_option("--bandwidth", "Hz", "HZ", "Sense only a band this wide, as in 25k.")
]
RemoveDcOption = Annotated[
    bool, typer.Option("--remove-dc", help="Subtract each slot's mean. A carrier at 0 Hz goes with it.")
]
CombineOption = Annotated[
    int | None,
    typer.Option("--combine-slots", min=1, metavar="N", help="Average N slots into one, against fading."),
]
ColumnOption = Annotated[
    str | None,
    typer.Option(
        "--column", metavar="NAME", help="The column of energies in a CSV file: a name, or 1, 2, ..."
    ),
]
DecibelsOption = Annotated[
    bool | None,
    typer.Option("--db/--linear", show_default=False, help="Whether a file of energies is in dB."),
]
