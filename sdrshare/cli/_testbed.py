"""``sdrshare testbed``: a whole link over the simulated air."""

import math
import signal
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, BinaryIO

import typer

from sdrshare._errors import InputError, RunError
from sdrshare._files import atomic_write
from sdrshare.cli._options import (
    JsonOption,
    KitArgument,
    ProfileOption,
    ReportOption,
    SampleTimeOption,
    SetOption,
)
from sdrshare.cli._output import check_outputs, print_json, print_table, print_warnings, write_run_report
from sdrshare.cli._signals import stop_on_signal

if TYPE_CHECKING:
    from sdrshare.nodes import Testbed

_DURATION_S = 20.0
# On the samples' clock, and beyond Stage I.
_STALL_S = 60.0


def testbed(
    config: KitArgument = None,
    profile: ProfileOption = None,
    overrides: SetOption = None,
    duration_s: SampleTimeOption = None,
    send: Annotated[
        Path | None,
        typer.Option("--send", metavar="FILE", help="Carry this file, and end when it is through."),
    ] = None,
    receive: Annotated[
        Path | None, typer.Option("--receive", metavar="FILE", help="Store what arrived, if all of it did.")
    ] = None,
    seed: Annotated[
        int | None, typer.Option("--seed", min=0, max=2**63 - 1, metavar="N", help="The same as node.seed.")
    ] = None,
    report: ReportOption = None,
    as_json: JsonOption = False,
) -> None:
    """Carry data past a hopping primary, with the daemon and the kit's four processes. Needs no radio.

    Without --send it carries test data for 20 s, or your own datagrams if modem.input or modem.output is set.
    """
    from sdrshare.nodes import load_kit, running_testbed

    if receive and not send:
        raise InputError("--receive stores the file that --send names; give both")
    check_outputs([receive, report], inputs=[send, config])
    kit = load_kit(config, profile, [*(overrides or ()), *([] if seed is None else [f"node.seed={seed}"])])
    if report and not kit.config.log.enabled:
        raise InputError("--report is drawn from the run log; unset log.enabled")
    with ExitStack() as stack:
        source = stack.enter_context(_open_to_send(send)) if send else None
        output = stack.enter_context(ExitStack())
        sink = output.enter_context(atomic_write(receive)) if receive else None
        running = stack.enter_context(running_testbed(kit, source, sink))
        why_ended = _run(running, duration_s or (math.inf if send else _DURATION_S))
        running.stop()
        result = running.result()
        if result["complete"]:
            output.close()  # now, so that no trouble with the report can cost the file
        (print_json if as_json else _print_result)(result)
        if report is not None and running.score.time_s:
            _write_report(report, running, result)
        if result["complete"] is False:
            state = ": ".join(filter(None, (result["state"], result["reason"]))) or "starting"
            raise RunError(
                f"only {result['bytes']:,} bytes of {send} crossed before {why_ended}"
                f"{f', so {receive} was not written' if receive else ''}; the daemon was {state}"
            )


def _open_to_send(path: Path) -> BinaryIO:
    if not path.is_file():
        raise InputError(
            f"cannot send {path}: it is {'not a plain file' if path.exists() else 'missing'}; name a file"
        )
    try:
        return path.open("rb")
    except OSError as error:
        raise InputError(f"cannot send {path}: {error.strerror}; name a file that you may read") from None


def _run(running: "Testbed", duration_s: float) -> str:
    """Returns why it ended."""
    from sdrshare.cli._testbed_display import testbed_display

    stop, config = stop_on_signal(), running.kit.config
    signal.signal(signal.SIGHUP, lambda *_: stop.set())
    stall_s = _STALL_S + config.learning.slots * config.sensing.slot_s
    with testbed_display(running) as show:
        while not running.is_through:
            if stop.is_set():
                return "it was stopped"
            if running.score.time_s >= duration_s:
                return f"the {duration_s:g} s of --duration ran out"
            if duration_s == math.inf and running.score.stalled_s > stall_s:
                return f"nothing came for {stall_s:.0f} s"
            running.serve()
            show()
    return "it was through"


def _print_result(result: dict[str, Any]) -> None:
    schemes = ", ".join(f"{name} {count:,}" for name, count in result["bursts_by_scheme"].items())
    rows = [
        ("carried", f"{result['bytes']:,} bytes{', the whole file' if result['complete'] else ''}"),
        ("goodput", f"{result['goodput_bps'] / 1e3:,.0f} kbit/s"),
        ("outage", f"{result['outage']:.2%} (budget {100 * result['outage_budget']:g}%)"),
        ("on the air", f"{result['airtime']:.0%} of the time"),
        ("bursts heard", schemes or "none"),
        *((f"{name} restarts", str(count)) for name, count in result["restarts"].items() if count),
    ]
    print_table((f"after {result['duration_s']:.1f} s", ""), rows)
    print_warnings(result["warnings"])


def _write_report(path: Path, running: "Testbed", result: dict[str, Any]) -> None:
    from sdrshare.runlog import replay_log

    logged = replay_log(running.log_folder, check_decisions=False)
    logged.trace.scores = {key: result[key] for key in ("goodput_bps", "outage", "outage_budget")}
    title = f"sdrshare testbed, seed {result['seed']}"
    write_run_report(path, title, logged.model, logged.trace, result["warnings"])
