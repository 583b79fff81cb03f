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
from tools import soak
from tools.benchmark._rows import SDRSHARE, Row, duration, median_times_s, run_process, timed

_LONGEST_HELP_S, _LONGEST_START_S, _LONGEST_INSTALLED_START_S = 0.3, 3.0, 2.0


def measure(bench):
    rounds = bench.size(5, 0)
    (help_s,) = median_times_s([partial(run_process, *SDRSHARE, "--help")], rounds)
    source = soak.daemon_settings(bench.folder, bench.size(2.4e6, 250e3), "cu8")
    start = partial(_start_daemon, bench.folder, source)
    times_s = [start()[0] for _ in range(1 + rounds)]
    sensing_s = statistics.median(times_s[1:] or times_s)
    rows = [
        _row("`--help`", help_s, _LONGEST_HELP_S),
        _row("`run` to the first slots, kernels cached", sensing_s, _LONGEST_START_S),
    ]
    if not bench.is_quick:
        cold_s = start(NUMBA_CACHE_DIR=str(bench.folder / "empty-cache"), until_model=True)
        rows.append(Row("the first `run` ever, to slots / to a model", " / ".join(map(duration, cold_s))))
        installed = {"NUMBA_CACHE_DIR": str(bench.folder / "installed-cache")}
        precompile = [sys.executable, "-m", "sdrshare.daemon._precompile"]
        compile_s, _ = timed(partial(subprocess.run, precompile, env=os.environ | installed, check=True))
        work = f"the first `run` to slots, after the installer's {duration(compile_s)} of compiling"
        rows.append(_row(work, start(**installed)[0], _LONGEST_INSTALLED_START_S))
    return rows


def _row(work, time_s, longest_s):
    return Row(work, duration(time_s), target=f"under {duration(longest_s)}", is_met=time_s < longest_s)


def _start_daemon(folder, source, until_model=False, **environment):
    """The seconds from launch until a subscriber hears of the first slots, and then of the first model."""
    state = Path(tempfile.mkdtemp(dir=folder))
    events_at = f"tcp://{soak.free_address()}"
    settings = {**source, "state.dir": state, "zmq.events": events_at}
    settings["zmq.feedback"] = f"tcp://{soak.free_address()}"
    command = [*SDRSHARE, "run", *(f"--set={key}={value}" for key, value in settings.items())]
    topics = ["slots", "model"] if until_model else ["slots"]
    with Subscriber(events_at, topics) as events:
        started_s = time.monotonic()
        with subprocess.Popen(command, stderr=subprocess.DEVNULL, env=os.environ | environment) as daemon:
            try:
                return [_heard_at_s(events, topic, daemon) - started_s for topic in topics]
            finally:
                daemon.terminate()


def _heard_at_s(events, topic, daemon):
    while daemon.poll() is None:
        event = events.receive(0.5)
        if event and event.topic == topic:
            return time.monotonic()
    sys.exit(f"the daemon ended with status {daemon.returncode}")
