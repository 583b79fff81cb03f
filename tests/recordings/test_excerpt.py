import numpy as np
import pytest

from sdrshare.recordings._excerpt import excerpt


def two_levels(slots):
    return np.resize(np.repeat([1.0, 2.0], [30, 70]), slots) * np.random.default_rng(0).normal(1, 0.01, slots)


def test_ten_minutes_of_slots_are_used_whole():
    energies = two_levels(300_000)
    assert excerpt(energies) is energies


def test_a_long_series_keeps_its_ends_its_shares_and_a_burst_that_came_once():
    energies = two_levels(3_000_000)
    energies[1_234_567:][:40] = 5.0
    energies[2_000_000:][:400_000] = np.nan
    part = excerpt(energies)
    assert len(part) < 400_000
    assert (part[0], part[-1]) == (energies[0], energies[-1])
    assert np.sum(part == 5.0) == 40
    assert np.mean(part[~np.isnan(part)] < 1.5) == pytest.approx(0.3, abs=0.005)


def test_a_long_series_with_no_valid_slot_stays_invalid():
    assert np.isnan(excerpt(np.full(400_000, np.nan))).all()
