import subprocess
import sys
from pathlib import Path

import pytest

from tests.support import free_port

EXAMPLES = Path(__file__).parents[2] / "examples"


def run_example(name, *arguments, lines=""):
    command = [sys.executable, EXAMPLES / name, *arguments]
    return subprocess.run(command, input=lines, capture_output=True, text=True, timeout=60)


@pytest.mark.parametrize("name", ["pr_monitor.py", "secondary_receiver.py"])
def test_without_endpoints_an_example_says_how_to_run_it(name):
    done = run_example(name)
    assert done.returncode == 2
    assert "usage:" in done.stderr


def test_the_monitor_outlives_lines_that_are_no_sinr():
    done = run_example("pr_monitor.py", f"tcp://127.0.0.1:{free_port()}", lines="12\n\nidle\nnan\nlocked\n")
    assert (done.returncode, done.stderr.count("skipped")) == (0, 3)
