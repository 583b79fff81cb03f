"""``sdrshare ctl``."""

from enum import StrEnum
from typing import Annotated

import typer

from sdrshare.cli._options import ConfigArgument, ProfileOption, SetOption


class _Order(StrEnum):
    pause = "pause"
    resume = "resume"
    relearn = "relearn"


_DONE = {
    _Order.pause: "paused: no new burst will start",
    _Order.resume: "resumed",
    _Order.relearn: "learning afresh",
}


def ctl(
    order: Annotated[_Order, typer.Argument(metavar="pause|resume|relearn")],
    config: ConfigArgument = None,
    profile: ProfileOption = None,
    overrides: SetOption = None,
) -> None:
    """Pause or resume a running daemon's bursts, or have it learn the levels afresh.

    The daemon is found by state.dir, so give the settings that it runs with. Only its owner and root may.
    """
    from sdrshare._errors import RunError
    from sdrshare.daemon._control import ask
    from sdrshare.daemon._state_folder import state_path
    from sdrshare.settings._load import load_config

    answer = ask(state_path(load_config(config, profile, overrides or ()).state), order.value)
    if "error" in answer:
        raise RunError(answer["error"])
    print(_DONE[order])
