import itertools

import numpy as np
import pytest
from scipy import stats

from sdrshare.access.belief._belief import ACK_ERROR, Belief
from sdrshare.access.belief._dynamics import Dynamics, build_dynamics
from sdrshare.model import student_log_density
from tests.engine.scenes import paper_model

LEVELS, AGES, SLOTS = 3, 4, 6


def tiny_dynamics(rng):
    transitions = rng.random((LEVELS, LEVELS)) * (1 - np.eye(LEVELS))
    advance = np.tile([1.0, 1.0, 0.4, 0.0], (LEVELS, 1))
    prior = rng.random((LEVELS, AGES))
    emission = np.array(
        [[k, 0.6 + 0.1 * k, 5.0, stats.t.logpdf(0, 5, scale=0.6 + 0.1 * k)] for k in range(LEVELS)]
    )
    return Dynamics(
        np.tile(np.arange(AGES, dtype=float), (LEVELS, 1)),
        rng.uniform(0.1, 0.6, (LEVELS, AGES)),
        advance,
        transitions / transitions.sum(axis=1, keepdims=True),
        prior / prior.sum(),
        emission,
    )


def all_paths(dynamics):
    """Each sequence of (level, age) over the slots, with its prior probability."""
    paths = [([state], dynamics.prior[state]) for state in itertools.product(range(LEVELS), range(AGES))]
    for _ in range(SLOTS):
        longer = []
        for path, weight in paths:
            k, age = path[-1]
            hazard, advance = dynamics.hazard[k, age], dynamics.advance[k, age]
            moves = [((j, 0), hazard * dynamics.transitions[k, j]) for j in range(LEVELS)]
            moves += [((k, age + 1), (1 - hazard) * advance), ((k, age), (1 - hazard) * (1 - advance))]
            longer += [([*path, state], weight * chance) for state, chance in moves if chance > 0]
        paths = longer
    return [(path[1:], weight) for path, weight in paths]


@pytest.mark.parametrize("ok", [True, False])
@pytest.mark.parametrize("seed", range(3))
def test_filter_matches_enumeration_whatever_the_order_of_arrival(seed, ok):
    rng = np.random.default_rng(seed)
    dynamics = tiny_dynamics(rng)
    energies_db = {0: rng.uniform(0, 2), 5: rng.uniform(0, 2)}
    passing, by_report = rng.random(LEVELS), rng.random((2, LEVELS))
    densities = {slot: stats.t.pdf(db, 5, *dynamics.emission[:, :2].T) for slot, db in energies_db.items()}

    expected = np.zeros((LEVELS, AGES))
    for path, weight in all_paths(dynamics):
        levels = [k for k, _ in path]
        acknowledged = ACK_ERROR + (1 - 2 * ACK_ERROR) * passing[levels[1:4]].prod()
        weight *= acknowledged if ok else 1 - acknowledged
        weight *= by_report[0 if levels[2] == levels[3] == levels[4] else 1, levels[4]]
        expected[path[-1]] += weight * densities[0][levels[0]] * densities[5][levels[5]]

    for ack_slot, report_slot in [(2, 3), (5, 4), (3, 5), (5, 5)]:
        belief = Belief(dynamics, first_slot=0)
        for slot in range(SLOTS):
            if slot in energies_db:
                belief.add_energy(slot, energies_db[slot])
            belief.at(slot)
            if slot == ack_slot:
                belief.add_ack(1, 4, passing, ok)
            if slot == report_slot:
                belief.add_span(2, 5, by_report)
        np.testing.assert_allclose(belief.at(SLOTS - 1), expected / expected.sum(), atol=1e-5)


def test_hindsight_matches_enumeration():
    rng = np.random.default_rng(7)
    dynamics = tiny_dynamics(rng)
    energies_db = rng.uniform(0, 2, SLOTS)
    densities = stats.t.pdf(energies_db[:, None], 5, *dynamics.emission[:, :2].T)
    expected = np.zeros((SLOTS, LEVELS))
    for path, weight in all_paths(dynamics):
        visited = (range(SLOTS), [k for k, _ in path])
        expected[visited] += weight * densities[visited].prod()
    expected /= expected.sum(axis=1, keepdims=True)

    belief = Belief(dynamics, first_slot=0)
    for slot, energy_db in enumerate(energies_db):
        belief.add_energy(slot, energy_db)
    belief.look_back(SLOTS - 1)
    found = [belief.occupancy(slot, slot + 1).shares for slot in range(SLOTS)]
    np.testing.assert_allclose(found, expected, atol=1e-5)
    assert belief.occupancy(4, SLOTS + 1) is None


def test_feedback_from_before_the_rings_changes_nothing():
    belief = Belief(build_dynamics(paper_model()), first_slot=0)
    for slot in range(1000):
        belief.at(slot)
    before = belief.at(999).copy()
    belief.add_ack(100, 104, np.array([0.0, 0.0, 0.0, 1.0]), True)
    belief.add_span(100, 105, np.array([[1.0, 0, 0, 0]] * 2))
    np.testing.assert_array_equal(belief.at(999), before)


@pytest.mark.parametrize("dwell_slots", [50, 1000, 50_000])
@pytest.mark.parametrize("law", ["poisson", "geometric"])
def test_age_bins_keep_the_mean_dwell(law, dwell_slots):
    dynamics = build_dynamics(paper_model(f"primary.dwell={law}", f"primary.dwell_slots={dwell_slots}"))
    changes_per_slot = (dynamics.prior * dynamics.hazard).sum()
    assert 1 / changes_per_slot == pytest.approx(dwell_slots, rel=0.05)


def test_a_new_model_keeps_the_age_of_a_long_dwell():
    old, new = (build_dynamics(paper_model(f"primary.dwell_slots={mean}")) for mean in (1000, 1100))
    belief = Belief(old, first_slot=0)
    for slot in range(700):
        belief.add_energy(slot, old.emission[0 if slot < 100 else 2, 0])
        belief.at(slot)
    belief.adopt(new, 699)
    assert (belief.at(699) * new.first_ages).sum() == pytest.approx(600, abs=15)


def test_the_kernel_weighs_an_energy_by_the_models_own_density():
    dynamics = build_dynamics(paper_model())
    energy_db = dynamics.emission[1:3, 0].mean() + 0.01
    belief, without = Belief(dynamics, 0), Belief(dynamics, 0)
    belief.add_energy(0, energy_db)
    weights = belief.at(0).sum(axis=1) / without.at(0).sum(axis=1)
    densities = np.exp([student_log_density(energy_db, *row[:3]) for row in dynamics.emission])
    assert weights / weights.sum() == pytest.approx(densities / densities.sum(), abs=1e-5)
