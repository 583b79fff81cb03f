"""Soak tests of the daemon. Each prints what it measured, and exits with 1 if its check fails.

python tools/soak.py real --minutes 20         the real daemon, on a looped recording at 2.4 MS/s
python tools/soak.py virtual --slots 20e6      feedback screen, engine and run log, as fast as they go
python tools/soak.py kills --count 100         SIGKILL at random moments; the state must stay readable
"""

import argparse
import json
import os
import random
import socket
import subprocess
import sys
import tempfile
import time
import urllib.request
from contextlib import contextmanager
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import numpy as np
import psutil
from prometheus_client.parser import text_string_to_metric_families

from sdrshare import Config
from sdrshare.client import Reporter, Subscriber

SLOT_S = 0.002
# Noise plus a primary at four levels, as standard deviations of I and of Q in steps of an 8-bit converter.
DEVIATIONS = (8.0, 11.0, 14.0, 17.0)
REPORT_SLOTS = 5
# Growth from the second quarter of a run to its last that still counts as flat.
FLAT_MB = 3.0


def draw_levels(rng, slots):
    stays = 1 + rng.poisson(49, slots // 20 + 1)
    return np.repeat(np.cumsum(rng.integers(1, len(DEVIATIONS), len(stays))) % len(DEVIATIONS), stays)[:slots]


def sinr_db(rng, power_dbm):
    """A receiver 20 dB above its noise, which we double at -25 dBm. None: we are silent."""
    interference = 0.0 if power_dbm is None else 10 ** ((power_dbm + 25) / 10)
    return 20 - 10 * np.log10(1 + interference) + rng.normal(0, 0.5)


def write_recording(folder, rate_hz, sample_format):
    rng = np.random.default_rng(0)
    slot_values = 2 * round(rate_hz * SLOT_S)
    noise = rng.standard_normal(max(64 * slot_values, 4_000_000), np.float32)
    path = folder / f"primary.{sample_format}"
    with path.open("wb") as file:
        for level in draw_levels(rng, 5000 if rate_hz < 1e7 else 1000):
            start = rng.integers(len(noise) - slot_values)
            values = DEVIATIONS[level] * noise[start : start + slot_values]
            if sample_format == "cu8":
                np.rint(values + 127.5).clip(0, 255).astype(np.uint8).tofile(file)
            else:
                (256 * values).clip(-32768, 32767).astype(np.int16).tofile(file)
    return path


def free_address():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return f"127.0.0.1:{probe.getsockname()[1]}"


class Peers:
    """Plays the primary's monitor and the secondary receiver to one daemon."""

    def __init__(self, events, reporter):
        self._events, self._reporter = events, reporter
        self._rng = np.random.default_rng(1)
        self._bursts = []
        self._next_report_s = time.time()
        self.status = None

    def play(self, duration_s):
        until_s = time.monotonic() + duration_s
        while time.monotonic() < until_s:
            event = self._events.receive(max(0, self._next_report_s - time.time()))
            if event and event.topic == "status":
                self.status = event.fields
            elif event:
                self._bursts = [*self._bursts[-8:], event.fields]
                self._reporter.ack(event.fields["id"])
            if time.time() >= self._next_report_s:
                self._report(time.time(), REPORT_SLOTS * SLOT_S)

    def _report(self, now_s, duration_s):
        self._next_report_s = now_s + duration_s
        energy_mw_s = 0.0
        for burst in self._bursts:
            overlap_s = min(now_s, burst["time"] + burst["duration_s"]) - max(
                now_s - duration_s, burst["time"]
            )
            energy_mw_s += max(0.0, overlap_s) * 10 ** (burst["power_dbm"] / 10)
        power_dbm = 10 * np.log10(energy_mw_s / duration_s) if energy_mw_s else None
        self._reporter.sinr(sinr_db(self._rng, power_dbm), time=now_s, duration_s=duration_s)


@contextmanager
def running_daemon(settings, stderr=None):
    events_at = f"tcp://{free_address()}"
    with Reporter("tcp://127.0.0.1:*") as reporter, Subscriber(events_at, ["burst", "status"]) as events:
        settings = {**settings, "zmq.events": events_at, "zmq.feedback": reporter.endpoint}
        flags = [f"--set={key}={value}" for key, value in settings.items()]
        process = subprocess.Popen([sys.executable, "-m", "sdrshare", "run", *flags], stderr=stderr)
        try:
            yield psutil.Process(process.pid), Peers(events, reporter)
        finally:
            process.terminate()
            process.wait()


def daemon_settings(folder, rate_hz, sample_format):
    source = {"kind": "file", "path": write_recording(folder, rate_hz, sample_format), "loop": True}
    settings = {f"source.{key}": value for key, value in source.items()}
    return {**settings, "source.sample_rate": rate_hz, "state.dir": folder / "state"}


def play_until(daemon, peers, is_reached):
    while not (peers.status and is_reached(peers.status)):
        if daemon.status() == psutil.STATUS_ZOMBIE:
            sys.exit("the daemon has ended")
        peers.play(0.05)


def megabytes(processes, measure):
    return sum(getattr(process.memory_full_info(), measure) for process in processes) / 1e6


def cpu_s(processes):
    return sum(process.cpu_times().user + process.cpu_times().system for process in processes)


def scrape(address):
    opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    with opener.open(f"http://{address}/metrics") as page:
        return page.read().decode()


def latency_quantiles_ms(page):
    """The upper edge of the bucket in which each quantile falls."""
    samples = [sample for family in text_string_to_metric_families(page) for sample in family.samples]
    buckets = [(float(each.labels["le"]), each.value) for each in samples if "le" in each.labels]
    return {
        f"p{100 * share:g}": 1e3 * next(edge for edge, count in buckets if count >= share * buckets[-1][1])
        for share in (0.5, 0.99, 0.999, 1)
    }


def judge_memory(series_mb):
    _, second, _, last = (float(np.median(part)) for part in np.array_split(series_mb, 4))
    return {"second_quarter_mb": round(second, 1), "last_quarter_mb": round(last, 1)}, last - second < FLAT_MB


def soak_real(arguments, folder):
    metrics_at = free_address()
    settings = {**daemon_settings(folder, arguments.rate, arguments.format), "metrics.address": metrics_at}
    with running_daemon(settings) as (daemon, peers):
        play_until(daemon, peers, lambda status: status["state"] == "sharing")
        processes = [daemon, *daemon.children()]
        started_s, started_cpu_s, series_mb = time.monotonic(), cpu_s(processes), []
        while len(series_mb) < 4 or time.monotonic() - started_s < 60 * arguments.minutes:
            peers.play(1.0)
            page = scrape(metrics_at)
            series_mb.append(sum(process.memory_info().rss for process in processes) / 1e6)
        memory, is_flat = judge_memory(series_mb)
        result = {
            "resident_memory": memory,
            "memory_counting_shared_pages_once_mb": round(megabytes(processes, "pss"), 1),
            "share_of_a_core": round((cpu_s(processes) - started_cpu_s) / (time.monotonic() - started_s), 3),
            "decision_latency_at_most_ms": latency_quantiles_ms(page),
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
    engine = LoggedEngine(config, SLOT_S, InlineWorker(), None, writer, "soak")
    screen = FeedbackValidator(config, SLOT_S, WallClock())
    screen.origin_s = 0.0
    rng, series_mb, burst, bursts = np.random.default_rng(0), [], None, 0
    block_slots = 10_000
    for first_slot in range(0, max(4 * block_slots, int(arguments.slots)), block_slots):
        means = 2 * (np.array(DEVIATIONS)[draw_levels(rng, block_slots)] / 128) ** 2
        for slot, energy in enumerate((means * rng.gamma(4800, 1 / 4800, block_slots)).tolist(), first_slot):
            if slot and slot % REPORT_SLOTS == 0:
                is_heard = burst and burst.start_slot + burst.slots > slot - REPORT_SLOTS
                measured_db = float(sinr_db(rng, burst.power_dbm if is_heard else None))
                screen.offer(
                    encode(SinrMessage(measured_db, slot - REPORT_SLOTS, REPORT_SLOTS)), "", slot * SLOT_S
                )
            for feedback in screen.due(slot):
                engine.feedback(feedback)
            if decided := engine.step(energy, True):
                burst, bursts = decided, bursts + 1
                engine.settle(burst, burst.start_slot * SLOT_S, sent=True)
                screen.expect_ack(burst)
                screen.offer(encode(AckMessage(burst.id, True)), "", slot * SLOT_S)
            if engine.unflushed_slots >= 500:
                engine.flush(0.0)
        series_mb.append(psutil.Process().memory_info().rss / 1e6)
    writer.flush(10)
    memory, is_flat = judge_memory(series_mb)
    log_mb = round(sum(file.stat().st_size for file in folder.iterdir()) / 1e6, 1)
    result = {"resident_memory": memory, "slots": engine.engine.slot, "bursts": bursts, "log_mb": log_mb}
    return result, is_flat and bursts > 0


def soak_kills(arguments, folder):
    from sdrshare.daemon import StateFile
    from sdrshare.engine import Snapshot
    from sdrshare.settings import load_config

    settings = {**daemon_settings(folder, 250e3, "cu8"), "state.save_interval_s": 0.01}
    config = load_config(overrides=[f"{key}={value}" for key, value in settings.items()])
    rng, unreadable = random.Random(0), 0
    for _ in range(arguments.count):
        with running_daemon(settings, subprocess.DEVNULL) as (daemon, peers):
            play_until(daemon, peers, lambda status: status["counters"].get("state_saves"))
            peers.play(rng.uniform(0, 0.5))
            daemon.kill()
        unreadable += StateFile(folder / "state", config).resume((250e3, None, None), Snapshot) is None
    return {"kills": arguments.count, "unreadable": unreadable}, unreadable == 0


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    modes = parser.add_subparsers(dest="mode", required=True)
    real = modes.add_parser("real")
    real.add_argument("--minutes", type=float, default=20)
    real.add_argument("--rate", type=float, default=2.4e6, help="samples a second")
    real.add_argument("--format", choices=("cu8", "cs16"), default="cu8")
    modes.add_parser("virtual").add_argument("--slots", type=float, default=20e6)
    modes.add_parser("kills").add_argument("--count", type=int, default=100)
    arguments = parser.parse_args()
    soak = {"real": soak_real, "virtual": soak_virtual, "kills": soak_kills}[arguments.mode]
    with tempfile.TemporaryDirectory() as folder:
        result, passed = soak(arguments, Path(folder))
    print(json.dumps({**result, "passed": passed}, indent=2))
    sys.exit(0 if passed else 1)


if __name__ == "__main__":
    main()
