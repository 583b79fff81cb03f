import os
import re
from pathlib import Path

import pytest

from sdrshare import InputError
from sdrshare.study._journal import JOURNAL_NAME
from sdrshare.study._sweep import load_sweep

GRID = """
[sweep]
seeds = 3
first_seed = 10
[primary]
snr_db = -5
dwell_slots = 70
[grid]
primary.snr_db = [-18, "-15 dB", -12]
"access.policy" = ["belief", "periodic"]
"""


@pytest.fixture
def load(tmp_path):
    def load(text, *overrides, quick=False):
        (tmp_path / "study.toml").write_text(text)
        return load_sweep(tmp_path / "study.toml", overrides, quick)

    return load


def test_the_grid_is_laid_over_the_scenario_for_each_seed(load):
    sweep = load(GRID)
    assert [tuple(point.labels.values()) for point in sweep.points] == [
        (snr_db, policy) for snr_db in (-18, -15, -12) for policy in ("belief", "periodic")
    ]
    jobs = sweep.points[3].jobs
    assert [job.seed for job in jobs] == [10, 11, 12]
    assert jobs[0].settings == {
        "primary": {"snr_db": -15, "dwell_slots": 70},
        "access": {"policy": "periodic"},
    }
    assert len({job.key for job in sweep.jobs}) == 18


def test_cases_have_settings_and_grids_of_their_own(load):
    sweep = load(
        '[[case]]\nname = "a"\nrun.slots = 5000\n[[case]]\nname = "b"\ngrid.primary.levels = [[0, 1], [1, 2]]'
    )
    assert [(point.labels["case"], point.jobs[0].settings) for point in sweep.points] == [
        ("a", {"run": {"slots": 5000}}),
        ("b", {"primary": {"levels": [0, 1]}}),
        ("b", {"primary": {"levels": [1, 2]}}),
    ]


def test_set_wins_over_the_file_and_pins_an_axis(load):
    sweep = load(
        GRID, "primary.snr_db=-3", "primary.dwell_slots=9", "sweep.seeds=1", "grid.access.block_slots=[2,8]"
    )
    assert len(sweep.jobs) == 4
    assert all(job.settings["primary"] == {"snr_db": -3, "dwell_slots": 9} for job in sweep.jobs)
    assert {point.labels["primary.snr_db"] for point in sweep.points} == {-3}


@pytest.mark.parametrize("values", ["1ms, 4ms", "[0.001, 0.004]", "[1ms,4ms]"])
def test_set_adds_an_axis(load, values):
    sweep = load("[sweep]", f"grid.sensing.slot={values}", "grid.access.block_slots=2")
    assert [list(point.labels.values()) for point in sweep.points] == [[0.001, 2], [0.004, 2]]


def test_quick_keeps_the_ends_two_seeds_and_short_runs(load):
    sweep = load(GRID, quick=True)
    assert {
        (job.settings["primary"]["snr_db"], job.seed, job.settings["run"]["slots"]) for job in sweep.jobs
    } == {(snr_db, seed, 2000) for snr_db in (-18, -12) for seed in (10, 11)}


def test_a_wider_grid_keeps_the_keys_of_the_runs_already_done(load):
    before = {job.key for job in load(GRID).jobs}
    assert before < {job.key for job in load(GRID.replace("-12]", "-12, -9]"), "sweep.seeds=4").jobs}


def test_recordings_are_found_once_each_and_a_changed_one_is_new(tmp_path, load):
    names = [
        "a.sigmf-meta",
        "a.sigmf-data",
        "deep/B.CU8",
        ".hidden",
        "notes.md",
        f"old/{JOURNAL_NAME}",
        "old/runs.csv",
    ]
    for name in names:
        (tmp_path / "air" / name).parent.mkdir(exist_ok=True, parents=True)
        (tmp_path / "air" / name).write_text("x")
    text = '[sweep]\nrecordings = "air"'
    before = load(text)
    assert [point.labels["recording"] for point in before.points] == ["a.sigmf-meta", "deep/B.CU8"]
    assert [point.labels["recording"] for point in load(text, "recording.pattern=*.cu8").points] == [
        "deep/B.CU8"
    ]
    os.utime(tmp_path / "air" / "a.sigmf-data", (1, 1))
    assert [old.key == new.key for old, new in zip(before.jobs, load(text).jobs, strict=True)] == [
        False,
        True,
    ]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "holds no settings"),
        ("[grdi]\nx = [1]", "did you mean 'grid"),
        ("[grid]\nprimary.snr = [1]", "did you mean 'primary.snr_db'"),
        ("[grid]\nprimary.snr_db = 1", "must be a list"),
        ("[grid]\nprimary.snr_db = []", "one or more values"),
        ("[grid]\nprimary.snr_db = [1, 1.0]", "twice"),
        ("[grid]\naccess.block_slots = [4, 0]", "access.block_slots is 0"),
        ("[access]\nmin_block_slots = 3\n[grid]\naccess.block_slots = [4, 2]", "at access.block_slots = 2"),
        ("[[case]]\nrun.slots = 5000", "needs a name"),
        ('[[case]]\nname = "a"\n[[case]]\nname = "a"', "name of its own"),
        ('[[case]]\nname = "a"\ngrid = 3', "table of lists"),
        ('[[plot]]\nx = "primary.snr_db"\ny = "npla"', "plot.x is 'primary.snr_db'"),
        ('[[plot]]\nx = "outage"\ny = "nlpa"', "plot.y is 'nlpa'"),
        ('[[plot]]\nx = "slot"\ny = "cumulative_npla"', "run.curve_points"),
        ("[run]\nslots = 1000", "more than learning.slots"),
        ('[run]\nreference = "fixed_power"\nlearner = "kde"', "leave out run.learner"),
        ('[run]\nreference = "fixed_power"\nmeasure = "learn"', "needs run.measure"),
        ('[sweep]\nrecordings = "nowhere"', "not a folder"),
        ('[sweep]\nrecordings = "."', "holds no recording"),
        ('[sweep]\nrecordings = "."\n[run]\nmeasure = "simulate"', "truth of a recording"),
        (f"[grid]\nlearning.seed = {list(range(500))}\nrun.slots = {list(range(2000, 2500))}", "limit"),
    ],
    ids=lambda value: value[:30],
)
def test_a_mistake_is_named_before_any_run(load, text, message):
    with pytest.raises(InputError, match=r"study\.toml|sweep\.recordings|recording\.pattern") as error:
        load(text)
    assert message in str(error.value)


def test_the_examples_in_the_docs_load(load):
    page = (Path(__file__).parents[2] / "docs" / "sweeps.md").read_text()
    assert [len(load(example).points) for example in re.findall(r"```toml\n(.*?)```", page, re.DOTALL)] == [
        9,
        6,
    ]
