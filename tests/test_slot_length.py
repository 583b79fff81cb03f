"""A model keeps its slot length, and is never silently used at another."""

import json

import numpy as np
import pytest

from sdrshare import Config, Engine, InputError, Model, learn
from tests.engine.scenes import two_levels
from tests.support import run_cli


def test_the_engine_takes_its_own_slot_refuses_another_and_warns_if_none_was_set(tmp_path):
    learn(two_levels(400), slot_s=0.0005).save(tmp_path / "model.json")
    model = Model.load(tmp_path / "model.json")
    Engine(Config.from_dict({"sensing": {"slot": "0.25ms", "combine_slots": 2}}), model)
    with pytest.raises(InputError, match=r"slots of 0\.5 ms, and these are 1 ms"):
        Engine(Config.from_dict({"sensing": {"slot": "1ms"}}), model)
    with pytest.warns(UserWarning, match="these are 2 ms"):
        Engine(model=model)


def test_an_engines_model_has_its_slot_through_updates():
    engine = Engine(Config.from_dict({"sensing": {"slot": "1ms"}, "learning": {"slots": 200}}))
    for energy in two_levels(700):
        engine.step(energy)
    assert engine.model.slots > 200 and engine.model.slot_s == 0.001


@pytest.mark.parametrize("slot_s", [0, -1, np.nan, "2ms"])
def test_a_wrong_slot_length_is_named(slot_s):
    with pytest.raises(InputError, match="slot_s"):
        learn(two_levels(100), slot_s=slot_s)


def test_replay_refuses_another_slot_and_notes_a_model_without_one(tmp_path):
    energies, saved = tmp_path / "energies.npy", tmp_path / "model.json"
    np.save(energies, two_levels(400))
    assert run_cli("learn", energies, "--slot", "0.5ms", "--out", saved).returncode == 0
    refused = run_cli("replay", energies, "--slot", "2ms", "--model", saved)
    assert refused.returncode == 2 and "--slot 0.5ms" in refused.stderr
    learn(two_levels(400)).save(saved)
    noted = run_cli("replay", energies, "--slot", "2ms", "--model", saved, "--json")
    assert any("how long its slots were" in warning for warning in json.loads(noted.stdout)["warnings"])
