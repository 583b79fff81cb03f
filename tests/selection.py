"""Which tests `make test-quick` leaves out, and in what order the rest run."""

import re
from functools import cache

from tests.support import ROOT

TESTS = ROOT / "tests"
# These keep pace with a clock, and a starved daemon rightly falls silent. So one worker runs them in turn,
# and the other workers give way to it.
LIVE_FILES = (
    "cli/test_dashboard.py",
    "cli/test_demo.py",
    "cli/test_run.py",
    "cli/test_world.py",
    "daemon/test_airtime.py",
    "daemon/test_faults.py",
    "daemon/test_operating.py",
    "daemon/test_users_code.py",
    "nodes/test_nodes.py",
    "radio/soapy/test_aired.py",
    "radio/soapy/test_daemon.py",
    "radio/soapy/test_safety.py",
    "radio/test_end_to_end.py",
    "radio/test_watched.py",
)
# Longest first. One that began last would keep a worker busy for minutes while the others stood idle.
LONGEST_FILES = (
    "cli/test_sweep.py",
    "access/power/test_power.py",
    "learning/test_real_air.py",
    "engine/test_online.py",
    "access/policy/test_belief_policy.py",
    "learning/hsmm/test_hsmm.py",
    "tools/test_benchmark.py",
    "test_released.py",
    "test_docs.py",
    "nodes/test_testbed.py",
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


def is_live(test_id):
    return test_id.partition("::")[0].removeprefix("tests/") in LIVE_FILES


@cache
def start_order(file):
    """The live and the longest files, then the others that start processes, so that the last are short."""
    longest = [TESTS / name for name in LIVE_FILES + LONGEST_FILES]
    return longest.index(file) if file in longest else len(longest) + (not starts_processes(file))
