"""The paper's conditionally conjugate Dirichlet process Gaussian mixture, by Gibbs sampling.

The data are standardised, so the paper's μ_y is 0 and its S_y is 1. G(a, b) is the Gamma distribution
with shape a/2 and mean b. The priors:

    μ_k ~ N(λ, 1/R)   S_k ~ G(β, 1/W)   λ ~ N(0, 1)   R, W, 1/β, 1/α ~ G(1, 1)
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from sdrshare._arrays import Floats, Ints
from sdrshare._jit import kernel

_AUXILIARY_COMPONENTS = 3  # the paper's k_0
# Identical values would drive a precision to infinity.
_MOST_PRECISION = 1e14
_LEAST_PRECISION = 1e-200


@dataclass
class Mixture:
    """One state of the sampler. Every component holds at least one value."""

    labels: Ints  # z
    means: Floats  # μ
    precisions: Floats  # S
    center: float = 0.0  # λ
    center_precision: float = 1.0  # R
    usual_variance: float = 1.0  # W
    variance_agreement: float = 1.0  # β
    concentration: float = 1.0  # α

    @property
    def counts(self) -> Ints:
        return np.bincount(self.labels, minlength=len(self.means))


def sweep(state: Mixture, values: Floats, rng: np.random.Generator) -> None:
    """Draw every variable once from its conditional: the paper's Algorithm 1."""
    _draw_components(state, values, rng)
    _draw_hyperparameters(state, rng)
    _draw_labels(state, values, rng)


def _gamma(rng: np.random.Generator, degrees: Floats | float, scatter: Floats | float, size: int) -> Floats:
    """G(degrees, degrees / scatter), which is χ²(degrees) / scatter."""
    return np.asarray(np.clip(rng.chisquare(degrees, size) / scatter, _LEAST_PRECISION, _MOST_PRECISION))


def _draw_components(state: Mixture, values: Floats, rng: np.random.Generator) -> None:
    """Draw each component's mean, then its precision, given its n_k values x:

    μ_k ~ N((S_k Σx + R λ) / p, 1 / p) with p = n_k S_k + R;  S_k ~ χ²(β + n_k) / (W β + Σ(x - μ_k)²).
    """
    counts, beta = state.counts, state.variance_agreement
    precisions = counts * state.precisions + state.center_precision
    pulls = np.bincount(state.labels, values) * state.precisions + state.center * state.center_precision
    state.means = pulls / precisions + rng.standard_normal(len(counts)) / np.sqrt(precisions)
    scatter = np.bincount(state.labels, (values - state.means[state.labels]) ** 2).astype(np.float64)
    state.precisions = _gamma(
        rng, beta + counts.astype(np.float64), state.usual_variance * beta + scatter, len(counts)
    )


def _draw_hyperparameters(state: Mixture, rng: np.random.Generator) -> None:
    """Draw λ, R and W from their conjugate conditionals, and β and α by slice sampling."""
    count, value_count = len(state.means), len(state.labels)
    precision = 1 + count * state.center_precision
    state.center = rng.normal(state.center_precision * state.means.sum() / precision, precision**-0.5)
    state.center_precision = rng.chisquare(count + 1) / (1 + ((state.means - state.center) ** 2).sum())
    beta = state.variance_agreement
    state.usual_variance = rng.chisquare(count * beta + 1) / (1 + beta * state.precisions.sum())

    scaled = state.precisions * state.usual_variance
    misfit = float((np.log(state.precisions) + math.log(state.usual_variance) - scaled).sum())

    def beta_log_likelihood(beta: float) -> float:
        return count * (beta / 2 * math.log(beta / 2) - math.lgamma(beta / 2)) + beta / 2 * misfit

    def alpha_log_likelihood(alpha: float) -> float:
        return count * math.log(alpha) + math.lgamma(alpha) - math.lgamma(value_count + alpha)

    state.variance_agreement = _slice_draw(beta_log_likelihood, beta, rng)
    state.concentration = _slice_draw(alpha_log_likelihood, state.concentration, rng)


def _slice_draw(log_likelihood: Callable[[float], float], value: float, rng: np.random.Generator) -> float:
    """One slice-sampling step in log(value), under the prior 1/value ~ G(1, 1)."""

    def log_density(log_value: float) -> float:
        if abs(log_value) > 25:  # beyond this, lgamma's rounding exceeds a nat
            return -math.inf
        return log_likelihood(math.exp(log_value)) - log_value / 2 - math.exp(-log_value) / 2

    start = math.log(value)
    height = log_density(start) - rng.exponential()
    low = start - rng.random()
    high = low + 1
    while log_density(low) > height:
        low -= 1
    while log_density(high) > height:
        high += 1
    while high - low > 1e-12:
        trial = rng.uniform(low, high)
        if log_density(trial) > height:
            return math.exp(trial)
        low, high = (trial, high) if trial < start else (low, trial)
    return value


def _draw_labels(state: Mixture, values: Floats, rng: np.random.Generator) -> None:
    shape, beta = (len(values), _AUXILIARY_COMPONENTS), state.variance_agreement
    spare_means = rng.normal(state.center, state.center_precision**-0.5, shape)
    spare_precisions = _gamma(rng, beta, state.usual_variance * beta, math.prod(shape)).reshape(shape)
    table = np.zeros((5, len(values) + _AUXILIARY_COMPONENTS))
    table[:4, : len(state.means)] = state.counts, state.means, state.precisions, np.sqrt(state.precisions)
    _reassign(
        values, state.labels, table, len(state.means), spare_means, spare_precisions, state.concentration,
        rng.random(len(values)),
    )  # fmt: skip
    occupied = table[0] > 0
    state.labels = (np.cumsum(occupied) - 1)[state.labels]
    state.means, state.precisions = table[1, occupied], table[2, occupied]


@kernel()
def _reassign(
    values: Floats, labels: Ints, table: Floats, used: int, spare_means: Floats, spare_precisions: Floats,
    concentration: float, uniforms: Floats,
) -> None:  # fmt: skip
    """Neal's Algorithm 8: P(z_n = k) ∝ n_k N(x_n; μ_k, 1 / S_k), with α / k_0 as n_k for an auxiliary.

    ``table`` has one column for each component. Auxiliaries go in empty columns, and remain if chosen.
    """
    counts, means, precisions, roots, running = table[0], table[1], table[2], table[3], table[4]
    spares = spare_means.shape[1]
    for n in range(len(values)):
        own = labels[n]
        counts[own] -= 1
        # A value that was alone keeps its component as one of the auxiliaries.
        to_draw = spares - 1 if counts[own] == 0 else spares
        total, k = 0.0, 0
        while k < used or to_draw > 0:
            weight = counts[k]
            if weight == 0 and k == own:
                weight = concentration / spares
            elif weight == 0 and to_draw > 0:
                to_draw -= 1
                means[k], precisions[k] = spare_means[n, to_draw], spare_precisions[n, to_draw]
                roots[k], weight = math.sqrt(precisions[k]), concentration / spares
            square = precisions[k] * (values[n] - means[k]) ** 2
            if weight > 0 and square < 1400:
                total += weight * roots[k] * math.exp(-0.5 * square)
            running[k] = total
            k += 1
        chosen = 0 if total > 0 else own
        while total > 0 and running[chosen] <= uniforms[n] * total and chosen < k - 1:
            chosen += 1
        labels[n] = chosen
        counts[chosen] += 1
        used = max(used, chosen + 1)
