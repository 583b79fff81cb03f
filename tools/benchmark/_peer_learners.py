"""The learners that one would use without sdrshare. Each takes energies and a seed, and gives the powers.

All see standardised energies, as their priors and variance floors assume.
"""

import logging
import warnings

import numpy as np
from hmmlearn.hmm import GaussianHMM
from sklearn.exceptions import ConvergenceWarning
from sklearn.mixture import BayesianGaussianMixture

_MOST_LEVELS = 8
_LEAST_SHARE = 0.02
_FIRST_STAY_PROBABILITY = 0.95


def bayesian_mixture(energies, seed):
    """Components that the Dirichlet process leaves nearly empty are not counted against it."""
    mixture = BayesianGaussianMixture(
        n_components=_MOST_LEVELS,
        covariance_type="spherical",
        # The default is the variance of all the data, which blurs neighbouring levels into one.
        covariance_prior=1 / _MOST_LEVELS,
        max_iter=500,
        tol=1e-5 * len(energies),  # its bound is a sum over the slots
        random_state=seed,
    )
    with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
        mixture.fit(_standardised(energies))
    return _powers(mixture.means_[mixture.weights_ >= _LEAST_SHARE], energies)


def hmm_by_bic(energies, seed):
    """Adds states until BIC stops falling, which spares it the larger and slower fits."""
    logging.getLogger("hmmlearn").setLevel(logging.ERROR)
    values, best, best_bic = _standardised(energies), None, np.inf
    for states in range(1, _MOST_LEVELS + 1):
        hmm = _sticky_hmm(states, len(values), seed).fit(values)
        if (bic := hmm.bic(values)) >= best_bic:
            break
        best, best_bic = hmm, bic
    return _powers(best.means_, energies)


def hmm_by_bic_untuned(energies, seed):
    """As it is usually written: every number of states in turn, each from the library's own start."""
    logging.getLogger("hmmlearn").setLevel(logging.ERROR)
    values = _standardised(energies)
    hmms = [GaussianHMM(states, n_iter=100, random_state=seed) for states in range(1, _MOST_LEVELS + 1)]
    return _powers(min(hmms, key=lambda hmm: hmm.fit(values).bic(values)).means_, energies)


def _sticky_hmm(states, slots, seed):
    """From its default, a random matrix, it converges more slowly and less often."""
    hmm = GaussianHMM(
        states, n_iter=100, tol=1e-5 * slots, init_params="smc", implementation="scaling", random_state=seed
    )
    hmm.transmat_ = _FIRST_STAY_PROBABILITY * np.eye(states) + (1 - _FIRST_STAY_PROBABILITY) / states
    return hmm


def _standardised(energies):
    return ((energies - energies.mean()) / energies.std())[:, np.newaxis]


def _powers(standard_means, energies):
    return sorted(energies.mean() + energies.std() * standard_means.ravel())
