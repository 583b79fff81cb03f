"""Helpers for tests that run the real commands."""

import os
import socket
import subprocess
import sys
import time
from pathlib import Path

import pytest

from tests import warm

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


def start_cli(*arguments, **options):
    return warm.Popen([sys.executable, "-m", "sdrshare", *map(str, arguments)], **options)


def run_cli(*arguments, **options):
    return run_python("-m", "sdrshare", *arguments, **options)


def run_python(*arguments, popen=warm.Popen, input=None, timeout=240, check=False, **options):
    """Like ``subprocess.run``, with the output captured as text."""
    pipes = dict.fromkeys(["stdout", "stderr"] + ["stdin"] * (input is not None), subprocess.PIPE)
    with popen([sys.executable, *map(str, arguments)], **{**pipes, "text": True, **options}) as process:
        try:
            output = process.communicate(input, timeout)
        finally:
            process.kill()
    assert not (check and process.returncode), output
    return subprocess.CompletedProcess(process.args, process.returncode, *output)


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
