"""Soak tests of the daemon. Each prints what it measured, and exits with 1 if its check fails.

python -m tools.soak testbed --minutes 20      the whole link kit, carrying test data
python -m tools.soak real --minutes 20         the real daemon, on a looped recording at 2.4 MS/s
python -m tools.soak virtual --slots 20e6      feedback screen, engine and run log, as fast as they go
python -m tools.soak kills --count 100         SIGKILL at random moments; the state must stay readable
"""

import argparse
import json
import os
import random
import subprocess
import sys
import tempfile
import time
from collections import defaultdict
from contextlib import suppress
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import numpy as np
import psutil

from sdrshare import Config
from tools import live_daemon as live

# Growth from the second quarter of a run to its last that still counts as flat.
FLAT_MB = 3.0
# By a word of the command line.
_PROCESSES = {word: word for word in ("testbed", "air", "primary", "monitor", "receiver")}
_PROCESSES |= {"run": "daemon", "sdrshare.daemon._learner_main": "learner"}


def judge_memory(series_mb):
    _, second, _, last = (float(np.median(part)) for part in np.array_split(series_mb, 4))
    return {"second_quarter_mb": round(second, 1), "last_quarter_mb": round(last, 1)}, last - second < FLAT_MB


def soak_testbed(arguments, folder):
    command = [sys.executable, "-m", "sdrshare", "testbed", "--duration", f"{arguments.minutes}min", "--json"]
    series_mb = defaultdict(list)
    with subprocess.Popen(command, stdout=subprocess.PIPE) as process:
        testbed = psutil.Process(process.pid)
        while process.poll() is None:
            with suppress(psutil.Error):  # as they end
                for each in (testbed, *testbed.children(recursive=True)):
                    if name := next((word for word in each.cmdline() if word in _PROCESSES), None):
                        series_mb[_PROCESSES[name]].append(live.resident_mb([each]))
            time.sleep(1)
        outcome = json.load(process.stdout)
    memory = {name: judge_memory(series) for name, series in series_mb.items()}
    result = {key: outcome[key] for key in ("duration_s", "bytes", "goodput_bps", "outage", "restarts")}
    result["resident_memory"] = {name: figures for name, (figures, _) in memory.items()}
    is_flat = all(is_flat for _, is_flat in memory.values())
    return result, is_flat and not (outcome["over_budget"] or any(outcome["restarts"].values()))


def soak_real(arguments, folder):
    metrics_at = live.free_address()
    settings = {
        **live.daemon_settings(folder, arguments.rate, arguments.format),
        "metrics.address": metrics_at,
    }
    with live.running_daemon(settings) as (daemon, peers):
        live.play_until(daemon, peers, lambda status: status["state"] == "sharing")
        processes = [daemon, *daemon.children()]
        started_s, started_cpu_s, series_mb = time.monotonic(), live.cpu_s(processes), []
        while len(series_mb) < 4 or time.monotonic() - started_s < 60 * arguments.minutes:
            peers.play(1.0)
            page = live.scrape(metrics_at)
            series_mb.append(live.resident_mb(processes))
        memory, is_flat = judge_memory(series_mb)
        result = {
            "resident_memory": memory,
            "share_of_a_core": round(
                (live.cpu_s(processes) - started_cpu_s) / (time.monotonic() - started_s), 3
            ),
            "decision_latency_at_most_ms": live.latency_quantiles_ms(page),
            "slots": peers.status["slot"],
            "counters": {name: count for name, count in peers.status["counters"].items() if count},
        }
    return result, is_flat and "bursts_sent" in result["counters"]


