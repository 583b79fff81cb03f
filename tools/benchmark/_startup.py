"""How long a user waits: for ``--help``, and for the daemon with and without compiled kernels on disk."""

import os
import statistics
import subprocess
import sys
import tempfile
import time
from functools import partial
from pathlib import Path

from sdrshare.client import Subscriber
from tools import live_daemon as live
from tools.benchmark._rows import SDRSHARE, Row, duration, median_times_s, run_process, timed

_LONGEST_HELP_S, _LONGEST_START_S = 0.3, 2.0


def measure(bench):
    rounds = bench.size(5, 0)
    helps = [partial(run_process, *SDRSHARE, "--help", cwd=code) for code in bench.versions]
    source = live.daemon_settings(bench.folder, bench.size(2.4e6, 250e3), "cu8")
    start = partial(_seconds_to_slots, bench.folder, source)
    turns = [[start(code) for code in bench.versions] for _ in range(1 + rounds)]
    cached_s = [statistics.median(column) for column in zip(*(turns[1:] or turns), strict=True)]
    rows = [
        _row("`--help`", median_times_s(helps, rounds), _LONGEST_HELP_S),
        _row("`run` to the first slots, kernels cached", cached_s, _LONGEST_START_S),
    ]
    if bench.is_quick:
        return rows
    cold_s = [start(code, NUMBA_CACHE_DIR=tempfile.mkdtemp(dir=bench.folder)) for code in bench.versions]
    installed = {"NUMBA_CACHE_DIR": str(bench.folder / "installed-cache")}
    precompile = [sys.executable, "-m", "sdrshare.daemon._precompile"]
    compile_s, _ = timed(partial(subprocess.run, precompile, env=os.environ | installed, check=True))
    work = f"the installed service's first start, after {duration(compile_s)} of compiling at install"
    # The installer of 0.1.0 compiled nothing.
    installed_s = [start(None, **installed), *cold_s[1:]]
    return [*rows, _row("the first `run` ever", cold_s), _row(work, installed_s, _LONGEST_START_S)]


def _row(work, times_s, longest_s=None):
    ours, *released = map(duration, times_s)
    target = f"under {duration(longest_s)}" if longest_s else ""
    return Row(work, ours, "", target, longest_s and times_s[0] < longest_s, "".join(released))


def _seconds_to_slots(folder, source, code, **environment):
    """From launch until a subscriber hears of the first."""
    state = Path(tempfile.mkdtemp(dir=folder))
    events_at = f"tcp://{live.free_address()}"
    settings = {**source, "state.dir": state, "zmq.events": events_at}
    settings["zmq.feedback"] = f"tcp://{live.free_address()}"
    command = [*SDRSHARE, "run", *(f"--set={key}={value}" for key, value in settings.items())]
    with Subscriber(events_at, "slots") as events:
        started_s = time.monotonic()
        with subprocess.Popen(
            command, stderr=subprocess.DEVNULL, env=os.environ | environment, cwd=code
        ) as daemon:
            try:
                return _heard_at_s(events, daemon) - started_s
            finally:
                daemon.terminate()


def _heard_at_s(events, daemon):
    while daemon.poll() is None:
        if events.receive(0.5):
            return time.monotonic()
    sys.exit(f"the daemon ended with status {daemon.returncode}")
