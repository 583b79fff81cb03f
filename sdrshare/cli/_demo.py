"""``sdrshare demo``: the real daemon, in real time, against a simulated primary."""

import signal
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from sdrshare.cli import _sim_output as output
from sdrshare.cli._options import JsonOption, ReportOption, SeedOption, quantity_option
from sdrshare.cli._output import check_outputs, print_json, write_run_report

if TYPE_CHECKING:
    from sdrshare.sim import Demo

_DURATION_S = 20.0
# If more slots than this come too late to act on, the scores measure the machine and not the method.
_BUSY_SHARE = 0.1

_DurationOption = Annotated[
    float | None, quantity_option("--duration", "s", "TIME", "How long to run [default: 20s].")
]


def demo(
    duration_s: _DurationOption = None,
    seed: SeedOption = 0,
    report: ReportOption = None,
    as_json: JsonOption = False,
) -> None:
    """Watch the daemon learn a simulated primary and share its band. Needs no radio.

    The real daemon runs in real time on simulated IQ, and gets its feedback over ZeroMQ.
    """
    from sdrshare.cli._demo_display import demo_display
    from sdrshare.sim import running_demo

    check_outputs([report])
    duration_s = duration_s or _DURATION_S
    for number in (signal.SIGTERM, signal.SIGHUP):
        signal.signal(number, signal.default_int_handler)  # so that the daemon is stopped on the way out
    with running_demo(seed, duration_s) as running:
        with demo_display(running.live, duration_s) as show:
            while running.live.elapsed_s < duration_s:
                running.serve()
                show()
        result = running.live.result()
        running.stop_daemon()
        if report is not None:
            _write_report(report, running, seed)
    if as_json:
        print_json(result)
    else:
        _print_ending(result, report)


def _write_report(path: Path, running: "Demo", seed: int) -> None:
    from sdrshare.runlog import replay_log

    logged, outcome = replay_log(running.state_folder), running.live.world.outcome()
    trace = logged.trace
    trace.scores = outcome.report_scores()
    trace.true_levels_dbfs = [level.power_dbfs for level in outcome.levels]
    write_run_report(path, f"sdrshare demo, seed {seed}", logged.model, trace, outcome.budget_warnings)


def _print_ending(result: dict[str, Any], report: Path | None) -> None:
    print()
    output.print_result(result)
    print(
        f"\nIn real time each decision takes effect {result.get('lead_slots')} slots later, which costs rate."
    )
    counters = result["counters"]
    late_share = (counters.get("late_slots", 0) + counters.get("invalid_slots", 0)) / max(result["slots"], 1)
    if late_share > _BUSY_SHARE:
        print(f"This machine was busy: {late_share:.0%} of slots came too late to act on, which costs rate.")
    if report is not None:
        print(f"\nThe report is in {report}")
    print("\nNext: `sdrshare learn FILE` on a recording, or `sdrshare simulate --references`.")
