"""Find the levels of a series: propose too many, then remove each that fails to be a level."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from sdrshare._arrays import Bools
from sdrshare.learning._series import Series
from sdrshare.learning._sticky import Chain, Fit, fit_chain
from sdrshare.learning.selection._false_levels import RULES, Group, fleeting_states, tail_states
from sdrshare.learning.selection._plateaus import candidate_levels, find_plateaus
from sdrshare.learning.selection._visits import Visits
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
    fit = prune(series, candidates if len(candidates) else one_level(series), tick)
    for _ in range(_MOST_ROUNDS):
        missed = levels_among_strays(fit)
        if len(missed) == 0:
            break
        richer = prune(series, fit.chain.joined(missed), tick)
        if len(richer.chain) <= len(fit.chain) or score(richer) <= score(fit):
            break
        fit = richer
    return fit


def score(fit: Fit) -> float:
    return fit.log_likelihood - len(fit.chain) * level_penalty(len(fit.series))


def one_level(series: Series) -> Chain:
    center_db, spread_db = robust_center_and_spread(series.values_db)
    return Chain.of(np.array([center_db]), np.array([spread_db]))


def levels_among_strays(fit: Fit) -> Chain:
    """Candidates from runs of strays. A short noisy burst on a quiet floor shows only when seen alone."""
    stray = ~fit.clean
    middles = np.flatnonzero(stray[:-2] & stray[1:-1] & stray[2:])
    in_runs = np.unique(np.concatenate((middles, middles + 1, middles + 2)))
    if len(in_runs) < 5:
        return fit.chain[:0]
    return candidate_levels(find_plateaus(fit.series.values_db[in_runs]))


def prune(series: Series, chain: Chain, tick: Callable[[], None] = lambda: None) -> Fit:
    """Fit the chain, and drop or merge states until all that are left are levels."""
    while True:
        fit = fit_chain(series, chain)
        tick()
        if len(fit.chain) == 1:
            return fit
        simpler = _simplified(fit)
        if simpler is None:
            return fit
        chain = simpler


def _simplified(fit: Fit) -> Chain | None:
    """The chain after the first rule that objects to it; None if none does."""
    fleeting = fleeting_states(fit)
    if fleeting.any():
        return one_level(fit.series) if fleeting.all() else _without(fit, fleeting)
    visits = Visits(fit)
    tails = tail_states(visits)
    if tails.any():
        return _without(fit, tails)
    for rule in RULES:
        if groups := rule(visits):
            return _merged(fit, groups)
    return None


def _without(fit: Fit, dropped: Bools) -> Chain:
    """Their slots start as strays, so that they do not widen the levels beside them."""
    stray_share = fit.chain.stray_share + float(fit.clean_slots[dropped].sum()) / len(fit.series)
    return replace(fit.chain[~dropped], stray_share=min(stray_share, 0.9))


def _merged(fit: Fit, groups: list[Group]) -> Chain:
    """One state for each group. Its robust centre and spread leave a thin tail to the strays."""
    chain, kept = fit.chain[np.arange(len(fit.chain))], np.ones(len(fit.chain), dtype=np.bool_)
    for first, stop in groups:
        members = (fit.labels >= first) & (fit.labels < stop) & fit.clean
        chain.centers_db[first], chain.spreads_db[first] = robust_center_and_spread(
            fit.series.values_db[members]
        )
        chain.leave_rates[first] = chain.leave_rates[first:stop].min()
        kept[first + 1 : stop] = False
    return chain[kept].ascending()
