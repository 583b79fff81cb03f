from pathlib import Path

import pytest

from sdrshare import InputError
from sdrshare.settings import convert
from sdrshare.sim import load_scenario
from sdrshare.study import experiment_files, find_sweep, load_sweep, summarise
from sdrshare.study._job import Result, Value
from sdrshare.study._paper import STUDIES
from sdrshare.study._settings import PointSettings
from sdrshare.study._table import tabulate

SWEEP = """
sweep = { title = "Trial", seeds = 2, summary = ["rate", "outage", "worst_outage"] }
target = { outage = 0.02, worst_outage = 0.025 }
case = [{ name = "easy", target.rate = 0.5 }, { name = "hard", target.rate = 0.9 }]
variant = [{ name = "ours" }, { name = "fixed", run.reference = "best_fixed_power" }]
"""


def test_it_has_a_row_for_each_case_and_states_each_miss(tmp_path):
    (tmp_path / "trial.toml").write_text(SWEEP)
    sweep = load_sweep(tmp_path / "trial.toml")
    results = {}
    for point in sweep.points:
        for job in point.jobs:
            rate = 0.4 if "run" in job.settings else 0.7 + 0.1 * job.seed
            outage = job.seed * (0.03 if point.labels["case"] == "hard" else 0.01)
            results[job.key] = Result(job.key, [Value("rate", rate), Value("outage", outage)])
    assert summarise(sweep, tabulate(sweep, results)).splitlines()[4:] == [
        "| easy  | 0.750 / 0.0050 / 0.0100 | 0.400 / 0.0050 / 0.0100 |",
        "| hard  | 0.750 / 0.0150 / 0.0300 | 0.400 / 0.0150 / 0.0300 |",
        "",
        "Targets that ours missed:",
        "",
        "- hard: rate is 0.75, under 0.9",
        "- hard: worst outage is 0.03, over 0.025",
    ]
    with pytest.raises(InputError, match=r"sweep\.summary has 'speed'"):
        load_sweep(tmp_path / "trial.toml", ["sweep.summary=speed"])


@pytest.mark.parametrize("name", STUDIES)
def test_a_shipped_study_runs_on_the_field_links_and_apart_from_the_paper(name):
    field, config = load_scenario(Path("field"))
    path = find_sweep(Path(name))
    assert path not in experiment_files()
    for point in load_sweep(path).points:
        settings = convert(point.jobs[0].settings, PointSettings)
        assert (settings.link, settings.secondary) == (field.link, field.secondary)
        assert (settings.power.max_dbm, settings.run.slots) == (config.power.max_dbm, 20_000)


def test_the_papers_experiments_name_their_policy():
    for path in experiment_files():
        for point in load_sweep(path).points:
            layer = point.jobs[0].settings
            if not layer.get("run", {}).keys() & {"measure", "reference"}:
                assert "policy" in layer["access"], (path.name, point.labels)
