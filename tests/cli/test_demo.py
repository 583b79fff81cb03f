import json
import os
import pty
import signal
import subprocess
import tempfile
from contextlib import contextmanager, suppress
from pathlib import Path

import psutil
import pytest

from tests.support import start_cli, wait_until


@pytest.fixture
def temporary():
    """Shorter than pytest's own folders, so that the demo will put its sockets there."""
    with tempfile.TemporaryDirectory() as folder:
        yield Path(folder)


@contextmanager
def demo(temporary, *flags, environment=None, **streams):
    environment = {**os.environ, "TMPDIR": str(temporary), **(environment or {})}
    streams = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, **streams}
    with start_cli("demo", *flags, env=environment, text=True, **streams) as running:
        try:
            yield running
        finally:
            running.terminate()


def family_of(running):
    """The daemon and its learner."""
    parent = psutil.Process(running.pid)
    wait_until(lambda: len(parent.children(recursive=True)) >= 2, 200)
    return parent.children(recursive=True)


def have_ended(processes):
    def is_alive(process):
        with suppress(psutil.NoSuchProcess):
            return process.status() != psutil.STATUS_ZOMBIE

    return wait_until(lambda: not any(map(is_alive, processes)))


def test_it_learns_shares_and_leaves_nothing_behind(temporary, tmp_path):
    with demo(
        temporary, "--duration", 8, "--seed", 1, "--json", "--report", tmp_path / "demo.html"
    ) as running:
        family = family_of(running)
        output, progress = running.communicate()
    result = json.loads(output)
    assert (running.returncode, result["seed"], result["recovered"]) == (0, 1, True)
    # The default policy hedges on purpose, so many of its bursts are under the level, and few may be over it.
    assert result["overpower"] < 0.1 * result["airtime"]
    assert result["rate"] > 0.3
    assert "sharing" in progress
    assert "\x1b" not in progress
    assert "NPLA" in (tmp_path / "demo.html").read_text()
    assert have_ended(family)
    assert list(temporary.iterdir()) == []


def test_a_terminal_gets_a_chart_and_then_the_results(temporary):
    ours, theirs = pty.openpty()
    terminal = {"TERM": "xterm", "COLUMNS": "80", "LINES": "24", "PYTHONIOENCODING": "utf-8"}
    shown = b""
    with demo(temporary, "--duration", 4, environment=terminal, stdout=theirs, stderr=theirs) as running:
        os.close(theirs)
        with suppress(OSError):  # how a terminal says that the other end has gone
            while piece := os.read(ours, 65536):
                shown += piece
        os.close(ours)
        assert running.wait() == 0
    for words in ("level we believe", "█", "learned dBFS", "-39.82", "outage", "sdrshare learn"):
        assert words in shown.decode()


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_an_interruption_takes_the_daemon_with_it(temporary, number):
    with demo(temporary, "--duration", 600) as running:
        family = family_of(running)
        running.send_signal(number)
        assert "Traceback" not in running.communicate()[1]
    assert running.returncode == 130
    assert have_ended(family)
    assert list(temporary.iterdir()) == []


def test_a_daemon_that_dies_is_reported(temporary):
    with demo(temporary, "--duration", 600) as running:
        wait_until(psutil.Process(running.pid).children)[0].kill()
        assert "the daemon ended early" in running.communicate()[1]
    assert running.returncode == 1
