"""Both chains against exhaustive enumeration of tiny cases."""

from itertools import groupby, product

import numpy as np
import pytest
from scipy import stats

from sdrshare.learning._semi_markov import path_log_likelihood, sample_paths
from sdrshare.learning._series import Series
from sdrshare.learning._sticky import Chain, fit_chain, outlier_density
from sdrshare.model import geometric_dwell
from sdrshare.model._dwell import dwell_from_pmf

PATHS = np.array(list(product(range(3), repeat=6)))
DWELLS = [dwell_from_pmf(np.array([0, 0.2, 0.5, 0.2, 0.1])), geometric_dwell(1.2), geometric_dwell(40)]
TRANSITIONS = np.array([[0, 0.7, 0.3], [0.5, 0, 0.5], [0.9, 0.1, 0]])


def semi_markov_prior(path):
    """The first dwell began at a random time before the series; the last goes on after it."""
    dwells = [(level, len(list(run))) for level, run in groupby(path)]
    survivals = [dwell.survival(np.arange(3000)) for dwell in DWELLS]
    chance = 1 / sum(survival.sum() for survival in survivals)
    for index, (level, length) in enumerate(dwells):
        at_least = survivals[level][length - 1 :]
        at_least = np.cumsum(at_least[::-1])[::-1] if index == 0 else at_least
        last = index == len(dwells) - 1
        chance *= (
            at_least[0] if last else (at_least[0] - at_least[1]) * TRANSITIONS[level, dwells[index + 1][0]]
        )
    return chance


def test_semi_markov_likelihood_and_draws():
    rng = np.random.default_rng(0)
    likelihoods = rng.random((6, 3)) * [1, 1, 0.4]
    joint = np.array([semi_markov_prior(path) * likelihoods[range(6), path].prod() for path in PATHS])
    assert path_log_likelihood(likelihoods, DWELLS, TRANSITIONS) == pytest.approx(
        np.log(joint.sum()), abs=1e-5
    )
    drawn = sample_paths(likelihoods, DWELLS, TRANSITIONS, rng, 40_000) @ 3 ** np.arange(5, -1, -1)
    assert np.bincount(drawn, minlength=len(PATHS)) / 40_000 == pytest.approx(joint / joint.sum(), abs=0.006)


def test_sticky_likelihood_and_labels_with_gaps():
    series = Series(np.array([0, 1, 2, 5, 6, 40]), np.array([0.1, -0.4, 1.2, 2.5, 9.0, 0.9]))
    chain = Chain(np.array([0.0, 1.0, 2.0]), np.array([0.5, 0.4, 0.7]), np.array([0.1, 0.2, 0.05]), 0.05)
    gaussians = 0.95 * stats.norm.pdf(series.values_db[:, None], chain.centers_db, chain.spreads_db)
    emissions = gaussians + 0.05 * outlier_density(series.values_db, chain.spreads_db)
    leave = np.minimum(np.diff(series.slots) * chain.leave_rates[PATHS[:, :-1]], 2 / 3)
    moves = np.where(PATHS[:, 1:] == PATHS[:, :-1], 1 - leave, leave / 2)
    joint = moves.prod(axis=1) * emissions[range(6), PATHS].prod(axis=1) / 3
    marginals = np.stack([joint @ (level == PATHS) for level in range(3)], axis=1) / joint.sum()

    fit = fit_chain(series, chain, most_steps=0)
    assert fit.log_likelihood == pytest.approx(np.log(joint.sum()))
    assert fit.labels.tolist() == marginals.argmax(axis=1).tolist()
    assert fit.inlier_slots == pytest.approx((marginals * gaussians / emissions).sum(axis=0))
    assert fit.inlier.tolist() == [True, True, True, True, False, True]
