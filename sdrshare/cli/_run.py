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
    if settings.transmitter.payload == "modem":
        settings = _for_the_modem(settings)
    if settings.source.kind == "sim":
        _check_for_forgotten_source(settings)
    run_daemon(settings, duration_s)


def _for_the_modem(config: "Config") -> "Config":
    """With no radio named, join the simulated air. Listen for `node receiver` too."""
    from msgspec.structs import replace

    from sdrshare._wire import DEFAULT_ACKS, DEFAULT_FEEDBACK
    from sdrshare.radio import with_air_for_missing_radios

    config = with_air_for_missing_radios(config)
    if config.transmitter.kind == "none":
        _log.warning("transmitter.payload is the modem, but no transmitter is named, so no data will cross")
    if config.zmq.feedback == (DEFAULT_FEEDBACK,) and not config.zmq.feedback_keys:
        return replace(config, zmq=replace(config.zmq, feedback=(DEFAULT_FEEDBACK, DEFAULT_ACKS)))
    return config


def _check_for_forgotten_source(config: "Config") -> None:
    """``sim`` is the default, so a forgotten --profile or source.kind gives a daemon that seems to work."""
    mend = "give --profile or set source.kind"
    if config.transmitter.kind != "none":
        raise InputError(f"the source is simulated, so bursts would go out with nobody listening; {mend}")
    if given := [key for key in ("path", "address", "frequency") if getattr(config.source, key)]:
        _log.warning("source.%s is set, but the source is the simulated primary; %s", given[0], mend)
