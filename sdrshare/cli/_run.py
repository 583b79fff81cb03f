"""``sdrshare run``."""

import logging
from typing import TYPE_CHECKING, Annotated

from sdrshare._errors import InputError
from sdrshare.cli._options import ConfigArgument, ProfileOption, SetOption, quantity_option

if TYPE_CHECKING:
    from sdrshare.settings import Config

_log = logging.getLogger(__name__)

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
    from sdrshare.daemon import run_daemon
    from sdrshare.settings import load_config

    settings = load_config(config, profile, overrides or ())
    if settings.source.kind == "sim":
        _check_for_forgotten_source(settings)
    run_daemon(settings, duration_s)


def _check_for_forgotten_source(config: "Config") -> None:
    """``sim`` is the default, so a forgotten --profile or source.kind gives a daemon that seems to work."""
    mend = "give --profile or set source.kind"
    if config.transmitter.kind != "none":
        raise InputError(f"the source is simulated, so bursts would go out with nobody listening; {mend}")
    if given := [key for key in ("path", "address", "frequency") if getattr(config.source, key)]:
        _log.warning("source.%s is set, but the source is the simulated primary; %s", given[0], mend)
