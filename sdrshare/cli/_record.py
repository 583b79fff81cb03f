"""``sdrshare record``"""

from pathlib import Path
from typing import Annotated

import typer

from sdrshare.cli._options import ConfigArgument, DurationOption, JsonOption, ProfileOption, SetOption
from sdrshare.cli._output import print_json, print_warnings, progress_bar
from sdrshare.cli._signals import stop_on_signal


def record(
    config_file: ConfigArgument = None,
    *,
    out: Annotated[
        Path, typer.Option("--out", "-o", metavar="NAME", help="Write NAME.sigmf-data and -meta.")
    ],
    profile: ProfileOption = None,
    overrides: SetOption = None,
    duration_s: DurationOption = None,
    force: Annotated[bool, typer.Option("--force", help="Replace a recording of that name.")] = False,
    as_json: JsonOption = False,
) -> None:
    """Record the configured receiver as SigMF, with its settings and gaps noted.

    Without --duration it records until Ctrl-C. What was recorded is kept, even if the device fails.
    """
    import msgspec

    from sdrshare._errors import RunError
    from sdrshare.radio import make_source, record_source
    from sdrshare.settings import load_config

    config = load_config(config_file, profile, overrides or ())
    source = make_source(config)
    stop = stop_on_signal()
    with progress_bar("recording") as progress:
        made = record_source(
            source,
            config,
            out,
            duration_s=duration_s,
            replace=force,
            should_stop=stop.is_set,
            progress=progress,
        )
    if as_json:
        print_json(msgspec.to_builtins(made))
    else:
        print(f"{made.path}: {made.duration_s:.3f} s, {made.gaps} gap(s), {made.lost_samples:,} samples lost")
        print_warnings(made.warnings)
    if made.failure:
        raise RunError(made.failure)
