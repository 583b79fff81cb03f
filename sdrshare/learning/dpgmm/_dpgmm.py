"""The paper's learner. It finds levels without the order of the slots, and assumes one Poisson dwell law."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from sdrshare._arrays import Floats, Ints
from sdrshare.learning._assemble import assemble
from sdrshare.learning._identity import carry_ids
from sdrshare.learning._refine import HsmmParameters, read_series, stays_read
from sdrshare.learning._series import Series
from sdrshare.learning._stays import DwellRecord, fit_transitions
from sdrshare.learning._sticky import stray_density
from sdrshare.learning._trust import judge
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
_STRAY_SHARE = 1e-3


def learn_dpgmm(series: Series, slot_count: int, rng: np.random.Generator, tick: Callable[[], None]) -> Model:
    laws, shares = _mixture_laws(series, rng, tick)
    # Runs of single-slot labels are cut by every error, so dwells are measured after segmenting.
    for _ in range(2):
        reading = read_series(series, slot_count, laws, rng)
        stays = stays_read(reading, laws)
        mean_slots = _mean_dwell(stays)
        laws = replace(laws, dwells=[geometric_dwell(mean_slots)] * len(shares))
    laws = HsmmParameters(
        laws.emissions,
        [poisson_dwell(mean_slots)] * len(shares),
        fit_transitions(stays, len(shares)),
        max(float(reading.stray.mean()), 1e-4),
    )
    verdict = judge(series, reading.likeliest_path[series.slots], reading.stray, laws, stays)
    return assemble("dpgmm", laws, shares, stays, verdict, len(series))


def update_dpgmm(previous: Model, series: Series, slots: int, rng: np.random.Generator) -> Model:
    """The paper's sliding window. Its slots are too scattered to show dwells, so the dwell law is kept."""
    laws, shares = _mixture_laws(series, rng, lambda: None)
    laws = replace(laws, dwells=[previous.levels[0].dwell] * len(shares), stray_share=previous.stray_share)
    scores = np.stack([law.log_density(series.values_db) for law in laws.emissions], axis=1) + np.log(shares)
    stray = scores.max(axis=1) < np.log(_stray_weight(series.values_db, laws.emissions))
    verdict = judge(series, scores.argmax(axis=1), stray, laws, stays=None)
    return carry_ids(previous, assemble("dpgmm", laws, shares, DwellRecord.empty(), verdict, slots))


def _mixture_laws(
    series: Series, rng: np.random.Generator, tick: Callable[[], None]
) -> tuple[HsmmParameters, Floats]:
    """Levels and their shares, with the paper's C and a first guess at the dwell."""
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
    return HsmmParameters(emissions, [geometric_dwell(30)] * len(shares), transitions, _STRAY_SHARE), shares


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
    """Many narrow components. Moving one value at a time merges components far sooner than it splits one."""
    parts = np.linspace(0, 1, _FIRST_COMPONENTS // 2 + 1)[1:-1]
    edges = np.sort(np.concatenate((np.quantile(values, parts), values.min() + parts * np.ptp(values))))
    labels = np.unique(np.searchsorted(edges, values), return_inverse=True)[1].astype(np.int64)
    means = np.bincount(labels, values) / np.bincount(labels)
    variance = max(float((values - means[labels]).var()), 1e-12)
    return Mixture(labels, means, np.full(len(means), 1 / variance), usual_variance=variance)


def _fit_modes(values_db: Floats, boundaries_db: Floats) -> tuple[list[Emission], Floats]:
    """One law for each mode. A few EM steps give back to each the tails that its boundaries cut off."""
    modes = np.searchsorted(boundaries_db, values_db)
    kept = [mode for mode in np.unique(modes).tolist() if not _only_on_edges(modes, mode)]
    emissions = [Emission(*robust_center_and_spread(values_db[modes == mode])) for mode in kept]
    shares = np.bincount(modes)[kept] / len(modes)
    for _ in range(3):
        strays = _stray_weight(values_db, emissions)
        scores = np.stack([law.log_density(values_db) for law in emissions]) + np.log(shares)[:, None]
        weights = np.exp(scores - scores.max(axis=0))
        weights /= weights.sum(axis=0)
        emissions = [
            fit_emission(values_db, own, law, strays) for own, law in zip(weights, emissions, strict=True)
        ]
        shares = np.maximum(weights.mean(axis=1), 1e-6)
    return emissions, shares


def _only_on_edges(modes: Ints, mode: int) -> bool:
    """A transmitter that keeps time with our slots cuts each edge slot alike, and those form a mode."""
    on_edge = (modes[:-2] - mode) * (modes[2:] - mode) < 0
    own = modes[1:-1] == mode
    return bool(np.count_nonzero(on_edge & own) > 0.8 * np.count_nonzero(own))


def _stray_weight(values_db: Floats, emissions: Sequence[Emission]) -> float:
    return _STRAY_SHARE * stray_density(values_db, np.array([law.spread_db for law in emissions]))


def _mean_dwell(stays: DwellRecord) -> float:
    """The paper's ν. The first and last stay are cut short, and count only if there is no other."""
    return float(stays.lengths[stays.whole].mean() if stays.whole.any() else stays.lengths.max())
