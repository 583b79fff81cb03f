"""The paper's learner: levels from the histogram of the slots, and one Poisson dwell for all levels."""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from sdrshare._arrays import Floats, Ints
from sdrshare.learning._assemble import assemble
from sdrshare.learning._dwell_record import DwellRecord, fit_transitions
from sdrshare.learning._fit_check import check_fit
from sdrshare.learning._identity import carry_ids
from sdrshare.learning._refine import (
    HsmmParameters,
    infer_path,
    log_densities,
    outlier_weight,
    sampled_dwells,
)
from sdrshare.learning._series import Series
from sdrshare.learning.dpgmm._gibbs import Mixture, sweep
from sdrshare.learning.dpgmm._modes import mode_boundaries
from sdrshare.model import (
    LEAST_SPREAD_DB,
    Emission,
    Model,
    fit_emission,
    geometric_dwell,
    poisson_dwell,
    robust_center_and_spread,
)

_BURN_IN_SWEEPS, _KEPT_STATES, _SWEEPS_PER_STATE = 100, 30, 5
_MOST_SAMPLED_SLOTS = 5000
_FIRST_COMPONENTS = 16
_OUTLIER_SHARE = 1e-3


def learn_dpgmm(series: Series, slot_count: int, rng: np.random.Generator, tick: Callable[[], None]) -> Model:
    params, shares = _mixture_parameters(series, rng, tick)
    # Each misclassified slot would split a dwell, so dwells are measured on a segmented path.
    for _ in range(2):
        posterior = infer_path(series, slot_count, params, rng)
        record = sampled_dwells(posterior, params)
        mean_slots = _mean_dwell(record)
        params = replace(params, dwells=[geometric_dwell(mean_slots)] * len(shares))
    params = HsmmParameters(
        params.emissions,
        [poisson_dwell(mean_slots)] * len(shares),
        fit_transitions(record, len(shares)),
        posterior.outlier_share,
    )
    check = check_fit(series, posterior.likeliest_path[series.slots], posterior.outlier, params, record)
    return assemble("dpgmm", params, shares, record, check, len(series))


def update_dpgmm(previous: Model, series: Series, slots: int, rng: np.random.Generator) -> Model:
    """The paper's sliding-window update. Its slots are too sparse to show dwells, so those are kept."""
    params, shares = _mixture_parameters(series, rng, lambda: None)
    dwells = [previous.levels[0].dwell] * len(shares)
    params = replace(params, dwells=dwells, outlier_share=previous.stray_share)
    scores = log_densities(series.values_db, params.emissions) + np.log(shares)
    outlier = scores.max(axis=1) < np.log(outlier_weight(series.values_db, params.emissions, _OUTLIER_SHARE))
    check = check_fit(series, scores.argmax(axis=1), outlier, params, record=None)
    return carry_ids(previous, assemble("dpgmm", params, shares, DwellRecord.of_past((), ()), check, slots))


def _mixture_parameters(
    series: Series, rng: np.random.Generator, tick: Callable[[], None]
) -> tuple[HsmmParameters, Floats]:
    """The levels and their shares π, with the paper's C[k][j] ∝ π_j and a first guess at the dwell."""
    values_db = series.values_db
    sample_db = (
        values_db if len(series) <= _MOST_SAMPLED_SLOTS else rng.choice(values_db, _MOST_SAMPLED_SLOTS, False)
    )
    mean_db, spread_db = sample_db.mean(), max(float(sample_db.std()), LEAST_SPREAD_DB)
    standard = (sample_db - mean_db) / spread_db
    boundaries_db = mean_db + spread_db * mode_boundaries(standard, _posterior_states(standard, rng, tick))
    emissions, shares = _fit_modes(values_db, boundaries_db)
    transitions = (1 - np.eye(len(shares))) * shares if len(shares) > 1 else np.ones((1, 1))
    transitions /= transitions.sum(axis=1, keepdims=True)
    return HsmmParameters(emissions, [geometric_dwell(30)] * len(shares), transitions, _OUTLIER_SHARE), shares


def _posterior_states(
    values: Floats, rng: np.random.Generator, tick: Callable[[], None]
) -> Iterator[Mixture]:
    state = _first_state(values)
    for _ in range(_BURN_IN_SWEEPS):
        sweep(state, values, rng)
    for kept in range(_KEPT_STATES):
        for _ in range(_SWEEPS_PER_STATE):
            sweep(state, values, rng)
        if kept % 2:
            tick()
        yield state


def _first_state(values: Floats) -> Mixture:
    """Start with many narrow components: the sampler merges components far faster than it splits them."""
    parts = np.linspace(0, 1, _FIRST_COMPONENTS // 2 + 1)[1:-1]
    edges = np.sort(np.concatenate((np.quantile(values, parts), values.min() + parts * np.ptp(values))))
    labels = np.unique(np.searchsorted(edges, values), return_inverse=True)[1].astype(np.int64)
    means = np.bincount(labels, values) / np.bincount(labels)
    variance = max(float((values - means[labels]).var()), 1e-12)
    return Mixture(labels, means, np.full(len(means), 1 / variance), usual_variance=variance)


def _fit_modes(values_db: Floats, boundaries_db: Floats) -> tuple[list[Emission], Floats]:
    """An emission and a share for each mode. A few EM steps restore the tails that the boundaries cut off."""
    modes = np.searchsorted(boundaries_db, values_db)
    kept = [mode for mode in np.unique(modes).tolist() if not _only_on_edges(modes, mode)]
    emissions = [Emission(*robust_center_and_spread(values_db[modes == mode])) for mode in kept]
    shares = np.bincount(modes)[kept] / len(modes)
    for _ in range(3):
        outliers = outlier_weight(values_db, emissions, _OUTLIER_SHARE)
        scores = np.stack([each.log_density(values_db) for each in emissions]) + np.log(shares)[:, None]
        weights = np.exp(scores - scores.max(axis=0))
        weights /= weights.sum(axis=0)
        emissions = [
            fit_emission(values_db, own, each, outliers) for own, each in zip(weights, emissions, strict=True)
        ]
        shares = np.maximum(weights.mean(axis=1), 1e-6)
    return emissions, shares


def _only_on_edges(modes: Ints, mode: int) -> bool:
    """Whether a mode's slots nearly all lie between a higher and a lower slot.

    If the primary is synchronous with our slots, all slots that straddle a change have the same energy.
    """
    on_edge = (modes[:-2] - mode) * (modes[2:] - mode) < 0
    own = modes[1:-1] == mode
    return bool(np.count_nonzero(on_edge & own) > 0.8 * np.count_nonzero(own))


def _mean_dwell(record: DwellRecord) -> float:
    """The paper's ν. The first and last dwell are cut short, and count only if there is no other."""
    return float(record.lengths[record.whole].mean() if record.whole.any() else record.lengths.max())
