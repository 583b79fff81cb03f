"""The filters against exhaustive enumeration of tiny cases, and against dense Gaussian algebra."""

from itertools import groupby, product

import numpy as np
import pytest
from scipy import stats

from sdrshare.learning._semi_markov import path_log_likelihood, sample_paths
from sdrshare.learning._series import Series, outlier_density
from sdrshare.learning.selection import Chain, label_slots, steady_values_db
from sdrshare.learning.selection._filter import _transit_densities
from sdrshare.model import Fading, geometric_dwell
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


def test_the_chains_likelihood_and_labels_with_gaps():
    series = Series(np.array([0, 1, 2, 5, 6, 40]), np.array([0.1, -0.4, 1.9, 2.5, 9.0, 0.2]))
    states = np.array([[0, 0.5, 0, 0, 0.1, 5], [2, 0.4, 0, 0, 0.2, 4], [np.inf, 0, 0, 0, 0.5, 1]])
    chain, values_db = Chain(states, 0.05), series.values_db[:, None]
    anywhere = outlier_density(series.values_db, chain.spreads_db)
    outliers = (anywhere + stats.cauchy.pdf(values_db, chain.centers_db, 4.5 * chain.spreads_db)) / 2
    at_levels = 0.95 * stats.norm.pdf(values_db, chain.centers_db, chain.spreads_db) + 0.05 * outliers
    emissions = np.column_stack((at_levels, _transit_densities(series.values_db, chain, anywhere)))
    rates, visits = states[:, 4], states[:, 5] / 10

    def moves(gap):
        leave = np.minimum(gap * rates, np.maximum(rates, 1 - visits))
        return np.where(np.eye(3, dtype=bool), 1 - leave, np.outer(leave / (1 - visits), visits))

    joint = (visits @ moves(1))[PATHS[:, 0]] * emissions[range(6), PATHS].prod(axis=1)
    for t, gap in enumerate(np.diff(series.slots)):
        joint *= moves(gap)[PATHS[:, t], PATHS[:, t + 1]]
    marginals = np.stack([joint @ (state == PATHS) for state in range(3)], axis=1)

    fit = label_slots(series, chain)
    assert fit.log_likelihood == pytest.approx(np.log(joint.sum()))
    assert fit.labels.tolist() == marginals.argmax(axis=1).tolist()
    assert fit.inlier.tolist() == [True, True, True, True, False, True]


def one_level(ripple_db, fading):
    """A level that never ends and has no outliers, so that its slots are jointly Gaussian."""
    states = np.array([[0, 0.3, ripple_db, 0.8, 1e-15, 1], [np.inf, 0, 0, 0, 0.5, 1e-15]])
    slots = np.array([0, 1, 2, 3, 7, 8, 30, 31, 32, 90])
    series = Series(slots, np.random.default_rng(0).normal(0, 0.4, len(slots)))
    return series, Chain(states, 1e-15, fading), np.abs(slots - slots[:, None])


def test_the_likelihood_of_ripple_is_that_of_its_gaussian_process():
    series, chain, lags = one_level(0.5, None)
    covariance = 0.5**2 * 0.8**lags + 0.3**2 * np.eye(len(lags))
    expected = stats.multivariate_normal(cov=covariance).logpdf(series.values_db)
    assert label_slots(series, chain).log_likelihood == pytest.approx(expected)


def test_the_gain_taken_out_is_the_posterior_mean_of_its_gaussian_process():
    series, chain, lags = one_level(0.0, Fading(False, 0.7, 20.0))
    ratios = lags / chain.fading.slots
    covariance = 0.7**2 * (1 + ratios) * np.exp(-ratios)
    gains_db = covariance @ np.linalg.solve(covariance + 0.3**2 * np.eye(len(lags)), series.values_db)
    assert steady_values_db(label_slots(series, chain)) == pytest.approx(series.values_db - gains_db)
