import json

import pytest

from tests.support import run_cli


def test_json_with_references_and_a_report(tmp_path):
    scenario, report = tmp_path / "scene.toml", tmp_path / "report.html"
    scenario.write_text("[primary]\nlevels = [0, 1, 2]\n")
    flags = ("--seed", 3, "--duration", "16s", "--set", "link.cross_gain_db=-72", "--references")
    done = run_cli("simulate", scenario, *flags, "--json", "--report", report)
    result = json.loads(done.stdout)
    assert (result["seed"], result["slots"], result["recovered"]) == (3, 8000, True)
    assert result["true_levels"][1]["ideal_dbm"] == pytest.approx(-18.46, abs=0.01)
    assert all(0 <= level["ideal_dbm"] - level["used_dbm"] <= 2 for level in result["true_levels"])
    rates = {name: scores["throughput_bps_per_hz"] for name, scores in result["references"].items()}
    assert max(rates["listen_before_talk"], rates["fixed_power"]) < result["throughput_bps_per_hz"]
    assert result["throughput_bps_per_hz"] < rates["all_knowing"]
    assert "scene.toml" in report.read_text()


def test_the_text_says_why_nothing_was_sent():
    done = run_cli("simulate", "--slots", 1500, "--set", "reports.enabled=false", "--references")
    assert "NPLA        0.000" in done.stdout
    assert "holding" in done.stdout
    assert "listen before talk" in done.stdout


def test_an_outage_over_the_budget_is_a_warning_in_the_text_and_the_report(tmp_path):
    blind = (
        "reports.enabled=false",
        "power.require_sinr=false",
        "power.start_dbm=0",
        "power.outage_budget=1%",
    )
    flags = [f"--set={setting}" for setting in blind]
    done = run_cli("simulate", "--slots", 1500, *flags, "--report", tmp_path / "run.html")
    page = (tmp_path / "run.html").read_text()
    assert "budget       0.01" in done.stdout
    assert "the budget is 1%" in page
    assert all("over its budget of 1% (power.outage_budget)" in text for text in (done.stdout, page))


def test_a_run_that_ends_while_learning_has_no_scores():
    assert "No scores" in run_cli("simulate", "--slots", 100).stdout


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["missing.toml"], "missing.toml"),
        (["--set", "primary.dwel=fixed"], "dwell"),
        (["--slots", 5, "--duration", 5], "only one"),
        (["--slots", 10**9, "--report", "r.html"], "shorten the run"),
    ],
)
def test_a_mistake_gets_one_message(arguments, words):
    done = run_cli("simulate", *arguments)
    assert (done.returncode, done.stdout, done.stderr.count("\n")) == (2, "", 1)
    assert words in done.stderr
