"""Statistics of the dwells of a fitted chain. ``low`` names the pair of states ``low`` and ``low + 1``."""

import math

import numpy as np

from sdrshare._arrays import Bools, Floats, Ints
from sdrshare.learning._series import Runs
from sdrshare.learning._sticky import Fit
from sdrshare.learning.selection._wander import noise_memory

SHORT_DWELL_SLOTS = 12


class DwellStats:
    """Dwells are runs of a fit's inliers, so that outliers neither cut a dwell nor count in it.

    For each state, ``slots`` counts its inliers, ``counts`` its dwells, and ``mean_spans`` is their mean
    duration in slots, gaps included. ``gaps_db`` are the distances between neighbouring states.
    """

    def __init__(self, fit: Fit) -> None:
        self.fit = fit
        self.series = fit.series[fit.inlier]
        self.runs = runs = Runs.of(fit.labels[fit.inlier])
        self.means_db = np.add.reduceat(self.series.values_db, runs.starts) / runs.lengths
        positions = np.arange(len(self.series)) - np.repeat((runs.starts + runs.stops - 1) / 2, runs.lengths)
        self._moments_db = np.add.reduceat(positions * self.series.values_db, runs.starts)
        self.slots = np.bincount(runs.labels, runs.lengths, len(fit.chain))
        self.counts = np.bincount(runs.labels, minlength=len(fit.chain))
        slots = self.series.slots
        spans = np.add.reduceat(np.diff(slots, append=slots[-1] + 1), runs.starts)
        self.mean_spans = np.bincount(runs.labels, spans, len(fit.chain)) / self.counts
        self._abruptness: dict[int, tuple[float, float]] = {}
        self.memory = noise_memory(fit)
        self.gaps_db = np.diff(fit.chain.centers_db)
        self.gaps_in_spreads = self.gaps_db / np.maximum(fit.chain.spreads_db[:-1], fit.chain.spreads_db[1:])

    def changes(self, source: int, target: int) -> Ints:
        """Indices of the dwells at ``source`` that are followed by a dwell at ``target``."""
        return np.flatnonzero((self.runs.labels[:-1] == source) & (self.runs.labels[1:] == target))

    def changes_either_way(self, low: int) -> Ints:
        return np.concatenate((self.changes(low, low + 1), self.changes(low + 1, low)))

    def within_pair(self, low: int) -> Bools:
        return np.asarray((self.runs.labels == low) | (self.runs.labels == low + 1))

    def briefer(self, low: int) -> int:
        """The state of the pair with the shorter dwells."""
        return low + int(self.mean_spans[low : low + 2].argmin())

    def jump_db(self, low: int) -> float:
        """Twice the mean step into or out of the pair, at most the widest gap; 0 if there is no such step."""
        inside = self.within_pair(low)
        crossings = np.flatnonzero(inside[1:] != inside[:-1])
        jumps_db = np.abs(self.means_db[crossings + 1] - self.means_db[crossings])
        return float(min(2 * jumps_db.mean(), self.gaps_db.max())) if len(crossings) else 0.0

    def is_ramp(self, low: int) -> bool:
        """Whether the energy moves between the pair gradually rather than in a step."""
        # Between long dwells that nearly coincide, noise alone often makes a step look like a slope.
        faint = (
            self.gaps_in_spreads[low] < 1.5 and self.mean_spans[low : low + 2].min() >= 2 * SHORT_DWELL_SLOTS
        )
        return self.abruptness(low)[0] < (-10 if faint else -3) or self._slopes_into_neighbour(low)

    def _slopes_into_neighbour(self, low: int) -> bool:
        """Whether the rarer state's dwells slope over much of the gap to or from the other state."""
        rare, other = sorted((low, low + 1), key=lambda state: self.slots[state])
        leaving, arriving = self.changes(rare, other), self.changes(other, rare) + 1
        dwells = np.concatenate((leaving, arriving))
        if len(dwells) < 0.5 * self.counts[rare]:
            return False
        towards = np.repeat([other - rare, rare - other], [len(leaving), len(arriving)])
        lengths = self.runs.lengths[dwells].astype(np.float64)
        leverage = float(((lengths**3 - lengths) / 12).sum()) + 1e-9
        db_per_slot = float(towards @ self._moments_db[dwells]) / leverage
        error = self.fit.chain.spreads_db[rare] * math.sqrt(self.memory / leverage)
        return bool(db_per_slot > 3 * error and db_per_slot * lengths.mean() > 0.4 * self.gaps_db[low])

    def abruptness(self, low: int) -> tuple[float, float]:
        if low not in self._abruptness:
            self._abruptness[low] = self._measure_abruptness(low)
        return self._abruptness[low]

    def _measure_abruptness(self, low: int) -> tuple[float, float]:
        """How much better steps fit the pair's changes than lines do: (RSS of lines - RSS of steps) / σ².

        The second value is the least to expect from true steps of this height.
        """
        runs, slots = self.runs, self.series.slots
        before = self.changes_either_way(low)
        before = before[slots[runs.stops[before]] - slots[runs.stops[before] - 1] <= 3]
        shorter = np.minimum(runs.lengths[before], runs.lengths[before + 1])
        reach = np.maximum(shorter // 2, np.minimum(shorter, 6))
        if len(before) == 0:
            return 0.0, 0.0
        starts = np.cumsum(2 * reach) - 2 * reach
        offsets = np.arange(2 * reach.sum()) - np.repeat(starts + reach, 2 * reach)
        values_db = self.series.values_db[np.repeat(runs.stops[before], 2 * reach) + offsets]

        def explained(shape: Floats) -> float:
            return float(
                (np.add.reduceat(shape * values_db, starts) ** 2 / np.add.reduceat(shape**2, starts)).sum()
            )

        variance = float((self.fit.chain.spreads_db[low : low + 2] ** 2).min())
        ideal = float(reach.sum() * self.gaps_db[low] ** 2 / 8 / variance)
        return (explained(np.sign(offsets + 0.5)) - explained(offsets + 0.5)) / variance, ideal / 2
