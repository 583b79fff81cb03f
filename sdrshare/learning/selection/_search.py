"""Find the explanation of a series that scores best: start with too many levels, and take them away."""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from sdrshare._arrays import Bools
from sdrshare.learning._series import Series
from sdrshare.learning.selection._chain import OVERLAP_SPREADS, Chain
from sdrshare.learning.selection._distinct import separations, too_brief
from sdrshare.learning.selection._em import fit_chain, refitted
from sdrshare.learning.selection._filter import label_slots
from sdrshare.learning.selection._fit import Fit
from sdrshare.learning.selection._plateaus import find_plateaus
from sdrshare.learning.selection._proposals import (
    FIRST_GAIN_SLOTS,
    chain_with_strays,
    chains_of_steps,
    chains_with_gain,
    richer_chains,
    steady_chain,
)
from sdrshare.learning.selection._score import FLICKER_SLOTS, level_cost, score

Tick = Callable[[], None]

# These only save time. A trial is given up if it starts this far behind, and a long series is searched in a
# few stretches of this many slots in all.
_HOPELESS_NATS_PER_SLOT, _SEARCHED_SLOTS = 0.01, 8000


def find_levels(series: Series, tick: Tick) -> Fit:
    """``tick`` is called from time to time."""
    if len(series) > 1.5 * _SEARCHED_SLOTS:
        starts = np.linspace(0, len(series) - _SEARCHED_SLOTS // 4, 4).astype(np.int64)
        part = series[(starts[:, None] + np.arange(_SEARCHED_SLOTS // 4)).ravel()]
        return _richest(_levels_only(fit_chain(series, find_levels(part, tick).chain, 1)), tick)
    plateaus = find_plateaus(series.values_db)
    best = steady = improve(fit_chain(series, steady_chain(series, plateaus), 1), tick)
    if not steady.chain.has_ripple and len(steady.chain) < 5:
        return steady  # a gain that moves would have left ripple, or been sliced into many levels
    for start in chains_of_steps(plateaus):
        best = max(best, _with_slow_gain(fit_chain(series, start, 3), best, tick), key=score)
    is_clean = best is not steady and not best.chain.has_ripple and best.inlier.mean() > 0.99
    if len(steady.chain) == 1 or (is_clean and not 0 < len(steady.chain) - len(best.chain) < 3):
        return best
    moving = [fit_chain(series, start, 3) for start in chains_with_gain(steady)]
    for fit in moving:
        best = max(best, _with_slow_gain(fit, best, tick), key=score)
    # A gain also follows droop better than ripple does. That must not pay for taking levels away.
    return steady if len(best.chain) < len(steady.chain) and score(best) < max(map(score, moving)) else best


def _with_slow_gain(fit: Fit, best: Fit, tick: Tick) -> Fit:
    """``fit`` improved; or ``best``, if its gain is not slow or it is far behind."""
    if _has_slow_gain(fit) and (richer := chain_with_strays(fit)):
        fit = max(fit, fit_chain(fit.series, richer, 2), key=score)
    if not _has_slow_gain(fit) or _is_hopeless(fit, best, -0.1 * len(fit.series)):
        return best
    if len(fit.chain) >= len(best.chain) and fit.log_likelihood < best.log_likelihood + level_cost():
        return best  # with as many levels, the gain has added nothing
    fit = improve(fit, tick)
    least_gap_db = np.diff(fit.chain.centers_db).min(initial=np.inf)
    is_slight = fit.chain.fading is not None and 10 * fit.chain.fading.spread_db < least_gap_db
    # A gain that hardly moves the levels cannot have hidden any.
    return fit if _has_slow_gain(fit) and not (is_slight and len(fit.chain) > len(best.chain)) else best


def improve(fit: Fit, tick: Tick) -> Fit:
    """Take levels away, and then add any that are missing, for as long as the score rises."""
    fit = _simplest(fit, tick)
    if fit.chain.has_ripple:  # it is slow to settle, and a richer chain must not win by that
        fit = max(fit, _levels_only(fit_chain(fit.series, refitted(fit), 3)), key=score)
    return _richest(fit, tick)


def _has_slow_gain(fit: Fit) -> bool:
    """A gain that does not outlast a dwell is only more ripple, and could pass for changes of level."""
    usual_slots = np.clip(
        np.average(fit.mean_dwells_slots, weights=fit.slots + 1e-9), FLICKER_SLOTS, FIRST_GAIN_SLOTS
    )
    fading = fit.chain.fading
    return fading is not None and len(fit.chain) > fit.chain.idle_levels and bool(fading.slots > usual_slots)


def _is_hopeless(trial: Fit, fit: Fit, margin: float) -> bool:
    return score(trial) < score(fit) + margin - _HOPELESS_NATS_PER_SLOT * (len(fit.series) + 500)


def _richest(fit: Fit, tick: Tick) -> Fit:
    while True:
        for chain in richer_chains(fit):
            trial = _levels_only(fit_chain(fit.series, chain, 3))
            if len(trial.chain) > len(fit.chain) + 1:
                trial = _simplest(trial, tick)
            if score(trial) > score(fit) + 1:
                fit = trial
                break
        else:
            return fit


def _simplest(fit: Fit, tick: Tick) -> Fit:
    fit = _levels_only(fit)
    while True:
        tick()
        for chain, margin in _simpler_chains(fit):
            if _is_hopeless(trial := label_slots(fit.series, chain), fit, margin):
                continue
            if score(trial := _levels_only(fit_chain(fit.series, refitted(trial), 4))) > score(fit) + margin:
                fit = trial
                break
        else:
            return fit


def _levels_only(fit: Fit) -> Fit:
    """Drop the states that do not last, and merge those that are not distinct."""
    while len(fit.chain) > 1:
        brief = too_brief(fit)
        joined = brief[:-1] & brief[1:] & (np.diff(fit.chain.groups) == 0)
        if joined.any() and fit.inlier.any():
            chain = _merged(fit, joined)
        elif brief.any():
            brief[fit.slots.argmax()] &= not brief.all()
            chain = fit.chain.without(brief)
        else:
            apart = separations(fit)
            beside = np.concatenate(([np.inf], apart, [np.inf]))
            joined = (apart < 1) & (apart < beside[:-2]) & (apart <= beside[2:])
            if not joined.any():
                break
            chain = _merged(fit, joined)
        fit = fit_chain(fit.series, chain, 1)
    return fit


def _simpler_chains(fit: Fit) -> Iterator[tuple[Chain, float]]:
    """Each with the nats by which it must win. The likeliest to win come first."""
    chain, slots, gaps = fit.chain, fit.slots, fit.chain.gaps_in_spreads
    near = gaps < OVERLAP_SPREADS
    groups = np.cumsum(~near)
    slices = [near & (groups == group) for group in np.flatnonzero(np.bincount(groups, near) > 1)]
    whole = [_merged(fit, joined) for joined in slices]
    # Until the spare levels have gone one by one, their cost must not count against the others.
    for joined, merged in zip(slices, whole, strict=True):
        yield merged, float((joined.sum() - 1) * level_cost(len(fit.series)))
    for low in np.argsort(gaps**2 / (1 / slots[:-1] + 1 / slots[1:])):
        if near[low]:
            yield _merged(fit, np.arange(len(gaps)) == low), 0.0
    for level in np.argsort(slots)[:-1]:
        if slots[level] < FLICKER_SLOTS or (chain.fading and slots[level] < slots.mean() / 2):
            yield chain.without(np.arange(len(chain)) == level), 0.0
    for merged in whole:
        yield merged, 0.0


def _merged(fit: Fit, joined: Bools) -> Chain:
    """The chain in which each level k with ``joined[k]`` is one with level k + 1."""
    targets = np.arange(len(fit.chain.states))
    for low in np.flatnonzero(joined):
        targets[low + 1] = targets[low]
    return refitted(replace(fit, labels=targets[fit.labels], means_db=None))
