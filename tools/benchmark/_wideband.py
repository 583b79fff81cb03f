"""The daemon at a USRP B210's top rate."""

from tools.benchmark._live import run_live
from tools.benchmark._rows import Row


def measure(bench):
    rate_hz, duration_s = bench.size(56e6, 1e6), bench.size(60, 1)
    run = run_live(bench.folder, rate_hz, "cs16", duration_s)
    counts = run.counts
    lost_slots = counts["invalid_slots"] + counts["dropped_slots"]
    # A file waits for a slow reader where a radio would overflow, so the count must also keep pace.
    kept_pace = counts["slots"] * 0.002 > duration_s - 1
    measured = (
        f"{lost_slots} of {counts['slots']:,} slots lost, {counts['late_slots']} too late to act on; "
        f"{run.share_of_a_core:.0%} of a core"
    )
    work = f"daemon, cs16 at {rate_hz / 1e6:g} MS/s for {duration_s} s"
    return [Row(work, measured, target="no slot lost", is_met=kept_pace and not lost_slots)]
