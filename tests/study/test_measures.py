import os

import numpy as np
import pytest

from sdrshare.sim import scenario_from_dict, simulate
from sdrshare.study._job import Job
from sdrshare.study._measures import correct_prediction, run_job
from tests.daemon.rig import two_level_cu8


def measured(settings, seed=0, recording=None):
    result = run_job(Job(settings, seed, recording and os.fsencode(recording)))
    assert result.error is None
    places = ((value.metric, value.level, value.slot) for value in result.values)
    keys = (metric if level is slot is None else (metric, level, slot) for metric, level, slot in places)
    return dict(zip(keys, (value.value for value in result.values), strict=True))


def test_a_run_scores_what_the_simulator_scores():
    settings = {"primary": {"snr_db": -8}, "access": {"policy": "periodic"}}
    scores = simulate(*scenario_from_dict(settings), seed=5, slots=2000).scores.to_dict()
    assert measured({**settings, "run": {"slots": 2000}}, seed=5).items() >= scores.items()


@pytest.mark.parametrize(
    "run", [{}, {"learner": "truth"}, {"learner": "em_gmm"}, {"reference": "all_knowing"}]
)
def test_every_player_pays_for_stage_one(run):
    values = measured({"run": {"slots": 2000, "curve_points": 2, **run}})
    assert values["cumulative_npla", None, 1000] == 0
    assert values["cumulative_npla", None, 2000] == pytest.approx(values["npla"] / 2, abs=0.01)
    assert values["npla_overall"] == pytest.approx(values["npla"] / 2, abs=0.01)
    assert values["npla"] > 0.5


def test_correct_prediction_pairs_levels_one_to_one():
    truth = np.array([0, 0, 1, 1])
    assert correct_prediction(truth, np.array([1, 1, 0, 0])) == 1
    assert correct_prediction(truth, np.array([0, 1, 2, 2])) == 0.75
    assert correct_prediction(truth, np.array([0, 0, 0, 0])) == 0.5


@pytest.mark.parametrize("learner", ["truth", "hsmm", "dpgmm", "em_gmm", "mean_shift", "kde", "dbscan"])
def test_every_learner_finds_levels_that_lie_far_apart(learner):
    values = measured(
        {"primary": {"snr_db": -8}, "run": {"measure": "learn", "slots": 500, "learner": learner}}
    )
    assert values["correct_prediction"] > 0.99
    assert values["recovered"]


@pytest.mark.parametrize(
    "knob", [{"learner": "kde", "bandwidth": 2}, {"learner": "dbscan", "neighbors": 900}]
)
def test_a_badly_set_baseline_sees_one_level(knob):
    assert (
        measured({"primary": {"snr_db": -8}, "run": {"measure": "learn", "slots": 500, **knob}})["levels"]
        == 1
    )


def test_thresholds_are_probabilities_that_end_at_one():
    values = measured({"run": {"measure": "thresholds", "learner": "truth", "curve_points": 10}})
    assert 0.5 <= values["threshold", 1, 0] < values["threshold", 1, 100] == 1
    assert values["value_simulated", 1, None] == pytest.approx(values["value_theory", 1, None], rel=0.1)


def test_recordings_are_read_as_the_recording_table_says(tmp_path):
    two_level_cu8().tofile(tmp_path / "air.bin")
    how = {"format": "cu8", "sample_rate": 250_000}
    values = measured({"recording": {**how, "slot_samples": 1000}}, recording=tmp_path / "air.bin")
    assert [values["power_dbfs", level, None] for level in (0, 1)] == pytest.approx([-25.1, -13.1], abs=0.1)
    assert values["dwell_slots", 0, None] == pytest.approx(25, abs=1)
    part = measured({"recording": {**how, "start": 0.1, "duration": 0.1}}, recording=tmp_path / "air.bin")
    assert (part["levels"], round(part["power_dbfs", 0, None])) == (1, -13)
    assert (
        "channel" in run_job(Job({"recording": {**how, "channel": 1}}, 0, bytes(tmp_path / "air.bin"))).error
    )

    (tmp_path / "log.csv").write_text("a,b\n" + "".join(f"1,{30 + slot % 7 / 100}\n" for slot in range(99)))
    values = measured({"recording": {"column": "b", "db": True}}, recording=tmp_path / "log.csv")
    assert values["power_dbfs", 0, None] == pytest.approx(30, abs=0.1)
    values = measured({"recording": {"column": "b", "unit": "amplitude"}}, recording=tmp_path / "log.csv")
    assert values["power_dbfs", 0, None] == pytest.approx(29.55, abs=0.1)


def test_a_worker_with_another_version_refuses():
    assert "install 0.0.1 on every worker" in run_job(Job({}, 0, version="0.0.1")).error
