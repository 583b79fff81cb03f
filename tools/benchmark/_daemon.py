"""The daemon at an RTL-SDR's rate: its latency beside a bare thread wake-up, and what it costs."""

import os
import queue
import subprocess
import sys
import tempfile
import threading
import time
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from tools.benchmark._live import run_live
from tools.benchmark._rows import Row, duration

_SLOT_S = 0.002
_QUANTILES = {"p50": 0.5, "p99": 0.99, "p99.9": 0.999}
_LONGEST_MEDIAN_MS, _LONGEST_P99_MS = 0.2, 1.0
_MOST_SHARE_OF_A_CORE, _MOST_MB = 0.15, 300
_SPIN_WHILE_WE_LIVE = f"import os\nwhile os.getppid() == {os.getpid()}: sum(range(10**5))"


def measure(bench):
    rows = _measure_once(bench)
    if bench.is_quick:
        return rows
    with _cores_kept_awake():
        awake = _measure_once(bench)
    # Only to show what sleeping cores cost: the targets are for a machine as it comes.
    return rows + [Row(f"cores kept awake: {row.work}", row.measured, row.beside) for row in awake]


@contextmanager
def _cores_kept_awake():
    """By an empty loop on each, at a priority that gives way to anything else."""
    command = ["chrt", "--idle", "0", sys.executable, "-c", _SPIN_WHILE_WE_LIVE]
    spinners = [subprocess.Popen(command) for _ in os.sched_getaffinity(0)]
    try:
        yield
    finally:
        for spinner in spinners:
            spinner.kill()
            spinner.wait()


def _measure_once(bench):
    with tempfile.TemporaryDirectory(dir=bench.folder) as folder:
        run = run_live(Path(folder), 2.4e6, "cu8", bench.size(30, 1))
    wake_ups_s = _wake_up_delays_s(bench.size(3000, 100))
    ours = [f"{name} ≤ {duration(run.latency_ms[name] / 1e3)}" for name in _QUANTILES]
    bare = [f"{name} {duration(np.quantile(wake_ups_s, share))}" for name, share in _QUANTILES.items()]
    latency = Row(
        f"slot in hand to burst published ({run.counts['bursts_sent']:,} bursts, "
        f"{run.counts['learner_jobs']} model updates)",
        ", ".join([*ours, f"max {duration(run.longest_latency_s)}"]),
        "thread wake-up " + ", ".join([*bare, f"max {duration(max(wake_ups_s))}"]),
        f"p50 under {_LONGEST_MEDIAN_MS:g} ms, p99 under {_LONGEST_P99_MS:g} ms",
        run.latency_ms["p50"] <= _LONGEST_MEDIAN_MS and run.latency_ms["p99"] <= _LONGEST_P99_MS,
    )
    cost = Row(
        "daemon, cu8 at 2.4 MS/s",
        f"{run.share_of_a_core:.1%} of a core, {run.peak_resident_mb:.0f} MB",
        target=f"under {_MOST_SHARE_OF_A_CORE:.0%} and {_MOST_MB} MB",
        is_met=run.share_of_a_core < _MOST_SHARE_OF_A_CORE and run.peak_resident_mb < _MOST_MB,
    )
    return [latency, cost]


def _wake_up_delays_s(count):
    """How long a waiting thread takes to get the time that another hands it, once a slot."""
    handed = queue.SimpleQueue()

    def hand_over():
        for _ in range(count):
            time.sleep(_SLOT_S)
            handed.put(time.perf_counter())

    threading.Thread(target=hand_over, daemon=True).start()
    handed_s = (handed.get() for _ in range(count))
    return [time.perf_counter() - each_s for each_s in handed_s]
