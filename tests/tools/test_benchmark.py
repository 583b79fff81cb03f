import subprocess
import sys
from pathlib import Path

from tools.benchmark._rows import Row, markdown_table

ROOT = Path(__file__).parents[2]


def benchmark(*arguments):
    command = [sys.executable, "-m", "tools.benchmark", *arguments]
    return subprocess.run(command, cwd=ROOT, capture_output=True, text=True)


def works(output):
    return [line.split(" | ")[0].removeprefix("| ") for line in output.splitlines() if line.startswith("|")][
        2:
    ]


def test_a_quick_run_measures_every_group_and_judges_none():
    result = benchmark("--quick")
    assert result.returncode == 0, result.stderr
    for work in (
        "cf32",
        "cs16",
        "`learn`",
        "learning",
        "policy",
        "step",
        "simulate",
        "burst",
        "daemon",
        "help",
    ):
        assert any(work in each for each in works(result.stdout)), work
    assert "| met |" not in result.stdout
    assert "missed" not in result.stdout


def test_groups_can_be_chosen_and_a_wrong_name_is_refused():
    assert [work.split(",")[0] for work in works(benchmark("--quick", "policy").stdout)] == [
        "policy table"
    ] * 2
    refused = benchmark("polcy")
    assert refused.returncode == 2
    assert "no group is named polcy" in refused.stderr


def test_the_table_tells_met_from_missed_from_unjudged():
    rows = [Row("work", "1 s", is_met=is_met) for is_met in (True, False, None)]
    verdicts = [line.split("|")[-2].strip() for line in markdown_table(rows, True).splitlines()[2:]]
    assert verdicts == ["met", "**missed**", ""]
