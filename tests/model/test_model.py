import json
import pickle
from pathlib import Path

import numpy as np
import pytest

from sdrshare import InputError, Model, learn
from tests.learning.scenes import levels_db, scene

FIXTURE = Path(__file__).parent / "fixtures" / "model-v1.json"


@pytest.fixture(scope="module")
def model():
    return learn(scene(0)[0])


def test_a_model_survives_a_file_and_a_pickle(model, tmp_path):
    model.save(str(tmp_path / "model.json"))
    assert Model.load(tmp_path / "model.json") == model == pickle.loads(pickle.dumps(model))


def test_format_version_1_stays_readable():
    stored = Model.load(FIXTURE)
    assert levels_db(stored) == pytest.approx([0, 10], abs=0.05)
    assert stored.levels[0].dwell.survival(np.array([10, 20])) == pytest.approx([1, 0], abs=0.05)


@pytest.mark.parametrize(
    ("spoil", "complaint"),
    [
        (lambda stored: stored.update(version=2), "version 2"),
        (lambda stored: stored.update(format="other"), "not a sdrshare model"),
        (lambda stored: stored["model"].update(levels=[]), "one or more levels"),
        (lambda stored: stored["model"]["levels"].reverse(), "ascend"),
        (lambda stored: stored["model"].update(transitions=[[0, 2], [1, 0]]), "sum to 1"),
        (lambda stored: stored["model"]["levels"][0].update(spread_db=0), "spread_db must be positive"),
        (lambda stored: stored["model"]["levels"][0]["dwell"]["log_survival"].reverse(), "dwell law"),
    ],
)
def test_a_spoilt_model_is_refused(tmp_path, spoil, complaint):
    stored = json.loads(FIXTURE.read_text())
    spoil(stored)
    (tmp_path / "model.json").write_text(json.dumps(stored))
    with pytest.raises(InputError, match=complaint):
        Model.load(tmp_path / "model.json")


@pytest.mark.parametrize(
    "content", [None, b"", b"\xff\x00", b"[1]", FIXTURE.read_bytes()[:200]], ids=range(5)
)
def test_other_files_are_refused_with_the_mend(tmp_path, content):
    if content is not None:
        (tmp_path / "model.json").write_bytes(content)
    with pytest.raises(InputError, match="sdrshare learn FILE --out"):
        Model.load(tmp_path / "model.json")


def test_confusion_predicts_the_errors_of_classify():
    model = learn(scene(0, slots=10_000)[0])
    energies, path = scene(1, slots=40_000)
    named = model.classify(energies)
    counted = [np.bincount(named[path == level], minlength=4) / np.sum(path == level) for level in range(4)]
    assert np.array(model.confusion) == pytest.approx(np.array(counted), abs=0.015)


def test_classify_beyond_the_levels_and_on_invalid_slots(model):
    assert model.classify([0.0, 1e-9, 1e9, np.nan, -1.0, np.inf]).tolist() == [0, 0, 3, -1, -1, -1]


def test_segment_fills_invalid_slots_from_their_neighbours(model):
    energies = np.repeat([model.levels[2].power, model.levels[0].power], 40)
    energies[[10, 11, 60]] = np.nan, 50.0, np.nan
    assert model.segment(energies).tolist() == [2] * 40 + [0] * 40
    assert len(model.segment([])) == 0


def test_the_model_in_a_daemons_state_file_loads():
    assert Model.load(Path(__file__).parents[1] / "daemon/state/fixtures/state-v1.json").levels
