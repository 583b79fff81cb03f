"""The daemon with slots much shorter, and much longer, than usual."""

from tools.benchmark._live import run_live
from tools.benchmark._rows import Row, duration
from tools.live_daemon import daemon_settings


def measure(bench):
    slot_s, duration_s = bench.size(200e-6, 2e-3), bench.size(60, 1)
    source = daemon_settings(bench.folder, bench.size(2.4e6, 1e6), "cu8")
    # Stage I as long as ever, so that it sees as many dwells.
    settings = source | {"sensing.slot": slot_s, "learning.slots": round(2 / slot_s)}
    ours, *released = (run_live(settings, duration_s, code) for code in bench.versions)
    is_met = ours.has_lost_none((duration_s - 1) / slot_s)
    work = f"daemon, slots of {duration(slot_s)} for {duration_s} s"
    short = Row(work, ours.losses, "", "no slot lost", is_met, released[0].losses if released else "")
    if bench.is_quick:
        return [short]
    return [short, Row("daemon, slots of 8 ms", run_live(source | {"sensing.slot": 8e-3}, 15).losses)]
