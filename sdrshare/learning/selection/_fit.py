"""What a chain makes of a series: a state for each slot, and the counts that follow."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sdrshare._arrays import Bools, Floats, Ints
from sdrshare._jit import kernel
from sdrshare.learning._series import Series
from sdrshare.learning.selection._chain import LEAVING, Chain

# In a sparse series a dwell may be sensed only once, so an inlier covers up to this many slots.
_MOST_COVERED_SLOTS = 4


@dataclass(frozen=True)
class Fit:
    series: Series
    chain: Chain
    log_likelihood: float
    labels: Ints  # the likeliest state
    inlier: Bools  # at a level, and no outlier
    # Each level's mean, weighed by the posterior. Labels alone would stall where levels overlap.
    means_db: Floats | None

    @cached_property
    def _counts(self) -> Floats:
        counts = np.zeros((7, len(self.chain.states)))
        _count(self.series.slots, self.labels, self.inlier, 1 / self.chain.states[:, LEAVING], counts)
        return counts

    @property
    def slots(self) -> Floats:
        """The inliers of each level."""
        return self._counts[0, :-1]

    @property
    def dwells(self) -> Floats:
        """How many each state had, transit too."""
        return self._counts[1, :]

    @property
    def mean_dwells_slots(self) -> Floats:
        """For each level."""
        return self._counts[3, :-1] / np.maximum(self._counts[1, :-1], 1)

    @property
    def covered_slots(self) -> Floats:
        """For each level, the time that its inliers vouch for."""
        return self._counts[2, :-1]

    @property
    def watched_slots(self) -> Floats:
        """For each state, the time in which a change away from it could have been seen."""
        return self._counts[3, :]

    @property
    def whole_dwell_moments(self) -> Floats:
        """(3, levels): the count, sum and sum of squares of the dwells' lengths, but for the outer two."""
        return self._counts[4:, :-1]


@kernel()
def _count(slots: Ints, labels: Ints, inlier: Bools, dwells_slots: Floats, counts: Floats) -> None:
    start = -1
    for t in range(len(slots)):
        k, gap = labels[t], slots[t + 1] - slots[t] if t + 1 < len(slots) else 1
        counts[0, k] += inlier[t]
        counts[1, k] += t == 0 or labels[t - 1] != k
        counts[2, k] += inlier[t] * min(gap, _MOST_COVERED_SLOTS)
        counts[3, k] += min(gap, dwells_slots[k])  # a longer gap shows no more than one change
        if t + 1 < len(slots) and labels[t + 1] != k:
            if start >= 0:
                for power in range(3):
                    counts[4 + power, k] += (slots[t + 1] - start) ** power
            start = slots[t + 1]
