"""What GNU Radio and rtl_433 cost when a recording is piped to them in real time."""

import shutil
import subprocess
import sys
import time
from functools import cache
from pathlib import Path

import psutil

from tools.live_daemon import cpu_s, resident_mb

_SYSTEM_PYTHON = Path("/usr/bin/python3")
# It is measured once it has read this much, and so has started.
_START_BYTES = 2**21


@cache
def has_gnuradio():
    command = [_SYSTEM_PYTHON, "-c", "import gnuradio.blocks"]
    return _SYSTEM_PYTHON.exists() and subprocess.run(command, capture_output=True).returncode == 0


def flowgraph(*arguments):
    """The command, or None if GNU Radio is not installed."""
    command = [_SYSTEM_PYTHON, Path(__file__).with_name("_flowgraph.py"), *map(str, arguments)]
    return command if has_gnuradio() else None


def rtl_433(rate_hz):
    """With its default decoders, and no file of settings. None if it is not installed."""
    return shutil.which("rtl_433") and ["rtl_433", "-c", "/dev/null", "-s", f"{rate_hz:.0f}", "-r", "cu8:-"]


def piped_cost(command, recording, rate_hz, piece_bytes, duration_s):
    """Its share of a core and its resident megabytes, fed cu8 in pieces of this size."""
    data, piece_s = memoryview(recording.read_bytes()), piece_bytes / 2 / rate_hz
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    with subprocess.Popen(command, stdin=subprocess.PIPE, **quiet) as process:
        try:
            process.stdin.write(data[:_START_BYTES])
            peer = [psutil.Process(process.pid)]
            started_s, started_cpu_s = time.monotonic(), cpu_s(peer)
            for piece in range(round(duration_s / piece_s)):
                start = piece % (len(data) // piece_bytes) * piece_bytes
                process.stdin.write(data[start : start + piece_bytes])
                process.stdin.flush()
                time.sleep(max(0, started_s + (piece + 1) * piece_s - time.monotonic()))
            return (cpu_s(peer) - started_cpu_s) / (time.monotonic() - started_s), resident_mb(peer)
        except BrokenPipeError:
            sys.exit(f"{' '.join(map(str, command))} has ended")
        finally:
            process.kill()
