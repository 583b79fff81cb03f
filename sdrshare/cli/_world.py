"""``sdrshare world``: the simulated primary and receivers, as a process that a daemon can talk to."""

import logging
import math
import threading
import time
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from sdrshare._errors import InputError
from sdrshare.cli import _options as options
from sdrshare.cli import _sim_output as output
from sdrshare.cli._output import print_json, progress_bar
from sdrshare.cli._signals import stop_on_signal

if TYPE_CHECKING:
    from sdrshare.settings import Config
    from sdrshare.sim import LiveWorld, Scenario

_log = logging.getLogger(__name__)

_PROGRESS_INTERVAL_S = 5.0

_EventsOption = Annotated[
    str | None,
    typer.Option("--events", metavar="ENDPOINT", help="The daemon's zmq.events, if not the default."),
]
_FeedbackOption = Annotated[
    str | None,
    typer.Option("--feedback", metavar="ENDPOINT", help="The daemon's zmq.feedback, if not the default."),
]
_IqOption = Annotated[
    str | None, typer.Option("--iq", metavar="ENDPOINT", help="Stream the IQ from here, for a zmq source.")
]
_SigmfOption = Annotated[
    Path | None,
    typer.Option(
        "--sigmf", metavar="NAME", help="Write the IQ as SigMF. Without --iq: do only that, at full speed."
    ),
]
_DaemonKeyOption = Annotated[
    str | None, typer.Option("--daemon-key", metavar="KEY", help="The daemon's public key.")
]
_InsecureOption = Annotated[bool, typer.Option("--insecure", help="Allow other machines without keys.")]


def world(
    scenario_path: options.ScenarioArgument = None,
    scenario_name: options.ScenarioOption = None,
    overrides: options.ScenarioSetOption = None,
    seed: options.SeedOption = 0,
    duration_s: options.DurationOption = None,
    events: _EventsOption = None,
    feedback: _FeedbackOption = None,
    iq: _IqOption = None,
    sigmf: _SigmfOption = None,
    secret_key: options.SecretKeyOption = None,
    daemon_key: _DaemonKeyOption = None,
    insecure: _InsecureOption = False,
    as_json: options.JsonOption = False,
) -> None:
    """Play the primary's receivers and ours for a daemon: SINR reports and ACKs for its bursts.

    The daemon must hear the same primary: either it has source.kind=sim with the same scenario and seed, or
    it has a zmq source that reads --iq. SIGTERM or Ctrl-C ends it and prints the scores.
    """
    from sdrshare import _wire
    from sdrshare.client import Reporter, Subscriber
    from sdrshare.sim import load_scenario

    scenario, config = load_scenario(options.chosen_scenario(scenario_path, scenario_name), overrides or ())
    if sigmf is not None:
        from sdrshare.recordings import refuse_to_replace

        refuse_to_replace(sigmf, "world", '"sdrshare:true_levels_dbfs"')
    if sigmf is not None and iq is None:
        _write_file(sigmf, scenario, config, seed, duration_s, as_json)
        return
    events, feedback = events or _wire.DEFAULT_EVENTS, feedback or _wire.DEFAULT_FEEDBACK
    options.check_security([events, feedback], secret_key, bool(daemon_key), insecure)
    stop = stop_on_signal()
    from sdrshare.sim import FollowingWorld, LiveWorld, StreamingWorld, iq_stream, sigmf_writer

    with ExitStack() as stack:
        subscriber = stack.enter_context(
            Subscriber(events, secret_key=secret_key, daemon_key=daemon_key, insecure=insecure)
        )
        daemon_keys = [daemon_key] if daemon_key else []
        reporter = stack.enter_context(
            Reporter(feedback, secret_key=secret_key, daemon_keys=daemon_keys, insecure=insecure)
        )
        live: LiveWorld
        if iq is None:
            live = FollowingWorld(scenario, config, seed, subscriber, reporter)
        else:
            sinks = [stack.enter_context(iq_stream(iq, insecure))]
            if sigmf is not None:
                sinks.append(stack.enter_context(sigmf_writer(sigmf, scenario, config.sensing, seed)).write)
            live = StreamingWorld(scenario, config, seed, subscriber, reporter, sinks)
            rate_hz = scenario.sensor.slot_samples / config.sensing.single_slot_s
            _log.info("streaming %s at %.10g S/s on %s", scenario.sensor.format, rate_hz, iq)
        _log.info("ready: events from %s, feedback on %s", events, reporter.endpoint)
        _serve(live, duration_s or math.inf, stop)
    _print_result(live, events, as_json)


def _serve(live: "LiveWorld", duration_s: float, stop: threading.Event) -> None:
    started_s = told_s = time.monotonic()
    while not stop.is_set() and (now_s := time.monotonic()) < started_s + duration_s:
        live.serve()
        if now_s > told_s + _PROGRESS_INTERVAL_S:
            told_s = now_s
            _log.info("%s", _progress_line(live))


def _progress_line(live: "LiveWorld") -> str:
    if live.status is None:
        return "waiting for a daemon"
    scores = live.world.outcome().scores
    return (
        f"slot {live.world.slot:,}, daemon {live.status.state}: NPLA {scores.npla:.3f}, "
        f"overpower {scores.overpower:.3f}, outage {scores.outage:.3f}"
    )


def _print_result(live: "LiveWorld", events: str, as_json: bool) -> None:
    if as_json:
        print_json(live.result())
    elif live.status is not None:
        output.print_result(live.result())
    if live.status is None:
        _log.warning(
            "no daemon was heard on %s; start `sdrshare run`, or give its zmq.events as --events", events
        )


def _write_file(
    path: Path, scenario: "Scenario", config: "Config", seed: int, duration_s: float | None, as_json: bool
) -> None:
    from sdrshare.sim import write_sigmf

    if duration_s is None:
        raise InputError("--sigmf needs a length; give --duration, as in 10s")
    slots = max(round(duration_s / config.sensing.slot_s), 1)
    with progress_bar("writing") as progress:
        meta_path = write_sigmf(path, scenario, config.sensing, seed, slots, progress)
    if as_json:
        print_json({"file": str(meta_path), "slots": slots, "seed": seed})
    else:
        print(f"wrote {slots:,} slots to {meta_path}")
