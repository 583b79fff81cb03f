"""``sdrshare run``."""

from typing import Annotated

from sdrshare.cli._options import ConfigArgument, ProfileOption, SetOption, quantity_option

_Duration = Annotated[
    float | None,
    quantity_option("--duration", "s", "TIME", "Stop this long after start-up, as in 30 or 5min."),
]


def run(
    config: ConfigArgument = None,
    profile: ProfileOption = None,
    overrides: SetOption = None,
    duration_s: _Duration = None,
) -> None:
    """Run the daemon: learn the primary's levels, then share the band.

    Bursts are published on zmq.events, and go on the air only if the settings name a transmitter. Nothing
    is sent until SINR reports arrive on zmq.feedback. SIGTERM or Ctrl-C ends it with status 0.
    """
    from sdrshare.daemon._supervisor import run_daemon
    from sdrshare.settings._load import load_config

    run_daemon(load_config(config, profile, overrides or ()), duration_s)
