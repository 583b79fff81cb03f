import numpy as np
import pytest

from sdrshare.nodes import load_kit
from sdrshare.nodes._primary import HoppingSignal

SLOT_SAMPLES = 4000


def slot_powers(samples, size=SLOT_SAMPLES):
    return np.mean(np.abs(samples[: len(samples) // size * size].reshape(-1, size)) ** 2, axis=1)


def test_the_primary_holds_the_scenarios_levels_and_dwells_however_it_is_cut():
    kit = load_kit(None, None, ["primary.order=cycle", "primary.dwell=fixed", "primary.dwell_slots=7"])
    whole, signal = HoppingSignal(kit).take(56 * SLOT_SAMPLES), HoppingSignal(kit)
    assert np.array_equal(
        np.concatenate([signal.take(count) for count in (1, 3999, 0, 28_001, 191_999)]), whole
    )
    levels = np.rint(3 * slot_powers(whole))
    assert 3 * slot_powers(whole) == pytest.approx(levels, abs=0.03)
    assert list(levels) == [(levels[0] + slot // 7) % 4 for slot in range(56)]


def test_the_primary_begins_active_whatever_the_seed():
    assert all(
        HoppingSignal(load_kit(None, None, [f"node.seed={seed}"])).take(10).any() for seed in range(20)
    )
