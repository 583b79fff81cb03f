"""Helpers for tests that run the real commands."""

import os
import socket
import subprocess
import sys
import time
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[1]
# The maintainers' reference material: the recordings, and the files that each release stored.
SHARED = ROOT.parent / "shared"


def need(condition, reason):
    """Skip if a system package is missing. `.ci/run` installs them all, so there the test fails."""
    if condition:
        return
    if os.environ.get("CI"):
        pytest.fail(f"CI must not skip: {reason}")
    pytest.skip(reason)


def run_cli(*arguments, **options):
    command = [sys.executable, "-m", "sdrshare", *map(str, arguments)]
    return subprocess.run(command, **{"capture_output": True, "text": True, "timeout": 240, **options})


def wait_until(predicate, timeout_s=60):
    """Return the predicate's first true value. The deadline only keeps a broken test from hanging."""
    deadline = time.monotonic() + timeout_s
    while not (value := predicate()):
        if time.monotonic() > deadline:
            pytest.fail(f"still waiting after {timeout_s} s")
        time.sleep(0.02)
    return value


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]
