"""``sdrshare replay`` on a run log."""

from pathlib import Path

from sdrshare._errors import RunError
from sdrshare.cli._output import print_json, print_warnings, progress_bar, write_run_report
from sdrshare.cli._replay_output import describe_run, print_bursts


def reproduce_log(path: Path, report: Path | None, as_json: bool) -> None:
    from sdrshare.runlog import replay_log

    with progress_bar("replaying") as progress:
        logged = replay_log(path, progress)
    trace = logged.trace
    is_reproduced = not logged.mismatches and not logged.unchecked_slots
    if report is not None:
        write_run_report(report, f"Run log {path.resolve().name}", logged.model, trace, logged.warnings)
    if as_json:
        print_json(
            describe_run(logged.model, trace, logged.warnings, logged.first_slot)
            | {"reproduced": is_reproduced, "mismatches": logged.mismatches}
        )
    else:
        print(f"{len(trace.energies):,} slots from slot {logged.first_slot:,}")
        print_bursts(trace)
        print_warnings(logged.warnings)
        for mismatch in logged.mismatches:
            print(mismatch)
        if is_reproduced:
            print("Every decision came out as the log has it.")
    if logged.mismatches:
        raise RunError(
            f"the replay of {path} decided otherwise than the log says, first at {logged.mismatches[0]}"
        )
