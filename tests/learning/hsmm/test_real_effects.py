"""The learner under fading, and under the other effects that real air has."""

import numpy as np
import pytest

from sdrshare import learn
from tests.learning.scenes import levels_db, measure, noise, paper_powers, scene
from tools.measure_recovery import SLOW_FADINGS, air_verdict, slow_fading_verdict
from tools.real_air import EFFECTS


@pytest.mark.parametrize("effect", EFFECTS)
def test_no_effect_by_itself_adds_or_hides_a_level(effect):
    assert [air_verdict(seed, {effect}) for seed in (1, 2)] == ["right", "right"]


@pytest.mark.parametrize(("name", "link", "snr_db"), SLOW_FADINGS[:4], ids=lambda value: str(value)[:32])
def test_slow_fading_is_followed(name, link, snr_db):
    assert slow_fading_verdict(link, snr_db, seed=0, slots=3000) == "right"


@pytest.mark.parametrize(("name", "link", "snr_db"), SLOW_FADINGS[4:], ids=lambda value: str(value)[:32])
def test_fading_too_fast_to_follow_is_refused(name, link, snr_db):
    assert slow_fading_verdict(link, snr_db, seed=0, slots=2000) == "refused"


@pytest.mark.parametrize("spares_floor", [True, False], ids=["fading", "agc"])
def test_a_moving_gain_is_told_by_its_kind_and_is_no_drift(spares_floor):
    _, path = scene(0, slots=3000)
    gains, powers = 10 ** (0.2 * np.sin(np.arange(3000) / 160)), paper_powers(0)[path]
    rng = np.random.default_rng(0)
    energies = measure(rng, 1 + gains * (powers - 1)) if spares_floor else gains * measure(rng, powers)
    model = learn(energies)
    assert levels_db(model) == pytest.approx(10 * np.log10(paper_powers(0)), abs=0.25)
    assert (model.fading.spares_floor, model.drift_db_per_slot) == (spares_floor, 0)
    assert model.fading.spread_db == pytest.approx(2 / np.sqrt(2), rel=0.15)
    assert model.fading.last_db == pytest.approx(10 * np.log10(gains[-1]), abs=0.3)
    assert np.mean(model.segment(energies) == path) > 0.99


def test_levels_two_db_apart_stay_apart_beside_a_far_floor():
    bursts_db = [40, 42.2, 45, 40, 45, 42.2, 40]
    shape_db = np.concatenate(
        [np.r_[np.zeros(90), each + np.linspace(0.25, -0.25, 60)] for each in bursts_db]
    )
    model = learn(measure(np.random.default_rng(0), 10 ** (shape_db / 10), 300))
    assert levels_db(model) == pytest.approx([0, 40, 42.2, 45], abs=0.1)


def test_digital_silence_is_no_level():
    energies = np.concatenate((np.zeros(300), noise(0, 100), 100 * noise(1, 400), np.zeros(200)))
    model = learn(energies)
    assert levels_db(model) == pytest.approx([0, 20], abs=0.1)
    assert model.slots == 500


def test_a_dwell_is_the_levels_own_unless_marked_as_pooled():
    few = learn(np.repeat([1, 9, 1, 9, 1], [500, 20, 400, 30, 500]) * noise(0, 1450))
    assert [(level.dwell_slots, level.dwell_is_pooled) for level in few.levels] == [(400, False), (25, False)]
    assert all(level["dwell_is_pooled"] for level in learn(scene(0)[0]).to_dict()["levels"])


def test_one_level_that_swings_slowly_is_one_level():
    for seed in range(4):
        swing_db = 0.4 * np.sin(np.arange(1000) / 150 + seed)
        assert len(learn(noise(seed, 1000, 5000) * 10 ** (swing_db / 10)).levels) == 1
