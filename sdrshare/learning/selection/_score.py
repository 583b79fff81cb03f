"""The one score that chooses among the explanations of a series."""

import math

import numpy as np

from sdrshare._arrays import Bools, Floats
from sdrshare.learning.selection._chain import OVERLAP_SPREADS
from sdrshare.learning.selection._fit import Fit
from sdrshare.learning.selection._ripple import ripple_cost

# Real wander is never quite as modelled, and levels that overlap could soak up the difference with brief or
# lone dwells. So each of their dwells pays for every factor of e by which it is shorter than this, and
# such a level pays again if it has only a dwell or two.
FLICKER_SLOTS, _FLICKER_NATS = 35.0, 1.5
# The changes of overlapping levels cannot be placed well enough to show dwells more alike than this.
# Beyond a few dwells, the errors in placing them would decide.
_LEAST_DWELL_SCATTER, _MOST_DWELLS = 0.3, 20


def score(fit: Fit) -> float:
    """About the log of the marginal likelihood, in nats.

    Each parameter costs half the log of its slots, as in the Bayesian information criterion.
    """
    chain, slots = fit.chain, fit.slots
    sharing = np.bincount(chain.groups)[chain.groups]
    costs = level_cost(slots) * (2 + np.minimum(2 / sharing, 1)) / 3
    costs += ripple_cost(slots * sharing) * (chain.ripples_db > 0) / sharing
    nats = fit.log_likelihood - float(costs.sum()) - (2.5 * math.log(len(fit.series)) if chain.fading else 0)
    overlaps = _overlaps(fit)
    if overlaps.any():
        lone_nats = level_cost(slots[overlaps]) / np.maximum(fit.dwells[:-1][overlaps], 1) ** 2
        nats += _regularity_nats(fit, overlaps) - float(flicker_nats(fit).sum() + lone_nats.sum())
    return nats


def level_cost(slots: Floats | float = 0.0) -> Floats:
    """In nats, for a level's three parameters. However few its slots, it costs as much as with 50."""
    return np.asarray(1.5 * np.log(np.maximum(slots, 50)))


def flicker_nats(fit: Fit, least_dwells: int = 0) -> Floats:
    """For each level, what its brief dwells cost: all if it overlaps a neighbour, else ``least_dwells``."""
    shortfalls = np.log(np.maximum(FLICKER_SLOTS / np.maximum(fit.mean_dwells_slots, 1.0), 1.0))
    return np.asarray(_FLICKER_NATS * np.maximum(_overlaps(fit) * fit.dwells[:-1], least_dwells) * shortfalls)


def _overlaps(fit: Fit) -> Bools:
    overlaps = np.zeros(len(fit.chain), dtype=np.bool_)
    overlaps[1:] = fit.chain.gaps_in_spreads < OVERLAP_SPREADS
    overlaps[:-1] |= overlaps[1:]
    return overlaps


def _regularity_nats(fit: Fit, chosen: Bools) -> float:
    """What dwells of much the same length say for these levels. The likelihood takes them to be geometric."""
    count, total, squares = map(float, fit.whole_dwell_moments[:, chosen].sum(axis=1))
    if count < 3 or total < count * FLICKER_SLOTS / 2:
        return 0.0
    scatter = max(math.sqrt(max(squares * count / total**2 - 1, 0.0)), _LEAST_DWELL_SCATTER)
    # A Gaussian's entropy against a geometric distribution's, less the cost of its width.
    return max(
        (min(count, _MOST_DWELLS) - 2) * -math.log(scatter * math.sqrt(2 * math.pi / math.e))
        - math.log(_MOST_DWELLS),
        0.0,
    )
