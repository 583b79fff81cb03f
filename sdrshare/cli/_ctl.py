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
    """Pause or resume a daemon's bursts, or have it learn the levels afresh.

    The daemon is found by state.dir, so give the settings that it runs with. Only its owner and root may.
    A pause lasts until resume, through any restart; both can be given while the daemon is stopped.
    """
    from sdrshare._errors import RunError
    from sdrshare.daemon import NoDaemonError, ask, has_held_a_daemon, mark_paused_while_stopped, state_path
    from sdrshare.settings import load_config

    folder = state_path(load_config(config, profile, overrides or ()).state)
    try:
        answer = ask(folder, order.value)
    except NoDaemonError:
        # With a mistyped state.dir, the user would believe that the real daemon is paused.
        if order is _Order.relearn or not has_held_a_daemon(folder):
            raise
        mark_paused_while_stopped(folder, order is _Order.pause)
        print(f"no daemon is running on {folder}; the next one starts {order.value}d")
        return
    if "error" in answer:
        raise RunError(answer["error"])
    print(_DONE[order])
