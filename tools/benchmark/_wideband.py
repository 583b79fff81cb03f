"""The daemon at a USRP B210's top rate."""

from tools.benchmark._live import run_live
from tools.benchmark._rows import Row
from tools.live_daemon import SLOT_S, daemon_settings


def measure(bench):
    rate_hz, duration_s = bench.size(56e6, 1e6), bench.size(60, 1)
    run = run_live(daemon_settings(bench.folder, rate_hz, "cs16"), duration_s)
    work = f"daemon, cs16 at {rate_hz / 1e6:g} MS/s for {duration_s} s"
    return [Row(work, run.losses, target="no slot lost", is_met=run.has_lost_none((duration_s - 1) / SLOT_S))]
