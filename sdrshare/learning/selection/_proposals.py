"""Where a search starts: the levels that a series' plateaus, or the steps between them, suggest."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from sdrshare.learning._series import Series
from sdrshare.learning.selection._chain import RIPPLE, Chain
from sdrshare.learning.selection._em import refitted
from sdrshare.learning.selection._fit import Fit
from sdrshare.learning.selection._gain import steady_values_db
from sdrshare.learning.selection._plateaus import Plateaus, cluster_plateaus, find_plateaus
from sdrshare.model import DB_PER_NEPER, Fading, energy_db, median, robust_center_and_spread, signal_db

# In standard errors. A slope is cut into plateaus whose steps are smaller.
_LEAST_STEP = 6.0
FIRST_GAIN_SLOTS = 200.0


def steady_chain(series: Series, plateaus: Plateaus) -> Chain:
    if len(plateaus.starts):
        return Chain.of(*cluster_plateaus(plateaus)[:2])
    center_db, spread_db = robust_center_and_spread(series.values_db)
    return Chain.of(np.array([center_db]), np.array([spread_db]))


def chain_with_strays(fit: Fit) -> Chain | None:
    """With more levels, from runs of slots at none. A brief burst may form a plateau only there."""
    stray = ~fit.inlier
    middles = np.flatnonzero(stray[:-2] & stray[1:-1] & stray[2:])
    in_runs = np.unique(np.concatenate((middles, middles + 1, middles + 2)))
    if len(in_runs) == 0 or len((plateaus := find_plateaus(steady_values_db(fit)[in_runs])).starts) == 0:
        return None
    return fit.chain.with_levels(*cluster_plateaus(plateaus)[:2])


def richer_chains(fit: Fit) -> Iterator[Chain]:
    """With levels for the strays, and with the level that has most ripple in two halves."""
    chain = fit.chain
    if richer := chain_with_strays(fit):
        yield richer
    if chain.has_ripple:
        level = (chain.ripples_db**2 * fit.slots).argmax()
        center_db, spread_db = chain.centers_db[level], chain.spreads_db[level]
        halves = center_db + np.array([-0.8, 0.8]) * chain.ripples_db[level], np.full(2, 0.8 * spread_db)
        yield chain.without(np.arange(len(chain)) == level).with_levels(*halves)


def chains_with_gain(steady: Fit) -> Iterator[Chain]:
    """The levels that were found without a gain, under each kind of gain."""
    states = steady.chain.states.copy()
    states[:, RIPPLE] = 0.0  # for the gain to take up
    for spares_floor in (True, False):
        first = Fading.bounded(spares_floor, float(steady.chain.spreads_db.max()), len(steady.series))
        yield refitted(replace(steady, chain=replace(steady.chain, states=states, fading=first)))


def chains_of_steps(plateaus: Plateaus) -> Iterator[Chain]:
    """A slow start cannot follow quick fading, and a quick one mistakes levels after a dwell at the floor."""
    for spares_floor, slowness in ((True, 4), (True, 1), (False, 2)):
        if chain := _chain_of_steps(plateaus, spares_floor, slowness * FIRST_GAIN_SLOTS):
            yield chain


def _chain_of_steps(plateaus: Plateaus, spares_floor: bool, gain_slots: float) -> Chain | None:
    """Levels whose ratios are the steps between plateaus, which no gain changes.

    The largest step joins the outer levels. Each other step may start from either, so both are proposed.
    """
    means_db, errors_db, lengths = plateaus.means_db, plateaus.errors_db, plateaus.lengths
    if len(means_db) < 3:
        return None
    noise_db, active, floor_db = median(plateaus.spreads_db), np.ones(len(means_db), dtype=np.bool_), -np.inf
    if spares_floor:
        lowest = np.argsort(means_db)
        floor = lowest[np.searchsorted(np.cumsum(lengths[lowest]), 0.05 * lengths.sum())]
        floor_db, floor_noise_db = float(means_db[floor]), plateaus.spreads_db[floor]
        active = means_db > floor_db + 2 * floor_noise_db
        if not active.any():
            return None
        errors_db = errors_db * np.exp((means_db - signal_db(means_db, floor_db)) / DB_PER_NEPER)
        means_db = signal_db(means_db, floor_db)
    steps_db, step_errors_db = np.abs(np.diff(means_db)), np.hypot(errors_db[:-1], errors_db[1:])
    chosen = active[:-1] & active[1:] & (steps_db > _LEAST_STEP * step_errors_db)
    signals_db = np.zeros(1)
    if chosen.any():
        ones = np.ones(np.count_nonzero(chosen), dtype=np.int64)
        blur_db = np.hypot(2 * step_errors_db[chosen], 0.03 * steps_db[chosen])
        sizes_db, _, counts = cluster_plateaus(Plateaus(ones, ones, steps_db[chosen], blur_db))
        sizes_db = sizes_db[counts >= 0.2 * counts.max()]
        signals_db = np.sort(np.concatenate((sizes_db, sizes_db.max() - sizes_db)))
        signals_db = signals_db[np.diff(signals_db, prepend=-np.inf) > 0.06 * sizes_db.max()]
    usual_db = np.average(means_db[active], weights=lengths[active])
    spread_db = float(np.sqrt(np.average((means_db[active] - usual_db) ** 2, weights=lengths[active])))
    fading = Fading.bounded(spares_floor, max(spread_db, noise_db), gain_slots)
    centers_db = energy_db(signals_db - signals_db.mean() + usual_db, floor_db)
    chain = Chain.of(centers_db, np.full(len(centers_db), median(plateaus.spreads_db[active])), fading)
    return chain.with_levels(np.array([floor_db]), np.array([floor_noise_db])) if spares_floor else chain
