import numpy as np
import pytest

from sdrshare import InputError, learn
from sdrshare.engine import HostedEngine
from tests.engine.scenes import config, drive, two_levels


@pytest.mark.parametrize("name", ["tests.users_code:by_threshold", "tests.users_code:papers"])
def test_labels_or_a_model_serve_as_stage_one_and_are_updated(name):
    energies = two_levels(900)
    energies[7] = np.nan
    engine = HostedEngine(config(learning={"method": name, "slots": 300}))
    assert drive(engine, energies)
    assert engine.model.method == name and engine.status().counters["models"] > 1
    assert [level.power for level in engine.model.levels] == pytest.approx([1, 2], rel=0.01)
    assert [level.dwell_slots for level in engine.model.levels] == pytest.approx([40, 40], rel=0.1)


@pytest.mark.parametrize(
    ("name", "told"),
    [("broken", "raised KeyError at users_code.py"), ("levels_for_labels", "a whole number for each")],
)
def test_a_learner_that_fails_means_silence_a_count_and_a_warning(name, told):
    with pytest.raises(InputError, match=told):
        learn(two_levels(100), f"tests.users_code:{name}")
    engine = HostedEngine(config(learning={"method": f"tests.users_code:{name}", "slots": 100}))
    assert not drive(engine, two_levels(200))
    assert engine.status().counters["learner_failures"] == 1
    assert any(name in warning and told in warning for warning in engine.status().warnings)
