"""Which tests `make test-quick` leaves out, and which files start first."""

import re
from functools import cache

from tests.support import ROOT

TESTS = ROOT / "tests"
# Longest first. One that began last would keep a worker busy for minutes while the other stood idle.
LONGEST_FILES = (
    "cli/test_sweep.py",
    "cli/test_run.py",
    "radio/test_end_to_end.py",
    "test_released.py",
    "daemon/test_operating.py",
    "daemon/test_faults.py",
    "tools/test_benchmark.py",
    "cli/test_world.py",
    "learning/hsmm/test_hsmm.py",
    "learning/test_real_air.py",
    "engine/test_online.py",
    "access/policy/test_belief_policy.py",
)
_STARTS_PROCESSES = re.compile(r"\b(subprocess|run_cli|run_python|start_cli|Daemon|open_page|devices)\b")
# Only a test or two in these starts a process.
_MOSTLY_QUICK = ("test_safety_rules.py", "test_run_log.py")


@cache
def listed_as_slow():
    return {line for line in (TESTS / "slow.txt").read_text().splitlines() if line and line[0] != "#"}


@cache
def starts_processes(file):
    return bool(_STARTS_PROCESSES.search(file.read_text("utf-8")))


def is_slow(file, function_name):
    """Whole files that start processes are slow, and so are the tests in slow.txt."""
    return (starts_processes(file) and file.name not in _MOSTLY_QUICK) or function_name in listed_as_slow()


@cache
def start_order(file):
    """The longest files, then the others that start processes, so that the last ones are all short."""
    longest = [TESTS / name for name in LONGEST_FILES]
    return longest.index(file) if file in longest else len(longest) + (not starts_processes(file))
