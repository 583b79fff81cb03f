"""``sdrshare node``: the three nodes that make a link with the daemon."""

from pathlib import Path
from typing import Annotated

import typer

from sdrshare.cli._options import (
    DurationOption,
    JsonLinesOption,
    KitArgument,
    ProfileOption,
    SetOption,
    also_with_config_option,
)
from sdrshare.cli._output import progress_bar

_FILE_DURATION_S = 10.0

node = typer.Typer(
    help="Run a primary, its SINR monitor, or our own receiver.\n\n"
    "Where the settings name no radio, a node joins the simulated air of `sdrshare air`.",
    no_args_is_help=True,
)


@node.command()
@also_with_config_option
def primary(
    config: KitArgument = None,
    profile: ProfileOption = None,
    overrides: SetOption = None,
    duration_s: DurationOption = None,
    sigmf: Annotated[
        Path | None,
        typer.Option(
            "--sigmf", metavar="NAME", help="Send nothing; write cf32 as fast as possible (10s by default)."
        ),
    ] = None,
) -> None:
    """Send known frames that hop between power levels.

    The strongest level is at power.max_dbm. RF leaves a device only if the settings name a transmitter.
    """
    from sdrshare.nodes import load_kit, run_primary, write_primary

    kit = load_kit(config, profile, overrides or ())
    if sigmf is None:
        run_primary(kit, duration_s)
    with progress_bar("writing") as progress:
        print(write_primary(kit, sigmf, duration_s or _FILE_DURATION_S, progress))


@node.command()
@also_with_config_option
def monitor(
    config: KitArgument = None,
    profile: ProfileOption = None,
    overrides: SetOption = None,
    duration_s: DurationOption = None,
    as_json: JsonLinesOption = False,
    is_fast: Annotated[
        bool, typer.Option("--fast", help="Read a recording as fast as possible, and publish nothing.")
    ] = False,
) -> None:
    """Measure the SINR of `node primary`, and publish it for the daemon."""
    from sdrshare.nodes import load_kit, run_monitor

    run_monitor(load_kit(config, profile, overrides or ()), duration_s, as_json, is_fast)


@node.command()
@also_with_config_option
def receiver(
    config: KitArgument = None,
    profile: ProfileOption = None,
    overrides: SetOption = None,
    duration_s: DurationOption = None,
    as_json: JsonLinesOption = False,
) -> None:
    """Decode the daemon's bursts, acknowledge them, and send their data to modem.output."""
    from sdrshare.nodes import load_kit, run_receiver

    run_receiver(load_kit(config, profile, overrides or ()), duration_s, as_json)
