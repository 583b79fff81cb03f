import numpy as np
import pytest
from scipy import stats

from sdrshare import learn
from sdrshare.learning.dpgmm import _gibbs
from sdrshare.learning.dpgmm._gibbs import Mixture
from tests.learning.scenes import levels_db, noise, paper_powers, recovered, scene

VALUES = 6


def draw_from_prior(rng):
    """The model, written forwards and apart from the sampler."""
    center, center_precision, usual_variance = rng.normal(), rng.chisquare(1), rng.chisquare(1)
    beta, alpha = 1 / rng.chisquare(1), 1 / rng.chisquare(1)
    labels = []
    for _ in range(VALUES):
        weights = np.append(np.bincount(labels) if labels else [], alpha)
        labels.append(rng.choice(len(weights), p=weights / weights.sum()))
    count = max(labels) + 1
    means = rng.normal(center, center_precision**-0.5, count)
    precisions = rng.gamma(beta / 2, 2 / (beta * usual_variance), count)
    return Mixture(np.array(labels), means, precisions, center, center_precision, usual_variance, beta, alpha)


def draw_values(state, rng):
    return rng.normal(state.means[state.labels], state.precisions[state.labels] ** -0.5)


def statistics(state):
    mean, precision = state.means[state.labels[0]], state.precisions[state.labels[0]]
    return [
        len(state.means),
        state.center,
        state.center_precision,
        state.usual_variance,
        state.variance_agreement,
        state.concentration,
        mean,
        precision,
        (mean - state.center) ** 2 * state.center_precision,
        precision * state.usual_variance,
        state.concentration / len(state.means),
    ]


def geweke_p_value(chains):
    """If every conditional is right, alternating fresh data with a sweep leaves the prior as it is."""
    rng = np.random.default_rng(0)
    before, after = [], []
    for _ in range(chains):
        state = draw_from_prior(rng)
        before.append(statistics(draw_from_prior(rng)))
        for _ in range(6):
            _gibbs.sweep(state, draw_values(state, rng), rng)
        after.append(statistics(state))
    return stats.ks_2samp(before, after, method="asymp").pvalue.min()


def test_the_sampler_keeps_the_joint_distribution():
    assert geweke_p_value(2500) > 0.001


@pytest.mark.parametrize("name", ["center_precision", "usual_variance", "concentration"])
def test_that_test_would_catch_a_wrong_conditional(monkeypatch, name):
    right = _gibbs._draw_hyperparameters

    def wrong(state, rng):
        right(state, rng)
        setattr(state, name, getattr(state, name) * 1.5)

    monkeypatch.setattr(_gibbs, "_draw_hyperparameters", wrong)
    assert geweke_p_value(500) < 0.001


def test_recovery_at_the_papers_setting():
    assert sum(recovered(learn(scene(seed)[0], "dpgmm", seed), paper_powers()) for seed in range(10)) >= 9


def test_the_order_of_the_slots_is_not_needed():
    assert recovered(learn(np.random.default_rng(0).permutation(scene(0)[0]), "dpgmm"), paper_powers())


def test_a_rare_level_is_kept_and_a_few_impulses_are_not():
    energies = noise(0)
    energies[400:410] *= 10
    energies[[50, 700, 900]] *= 3
    assert levels_db(learn(energies, "dpgmm")) == pytest.approx([0, 10], abs=0.15)


def test_the_dwell_law_is_poisson_whatever_the_truth():
    level = learn(scene(0, dwell="uniform")[0], "dpgmm").levels[0]
    assert level.dwell.shape == "poisson"
    assert level.dwell.mean_remaining_slots() == pytest.approx(level.dwell_slots, rel=1e-3)
