"""Find the levels of a series: propose too many states, then drop or merge those that are not levels."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from sdrshare._arrays import Bools
from sdrshare.learning._series import Series
from sdrshare.learning._sticky import Chain, Fit, fit_chain
from sdrshare.learning.selection._dwell_stats import DwellStats
from sdrshare.learning.selection._false_levels import RULES, Group, short_lived_states, tail_states
from sdrshare.learning.selection._plateaus import candidate_levels, find_plateaus
from sdrshare.learning.selection._wander import level_penalty
from sdrshare.model import robust_center_and_spread

_MOST_ROUNDS = 3


def find_levels(series: Series, tick: Callable[[], None] = lambda: None, known: Chain | None = None) -> Fit:
    """``tick`` is called after each pass over the series. ``known`` levels are the first candidates."""
    plateaus = find_plateaus(series.values_db)
    if known is None:
        candidates = candidate_levels(plateaus)
    else:
        candidates = known.joined(candidate_levels(plateaus, known.centers_db))
    fit = _prune(series, candidates if len(candidates) else _one_level(series), tick)
    for _ in range(_MOST_ROUNDS):
        missed = _levels_among_outliers(fit)
        if len(missed) == 0:
            break
        richer = _prune(series, fit.chain.joined(missed), tick)
        if len(richer.chain) <= len(fit.chain) or score(richer) <= score(fit):
            break
        fit = richer
    return fit


def score(fit: Fit) -> float:
    """The penalised log likelihood in nats, for comparing fits with different numbers of levels."""
    return fit.log_likelihood - len(fit.chain) * level_penalty(len(fit.series))


def _one_level(series: Series) -> Chain:
    center_db, spread_db = robust_center_and_spread(series.values_db)
    return Chain.of(np.array([center_db]), np.array([spread_db]))


def _levels_among_outliers(fit: Fit) -> Chain:
    """Candidates from runs of outliers. A short noisy burst on a quiet floor forms a plateau only there."""
    outlier = ~fit.inlier
    middles = np.flatnonzero(outlier[:-2] & outlier[1:-1] & outlier[2:])
    in_runs = np.unique(np.concatenate((middles, middles + 1, middles + 2)))
    if len(in_runs) < 5:
        return fit.chain[:0]
    return candidate_levels(find_plateaus(fit.series.values_db[in_runs]))


def _prune(series: Series, chain: Chain, tick: Callable[[], None]) -> Fit:
    """Fit the chain, and drop or merge states until all that are left are levels."""
    while True:
        fit = fit_chain(series, chain)
        tick()
        simpler = _simplified(fit) if len(fit.chain) > 1 else None
        if simpler is None:
            return fit
        chain = simpler


def _simplified(fit: Fit) -> Chain | None:
    """The chain as changed by the first rule that applies; None if none does."""
    short_lived = short_lived_states(fit)
    if short_lived.any():
        return _one_level(fit.series) if short_lived.all() else _without(fit, short_lived)
    stats = DwellStats(fit)
    tails = tail_states(stats)
    if tails.any():
        return _without(fit, tails)
    for rule in RULES:
        if groups := rule(stats):
            return _merged(fit, groups)
    return None


def _without(fit: Fit, dropped: Bools) -> Chain:
    """Drop states. Their slots start as outliers, so that they do not widen the neighbouring levels."""
    outlier_share = fit.chain.outlier_share + float(fit.inlier_slots[dropped].sum()) / len(fit.series)
    return replace(fit.chain[~dropped], outlier_share=min(outlier_share, 0.9))


def _merged(fit: Fit, groups: list[Group]) -> Chain:
    """Merge each group into one state. Its centre and spread are robust, so a thin tail becomes outliers."""
    chain, kept = fit.chain[np.arange(len(fit.chain))], np.ones(len(fit.chain), dtype=np.bool_)
    for first, stop in groups:
        members = (fit.labels >= first) & (fit.labels < stop) & fit.inlier
        chain.centers_db[first], chain.spreads_db[first] = robust_center_and_spread(
            fit.series.values_db[members]
        )
        chain.leave_rates[first] = chain.leave_rates[first:stop].min()
        kept[first + 1 : stop] = False
    return chain[kept].ascending()