def soak_virtual(arguments, folder):
    from sdrshare._wire import AckMessage, SinrMessage, encode
    from sdrshare.daemon import FeedbackValidator, WallClock
    from sdrshare.engine import InlineWorker
    from sdrshare.runlog import LoggedEngine, LogWriter

    config = Config.from_dict({"access": {"lead_slots": 1, "guard_slots": 0}})
    writer = LogWriter(folder, config.log)
    engine = LoggedEngine(config, live.SLOT_S, InlineWorker(), None, writer, "soak")
    screen = FeedbackValidator(config, live.SLOT_S, WallClock())
    screen.origin_s = 0.0
    rng, series_mb, sent_mw, bursts = np.random.default_rng(0), [], {}, 0
    block_slots = 10_000
    for first_slot in range(0, max(4 * block_slots, int(arguments.slots)), block_slots):
        levels = live.draw_levels(rng, block_slots)
        means = 2 * (np.array(live.DEVIATIONS)[levels] / 128) ** 2
        for slot, energy in enumerate((means * rng.gamma(4800, 1 / 4800, block_slots)).tolist(), first_slot):
            if slot > first_slot and slot % live.REPORT_SLOTS == 0:
                slots = range(slot - live.REPORT_SLOTS, slot)
                heard = levels[slots.start - first_slot : slots.stop - first_slot]
                measured_db = live.sinr_db(rng, heard, [sent_mw.get(each, 0.0) for each in slots])
                screen.offer(
                    encode(SinrMessage(measured_db, slot - live.REPORT_SLOTS, live.REPORT_SLOTS)),
                    "",
                    slot * live.SLOT_S,
                )
            for feedback in screen.due(slot):
                engine.feedback(feedback)
            if burst := engine.step(energy, True):
                bursts += 1
                for each in range(burst.start_slot, burst.start_slot + burst.slots):
                    sent_mw[each] = 10 ** (burst.power_dbm / 10)
                engine.settle(burst, burst.start_slot * live.SLOT_S, sent=True)
                screen.expect_ack(burst)
                screen.offer(encode(AckMessage(burst.id, True)), "", slot * live.SLOT_S)
            if engine.unflushed_slots >= 500:
                engine.flush(0.0)
        sent_mw = {each: mw for each, mw in sent_mw.items() if each > slot}
        series_mb.append(live.resident_mb([psutil.Process()]))
    writer.flush(10)
    memory, is_flat = judge_memory(series_mb)
    log_mb = round(sum(file.stat().st_size for file in folder.iterdir()) / 1e6, 1)
    result = {"resident_memory": memory, "slots": engine.engine.slot, "bursts": bursts, "log_mb": log_mb}
    return result, is_flat and bursts > 0


def soak_kills(arguments, folder):
    from sdrshare.daemon import StateFile
    from sdrshare.engine import Snapshot
    from sdrshare.settings import load_config

    settings = {**live.daemon_settings(folder, 250e3, "cu8"), "state.save_interval_s": 0.01}
    config = load_config(overrides=[f"{key}={value}" for key, value in settings.items()])
    rng, unreadable = random.Random(0), 0
    for _ in range(arguments.count):
        with live.running_daemon(settings, subprocess.DEVNULL) as (daemon, peers):
            live.play_until(daemon, peers, lambda status: status["counters"].get("state_saves"))
            peers.play(rng.uniform(0, 0.5))
            daemon.kill()
        unreadable += StateFile(folder / "state", config).resume((250e3, None, None), Snapshot) is None
    return {"kills": arguments.count, "unreadable": unreadable}, unreadable == 0


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    modes = parser.add_subparsers(dest="mode", required=True)
    modes.add_parser("testbed").add_argument("--minutes", type=float, default=20)
    real = modes.add_parser("real")
    real.add_argument("--minutes", type=float, default=20)
    real.add_argument("--rate", type=float, default=2.4e6, help="samples a second")
    real.add_argument("--format", choices=("cu8", "cs16"), default="cu8")
    modes.add_parser("virtual").add_argument("--slots", type=float, default=20e6)
    modes.add_parser("kills").add_argument("--count", type=int, default=100)
    arguments = parser.parse_args()
    soak = {"testbed": soak_testbed, "real": soak_real, "virtual": soak_virtual, "kills": soak_kills}[
        arguments.mode
    ]
    with tempfile.TemporaryDirectory() as folder:
        result, passed = soak(arguments, Path(folder))
    print(json.dumps({**result, "passed": passed}, indent=2))
    sys.exit(0 if passed else 1)


if __name__ == "__main__":
    main()
