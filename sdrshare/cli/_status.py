"""``sdrshare status``."""

from typing import TYPE_CHECKING, Annotated, Any

import typer

from sdrshare._errors import RunError
from sdrshare.cli._options import ConfigArgument, JsonOption, ProfileOption, SetOption
from sdrshare.cli._output import POOLED_NOTE, print_json

if TYPE_CHECKING:
    from sdrshare.settings import Config

_LISTEN_S = 3.0


def status(
    config: ConfigArgument = None,
    profile: ProfileOption = None,
    overrides: SetOption = None,
    as_json: JsonOption = False,
    require_sharing: Annotated[
        bool, typer.Option("--require-sharing", help="Count every state but sharing as unhealthy.")
    ] = False,
) -> None:
    """Show what a running daemon is doing. Give the settings that it runs with.

    As a health check: the exit status is 1 if no daemon answers or it has no samples, and otherwise 0.
    """
    from sdrshare.settings import load_config

    fields = _fetch(load_config(config, profile, overrides or ()))
    if as_json:
        print_json(fields)
    else:
        print("\n".join(_describe(fields)))
    if fields["state"] == "no_samples" or (require_sharing and fields["state"] != "sharing"):
        raise typer.Exit(1)


def _fetch(config: "Config") -> dict[str, Any]:
    """Ask the daemon through its state folder. If state.dir is not set, fall back on zmq.events."""
    from sdrshare.client import Subscriber
    from sdrshare.daemon import NoDaemonError, ask, state_path

    try:
        return {"v": 1, **ask(state_path(config.state), "status")}
    except NoDaemonError as error:
        if config.state.dir or config.zmq.subscriber_keys:
            raise
        endpoint = config.zmq.events.replace("//*:", "//127.0.0.1:")
        with Subscriber(endpoint, ["status"], insecure=config.zmq.insecure) as events:
            event = events.receive(_LISTEN_S)
        if event is None:
            raise RunError(f"nothing is heard on {endpoint}, and {error}") from None
        return event.fields


def _describe(fields: dict[str, Any]) -> list[str]:
    from datetime import timedelta

    uptime = timedelta(seconds=round(fields["uptime_s"]))
    lines = [
        f"{fields['node']}: {fields['state']}" + (f" ({fields['reason']})" if fields["reason"] else ""),
        f"up {uptime}, slot {fields['slot']:,}, lead {_show(fields['lead_slots'], '{} slots')}",
        f"primary's SINR {_show(fields['sinr_db'], '{:.1f} dB')}, "
        f"target {_show(fields['target_sinr_db'], '{:.1f} dB')}, "
        f"outage {_show(fields['outage'], '{:.1%}')}, positive ACKs {_show(fields['ack_rate'], '{:.0%}')}",
        f"outage budget used {_show(fields.get('budget_used'), '{:.0%}')}, "
        f"airtime {_show(fields.get('airtime'), '{}')}",
    ]
    if fields["levels"]:
        lines += ["", "level  power dBFS   share  dwell slots  our power dBm"]
    for level in fields["levels"]:
        ours = _show(fields["powers_dbm"].get(str(level["id"])), "{:.1f}")
        dwell = f"{level['dwell_slots']:.1f}{'*' if level.get('dwell_is_pooled') else ''}"
        measured = f"{level['power_dbfs']:10.2f}  {level['share']:6.1%}  {dwell:>11}"
        lines.append(f"{level['id']:5}  {measured}  {ours:>13}")
    lines += [POOLED_NOTE] * any(level.get("dwell_is_pooled") for level in fields["levels"])
    counters = [f"{name:32}{count:>14,}" for name, count in fields["counters"].items() if count]
    return [
        *lines,
        *([""] if counters else []),
        *counters,
        *(f"warning: {text}" for text in fields["warnings"]),
    ]


def _show(value: float | str | None, form: str) -> str:
    return "-" if value is None else form.format(value)
