import numpy as np
import pytest

from sdrshare.sim.primary._timeline import Timeline
from tests.sim.scripted import scenario


def stays(slots=200_000, **sections):
    """The level and length of each whole stay."""
    levels = Timeline(scenario(**sections), 3).take(slots)
    starts = np.flatnonzero(np.diff(levels)) + 1
    return levels[starts[:-1]], np.diff(starts)


@pytest.mark.parametrize(
    ("primary", "mean", "variance"),
    [
        ({}, 50, 50),
        ({"dwell": "fixed", "dwell_slots": 17}, 17, 0),
        ({"dwell": "geometric", "dwell_slots": 20}, 20, 380),
        ({"dwell": "uniform"}, 69.5, 833.25),
        ({"dwell": "uniform", "dwell_range_slots": [2, 4]}, 3, 2 / 3),
    ],
)
def test_dwells_follow_their_law(primary, mean, variance):
    _, lengths = stays(primary=primary)
    assert lengths.mean() == pytest.approx(mean, rel=0.04)
    assert lengths.var() == pytest.approx(variance, rel=0.1)


def test_every_other_level_is_as_likely_next():
    levels, _ = stays()
    moves = np.histogram2d(levels[:-1], levels[1:], bins=4)[0]
    assert moves / moves.sum(axis=1, keepdims=True) == pytest.approx((1 - np.eye(4)) / 3, abs=0.05)


def test_a_cycle_with_a_dwell_for_each_level():
    primary = {"levels": [1, 2, 5], "order": "cycle", "dwell": "fixed", "level_dwell_slots": [3, 4, 9]}
    levels, lengths = stays(500, primary=primary)
    assert set(zip(levels[:-1], lengths, levels[1:], strict=False)) == {(1, 3, 2), (2, 4, 5), (5, 9, 1)}


def test_one_level_stays():
    assert set(Timeline(scenario(primary={"levels": [2]}), 0).take(500)) == {2}


def test_levels_appear_and_vanish_on_the_slot():
    changes = [{"slot": 3000, "levels": [0, 1, 2, 3, 4], "jump_to": 4}, {"slot": 6000, "levels": [7, 8]}]
    levels = Timeline(scenario(changes=changes), 0).take(9000)
    assert [set(part) for part in levels.reshape(3, -1)] == [{0, 1, 2, 3}, {0, 1, 2, 3, 4}, {7, 8}]
    assert levels[3000] == 4


def test_only_the_primary_and_the_seed_matter():
    whole = Timeline(scenario(), 5).take(5000)
    other = scenario(
        fading={"kind": "rayleigh"}, reports={"loss": 0.5}, changes=[{"slot": 77, "cross_gain_change_db": 9}]
    )
    timeline = Timeline(other, 5)
    assert np.array_equal(np.concatenate([timeline.take(n) for n in (1, 0, 76, 1, 4922)]), whole)
    assert not np.array_equal(Timeline(scenario(), 6).take(5000), whole)
