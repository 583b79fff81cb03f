"""Flat stretches of a series, and the candidate levels that they suggest."""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from sdrshare._arrays import Floats, Ints
from sdrshare.model import LEAST_SPREAD_DB, median

_LEAST_PLATEAU_SLOTS = 3
# Stretches are joined if their means differ by fewer squared standard errors than this. It is low on purpose:
# a false cut only adds a candidate.
_CUT_THRESHOLD = 10.0
_NOISE_WINDOW, _NOISE_STRIDE = 41, 4
_MOST_CANDIDATES = 24
_PROPOSALS = 12


@dataclass(frozen=True)
class Plateaus:
    starts: Ints
    lengths: Ints
    means_db: Floats
    spreads_db: Floats

    @property
    def errors_db(self) -> Floats:
        return self.spreads_db / np.sqrt(self.lengths)


def find_plateaus(values_db: Floats) -> Plateaus:
    """Join adjacent stretches, most alike first, while (m₁ - m₂)² / (1 / w₁ + 1 / w₂) is under the threshold.

    m is a stretch's weighted mean in dB, and w = Σ 1 / noise² over its slots.
    """
    noise_db = _local_noise_db(values_db)
    starts = np.arange(len(values_db))
    weights = noise_db**-2.0
    totals = weights * _without_spikes(values_db, noise_db)
    while len(starts) > 1:
        costs = np.diff(totals / weights) ** 2 / (1 / weights[:-1] + 1 / weights[1:])
        costs += (np.arange(len(costs)) & 1) * 1e-6 + 1e-12  # so that a noiseless run joins pairwise
        beside = np.concatenate(([np.inf], costs, [np.inf]))
        joins = (costs < _CUT_THRESHOLD) & (costs < beside[:-2]) & (costs <= beside[2:])
        if not joins.any():
            break
        kept = np.flatnonzero(np.concatenate(([True], ~joins)))
        starts, weights, totals = starts[kept], np.add.reduceat(weights, kept), np.add.reduceat(totals, kept)
    lengths = np.diff(starts, append=len(values_db))
    long = lengths >= _LEAST_PLATEAU_SLOTS
    return Plateaus(starts[long], lengths[long], (totals / weights)[long], np.sqrt(lengths / weights)[long])


def cluster_plateaus(plateaus: Plateaus, known_db: Floats | None = None) -> tuple[Floats, Floats, Floats]:
    """Centres, spreads and slots of candidate levels, deliberately too many, in addition to ``known_db``.

    Each is the plateau mean that most lowers Σ ((plateau mean - nearest centre) / standard error)² / 2.
    """
    means_db, errors_db = plateaus.means_db, plateaus.errors_db
    if len(means_db) == 0:
        return means_db, errors_db, means_db
    centers_db = means_db[[plateaus.lengths.argmax()]] if known_db is None else known_db
    misfits = (((means_db - centers_db[:, None]) / errors_db) ** 2 / 2).min(axis=0)
    least_gain = max(3.0, 0.05 * len(means_db))
    for _ in range(_MOST_CANDIDATES):
        running = np.cumsum(misfits)
        proposed = np.searchsorted(running, running[-1] * (np.arange(_PROPOSALS) + 0.5) / _PROPOSALS)
        trials = np.minimum(((means_db - means_db[proposed, None]) / errors_db) ** 2 / 2, misfits)
        best = int(trials.sum(axis=1).argmin())
        if running[-1] - trials[best].sum() < least_gain:
            break
        centers_db, misfits = np.append(centers_db, means_db[proposed[best]]), trials[best]
    nearest = np.abs(means_db - centers_db[:, None]).argmin(axis=0)
    first_new = 0 if known_db is None else len(known_db)
    slots, mean_sums, spread_sums = (
        np.bincount(nearest, plateaus.lengths * each, len(centers_db))[first_new:]
        for each in (1, means_db, plateaus.spreads_db)
    )
    return mean_sums / slots, spread_sums / slots, slots.astype(np.float64)


def _local_noise_db(values_db: Floats) -> Floats:
    """The noise's standard deviation near each slot, from a running median of |x[t + 1] - x[t]|."""
    steps = np.abs(np.diff(values_db))
    if len(steps) <= _NOISE_WINDOW:
        typical = np.full(len(values_db), median(steps) if len(steps) else 0.0)
    else:
        windows = sliding_window_view(steps, _NOISE_WINDOW)[::_NOISE_STRIDE]
        medians = np.partition(windows, _NOISE_WINDOW // 2, axis=1)[:, _NOISE_WINDOW // 2]
        middles = np.arange(len(medians)) * _NOISE_STRIDE + _NOISE_WINDOW / 2
        typical = np.interp(np.arange(len(values_db)), middles, medians)
    return np.maximum(typical / 0.954, LEAST_SPREAD_DB)  # the median of |a - b| for unit normals


def _without_spikes(values_db: Floats, noise_db: Floats) -> Floats:
    """Replace each lone slot that stands far outside both its neighbours."""
    before, own, after = values_db[:-2], values_db[1:-1], values_db[2:]
    between = np.clip(own, np.minimum(before, after), np.maximum(before, after))
    smoothed = values_db.copy()
    smoothed[1:-1] = np.where(np.abs(own - between) > 4 * noise_db[1:-1], between, own)
    return smoothed
