import numpy as np
import pytest

from sdrshare import InputError
from sdrshare.learning import choose_slot


def energies_of(powers, dwell_slots, slots, samples=16, seed=0):
    """A primary that hops between ``powers``, in base slots of few samples."""
    random = np.random.default_rng(seed)
    dwells = (dwell_slots * random.uniform(0.6, 1.4, 2 * slots // dwell_slots)).astype(int)
    levels = np.cumsum(random.integers(1, max(len(powers), 2), len(dwells))) % len(powers)
    return np.repeat(np.array(powers, float)[levels], dwells)[:slots] * random.gamma(
        samples, 1 / samples, slots
    )


@pytest.mark.parametrize(
    ("powers", "dwell_slots", "slots"),
    [
        ([1, 100], 30, 400_000),  # far too many dwells to show at the longest slots
        ([1, 1.1, 1.2], 12_000, 600_000),  # hidden in the scatter at the shortest
        ([2, 4, 8], 500, 10_000),
    ],
)
def test_the_slot_shows_the_levels_and_is_short_against_the_dwell(powers, dwell_slots, slots):
    choice = choose_slot(energies_of(powers, dwell_slots, slots), slot_s=1e-5)
    assert [level.power for level in choice.model.levels] == pytest.approx(powers, rel=0.03)
    assert 10 <= dwell_slots / choice.factor <= 80
    assert choice.model.slot_s == pytest.approx(1e-5 * choice.factor)


@pytest.mark.parametrize("seed", range(3))
def test_noise_alone_has_one_level(seed):
    choice = choose_slot(energies_of([1], 100, 300_000, samples=8, seed=seed))
    assert choice.model.fits and not choice.has_levels


def test_one_burst_in_a_long_silence_is_found():
    energies = energies_of([1], 100, 500_000)
    energies[300_000:300_400] *= 100
    assert [level.power for level in choose_slot(energies).model.levels] == pytest.approx([1, 100], rel=0.1)


@pytest.mark.parametrize("energies", [np.ones(5), np.full(1000, np.nan)])
def test_too_little_is_refused(energies):
    with pytest.raises(InputError, match="longer recording"):
        choose_slot(energies)


def test_digital_silence_is_a_poor_fit():
    assert not choose_slot(np.zeros(5000)).model.fits


def test_a_brief_level_between_long_ones_is_not_averaged_away():
    random = np.random.default_rng(0)
    dwells = (np.tile([4000, 4000, 64], 24) * random.uniform(0.8, 1.2, 72)).astype(int)
    energies = np.repeat(np.tile([1.0, 10, 100], 24), dwells) * random.gamma(32, 1 / 32, dwells.sum())
    assert [level.power for level in choose_slot(energies).model.levels] == pytest.approx(
        [1, 10, 100], rel=0.1
    )


def test_dwells_so_brief_that_only_the_shortest_slot_shows_them():
    choice = choose_slot(energies_of([12, 36, 110], 12, 6000, samples=8))
    assert choice.factor == 1
    assert [level.power for level in choice.model.levels] == pytest.approx([12, 36, 110], rel=0.1)
