"""Predictive dwell-time distributions from few dwells, by Bayesian model averaging.

    P(dwell > age | data) = Σ_i w_i S_i(age)        w_i ∝ prior_i · P(data | i)

i runs over a grid of parameters around the data, for each of several families. The sum of the unnormalised
weights is the evidence. With few dwells many candidates keep weight, so the prediction is suitably wide.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sdrshare._arrays import Bools, Floats, Ints
from sdrshare.learning._special import normal_cdf
from sdrshare.model import Dwell, dwell_from_survival, median

_MOST_DWELLS = 250  # of each level
# The prior of a distribution's location is uniform in its logarithm, over this many nats.
_LOG_LOCATION_RANGE = 9.0
_GRID_STEP = 0.9
_GRID = np.arange(-3, 4) * _GRID_STEP  # in standard errors
# Each candidate is mixed with a broad geometric distribution, so that one odd dwell does not rule it out.
# These are the possible weights of that part, and their priors.
_EXCEPTION_RATES = np.array([0.002, 0.03, 0.15])
_EXCEPTION_PRIORS = np.array([0.8, 0.16, 0.04])
_LOG_ODDS_FOR_POOLING = 1.5
# For multimodal dwells: the relative widths of a peak, and the Dirichlet process's concentration.
_PEAK_WIDTHS = (0.005, 0.06)
_CONCENTRATION = 1.5


@dataclass(frozen=True)
class _Family:
    """A grid of candidates, one a row. ``survival(ages, rows)`` is P(dwell > age), (rows, ages)."""

    shapes: Sequence[str]
    priors: Floats
    survival: Callable[[Floats, Ints], Floats]


def fit_dwells(labels: Ints, lengths: Ints, whole: Bools, level_count: int) -> list[Dwell]:
    """A distribution for each level. Levels share one unless their dwells clearly differ.

    The arrays have one item for each dwell. A dwell that is not ``whole`` is censored: it lasted at least
    its length.
    """
    recent = np.zeros(len(labels), dtype=np.bool_)
    for level in range(level_count):
        recent[np.flatnonzero(labels == level)[-_MOST_DWELLS:]] = True

    def posterior(levels: Sequence[int]) -> _Posterior:
        chosen = recent & np.isin(labels, levels)
        return _Posterior(lengths[chosen], whole[chosen])

    def fit_group(levels: list[int], pooled: _Posterior) -> dict[int, Dwell]:
        for odd in _likely_splits(levels, labels, lengths, whole):
            rest = [level for level in levels if level not in odd]
            first, second = posterior(odd), posterior(rest)
            # The split is the best of about 2^levels, so it must win by that factor too.
            penalty = _LOG_ODDS_FOR_POOLING + len(levels) * math.log(2)
            if first.log_evidence + second.log_evidence > pooled.log_evidence + penalty:
                return fit_group(odd, first) | fit_group(rest, second)
        return dict.fromkeys(levels, pooled.predictive())

    everything = list(range(level_count))
    dwells = fit_group(everything, posterior(everything))
    return [dwells[level] for level in everything]


def _likely_splits(levels: list[int], labels: Ints, lengths: Ints, whole: Bools) -> list[list[int]]:
    """Groups of levels whose log dwell lengths differ from the rest in mean, or else in scatter."""
    logs = {level: np.log(lengths[(labels == level) & whole]) for level in levels}
    logs = {level: each for level, each in logs.items() if len(each)}
    if len(logs) < 2:
        return []
    scatters = {level: np.log(np.abs(each - median(each)) + 0.01) for level, each in logs.items()}
    splits = (_widest_split(logs), _widest_split(scatters))
    return [group for group, sigmas in splits if sigmas > 2.5]


def _widest_split(samples: dict[int, Floats]) -> tuple[list[int], float]:
    """The lower group of the best split by mean, and the difference of the groups in standard errors."""
    order = sorted(samples, key=lambda level: samples[level].mean())
    best: tuple[list[int], float] = ([], 0.0)
    for cut in range(1, len(order)):
        low, high = (
            np.concatenate([samples[level] for level in part]) for part in (order[:cut], order[cut:])
        )
        variance = (low.var() * len(low) + high.var() * len(high)) / (len(low) + len(high)) + 1e-6
        sigmas = float(high.mean() - low.mean()) / math.sqrt(variance * (1 / len(low) + 1 / len(high)))
        if sigmas > best[1]:
            best = (order[:cut], sigmas)
    return best


class _Posterior:
    """The posterior over all candidate distributions, given one set of dwells."""

    def __init__(self, lengths: Ints, whole: Bools) -> None:
        self._whole = lengths[whole].astype(np.float64)
        self._censored = lengths[~whole].astype(np.float64)
        self._longest = int(lengths.max(initial=1))
        self._exception_mean = 1.5 * float(lengths.sum() + 1) / max(len(self._whole), 1)

    @cached_property
    def _families(self) -> list[_Family]:
        return [_normals(self._whole), _weibulls(self._whole, self._censored), _uniforms(self._whole)]

    @cached_property
    def _log_weights(self) -> list[Floats]:
        """log(prior · likelihood): (exception rates, rows) for each family, then the irregular candidates."""
        lengths, counts = np.unique(self._whole, return_counts=True)
        ages = np.concatenate((lengths - 1, lengths, self._censored - 1))
        repeats = np.concatenate((counts, np.ones(len(self._censored))))

        def probabilities(survival: Floats) -> Floats:
            reached, passed, outlasted = np.split(survival, (len(lengths), 2 * len(lengths)), axis=-1)
            return np.concatenate((np.maximum(reached - passed, 0), outlasted), axis=-1)

        rates = _EXCEPTION_RATES[:, None, None]
        exceptional = probabilities(self._exception_survival(ages)) + 1e-200
        weights: list[Floats] = []
        for family in self._families:
            regular = probabilities(family.survival(ages, np.arange(len(family.priors))))
            log_likelihoods = np.log((1 - rates) * regular + rates * exceptional) @ repeats
            log_priors: Floats = np.log(_EXCEPTION_PRIORS)[:, None] + np.log(family.priors)
            weights.append(np.asarray(log_likelihoods + log_priors, dtype=np.float64))
        return [*weights, self._irregular_log_weights()]

    @cached_property
    def log_evidence(self) -> float:
        return float(np.logaddexp.reduce(np.concatenate([each.ravel() for each in self._log_weights])))

    def predictive(self) -> Dwell:
        ages = self._table_ages()
        if len(self._whole) == 0:
            # Only a lower bound is known, so use a heavy tail whose median is near the longest dwell seen.
            return dwell_from_survival(ages, 1 / (1 + ages / (2 * self._longest)) ** 2, "unknown")
        real_ages = ages.astype(np.float64)
        exceptional = self._exception_survival(real_ages)
        *regular, irregular = (np.exp(each - self.log_evidence) for each in self._log_weights)
        survival = np.zeros(len(ages))
        shape_weights = {"irregular": float(irregular.sum())}
        for family, weights in zip(self._families, regular, strict=True):
            rows = np.flatnonzero(weights.sum(axis=0) > 1e-5)
            row_weights = (1 - _EXCEPTION_RATES) @ weights[:, rows]
            survival += row_weights @ family.survival(real_ages, rows)
            survival += (_EXCEPTION_RATES @ weights).sum() * exceptional
            for row, weight in zip(rows.tolist(), row_weights.tolist(), strict=True):
                shape_weights[family.shapes[row]] = shape_weights.get(family.shapes[row], 0.0) + weight
        for peak_width, weight in zip(_PEAK_WIDTHS, irregular, strict=True):
            if weight > 1e-5:
                survival += weight * self._irregular_survival(real_ages, peak_width)
        return dwell_from_survival(ages, survival, max(shape_weights, key=lambda shape: shape_weights[shape]))

    def _exception_survival(self, ages: Floats) -> Floats:
        return np.exp(-ages / self._exception_mean)

    def _irregular_log_weights(self) -> Floats:
        """For dwells with several modes, a Dirichlet process with concentration α. One weight for each width.

        P(next dwell = d) = (Σ peak around each earlier dwell (d) + α · geometric(d)) / (earlier dwells + α).
        """
        lengths, which = np.unique(self._whole, return_inverse=True)
        seen = np.eye(len(lengths))[which]
        earlier = np.cumsum(seen, axis=0) - seen
        novel = self._exception_survival(self._whole - 1) - self._exception_survival(self._whole)
        weights = []
        for peak_width in _PEAK_WIDTHS:
            near = _peak_survival(lengths - 1, lengths, peak_width) - _peak_survival(
                lengths, lengths, peak_width
            )
            probabilities = ((earlier * near.T[which]).sum(axis=1) + _CONCENTRATION * novel) / (
                np.arange(len(which)) + _CONCENTRATION
            )
            outlasted = self._irregular_survival(self._censored - 1, peak_width)
            weights.append(np.log(np.concatenate((probabilities, outlasted)) + 1e-200).sum())
        return np.array(weights) + math.log(0.05 / len(_PEAK_WIDTHS) / _LOG_LOCATION_RANGE)

    def _irregular_survival(self, ages: Floats, peak_width: float) -> Floats:
        lengths, counts = np.unique(self._whole, return_counts=True)
        repeated = counts @ _peak_survival(ages, lengths, peak_width)
        return np.asarray(
            (repeated + _CONCENTRATION * self._exception_survival(ages)) / (len(self._whole) + _CONCENTRATION)
        )

    def _table_ages(self) -> Ints:
        """The ages to tabulate: all if dwells are short; otherwise a grid, finest near the lengths seen."""
        marks = np.sort(self._whole)[:: len(self._whole) // 12 + 1]
        parts = (
            np.linspace(0, 2 * self._longest, 161),
            np.geomspace(1, 30 * max(self._longest, self._exception_mean), 50),
            (marks[:, None] + np.arange(-2, 2)).clip(0).ravel(),
        )
        return np.unique(np.concatenate(parts).round().astype(np.int64))


def _peak_survival(ages: Floats, lengths: Floats, peak_width: float) -> Floats:
    """(lengths, ages): the survival of a narrow Gaussian around each length, truncated at 0."""
    widths = 0.4 + peak_width * lengths[:, None]
    return np.asarray(
        normal_cdf((lengths[:, None] - ages - 0.5) / widths) / normal_cdf((lengths[:, None] - 0.5) / widths)
    )


def _normals(whole: Floats) -> _Family:
    """Gaussians in dwell^(2/3), from nearly fixed to broad. A Poisson dwell is very close to one of them."""
    middle = median(whole)
    free_widths = np.geomspace(0.25, max(0.7 * middle, 1.0), 4 + int(4 * math.log(middle + 1)))
    widths = np.concatenate(([0.15, math.sqrt(middle)], free_widths))
    width_priors = np.concatenate(([0.08, 0.17], np.full(len(free_widths), 0.25 / len(free_widths))))
    shapes = ["fixed", "poisson"] + [_name_of_width(width, middle) for width in free_widths]

    roots, root_middle = whole ** (2 / 3), middle ** (2 / 3)
    root_widths = widths * (2 / 3) * root_middle / middle
    near = np.abs(roots - root_middle) <= 4 * root_widths[:, None] + np.abs(roots - root_middle).min()
    errors = root_widths / np.sqrt(near.sum(axis=1))
    centers = ((near @ roots / near.sum(axis=1))[:, None] + errors[:, None] * _GRID).ravel()
    priors = width_priors * errors * _GRID_STEP * 1.5 / root_middle / _LOG_LOCATION_RANGE
    scales = np.repeat(root_widths, len(_GRID))

    def survival(ages: Floats, rows: Ints) -> Floats:
        tails = normal_cdf((centers[rows, None] - (np.append(0, ages) + 0.5) ** (2 / 3)) / scales[rows, None])
        return np.asarray(tails[:, 1:] / (tails[:, :1] + 1e-200))

    return _Family([shape for shape in shapes for _ in _GRID], np.repeat(priors, len(_GRID)), survival)


def _name_of_width(width: float, middle: float) -> str:
    """The displayed shape, from a standard deviation and a median in slots."""
    if width < max(0.7, 0.02 * middle):
        return "fixed"
    ratio = width / math.sqrt(middle)
    if 0.7 <= ratio < 1.4:
        return "poisson"
    return "narrow" if ratio < 0.7 or width < 0.2 * middle else "broad"


def _weibulls(whole: Floats, censored: Floats) -> _Family:
    """Weibull distributions, S(age) = exp(-rate · age^exponent). Exponent 1 is the geometric one."""
    exponents = np.array([0.45, 0.6, 0.8, 1.0, 1.25, 1.6, 2.0, 2.6])
    exponent_priors = np.where(exponents == 1, 0.2, 0.15 / (len(exponents) - 1))
    exposures = (np.concatenate((whole - 0.5, censored)) ** exponents[:, None]).sum(axis=1)
    error = 1 / math.sqrt(len(whole))
    rates = np.outer(len(whole) / exposures, np.exp(error * _GRID)).ravel()
    priors = exponent_priors * error * _GRID_STEP / exponents / _LOG_LOCATION_RANGE
    row_exponents = np.repeat(exponents, len(_GRID))

    def survival(ages: Floats, rows: Ints) -> Floats:
        return np.asarray(np.exp(-rates[rows, None] * ages ** row_exponents[rows, None]))

    shapes = ["geometric" if 0.7 < exponent < 1.3 else "broad" for exponent in row_exponents]
    return _Family(shapes, np.repeat(priors, len(_GRID)), survival)


def _uniforms(whole: Floats) -> _Family:
    """Uniform distributions, whose ends lie a little outside the lengths seen."""
    step = (whole.max() - whole.min() + 1) / len(whole) * 0.8
    margins = (np.arange(6) + 0.5) * step
    lows, highs = (each.ravel() for each in np.meshgrid(whole.min() - 1 - margins, whole.max() + margins))
    priors = np.where(lows > -step, 0.1, 1e-9) * step**2 / highs**2 / _LOG_LOCATION_RANGE
    lows = np.maximum(lows, 0)

    def survival(ages: Floats, rows: Ints) -> Floats:
        return np.asarray(np.clip((highs[rows, None] - ages) / (highs - lows)[rows, None], 0, 1))

    widths = (highs - lows) / math.sqrt(12)
    middle = median(whole)
    return _Family([_name_of_width(width, middle) for width in widths.tolist()], priors, survival)
