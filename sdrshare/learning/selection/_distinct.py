"""What a state must be to count as a level: lasting, and distinct from its neighbours.

No likelihood can settle this, because real air has steady detail, such as overshoot, that is no level.
"""

import numpy as np

from sdrshare._arrays import Bools, Floats
from sdrshare.learning._series import Runs
from sdrshare.learning.selection._chain import CORRELATION, OVERLAP_SPREADS, SHARING_SPREADS
from sdrshare.learning.selection._fit import Fit
from sdrshare.learning.selection._gain import steady_values_db
from sdrshare.learning.selection._ripple import least_costs
from sdrshare.learning.selection._score import flicker_nats, level_cost
from sdrshare.model import robust_center_and_spread

_LEAST_DWELL_SLOTS, _LEAST_SLOTS = 2.5, 4
_SIGMAS = 3.0
# The least gap between two levels, against their ripple, and against the step of rounded readings.
# Equal slices of a smooth sweep lie under three of their own spreads apart.
_LEAST_GAP_RIPPLES, _LEAST_GAP_STEPS = 3.3, 1.7
# After a large change a transmitter overshoots, droops or returns a little off: by this part of the change,
# up to this much.
_RETURN_PART, _MOST_RETURN_DB = 0.15, 1.5


def too_brief(fit: Fit) -> Bools:
    """For each level. Such a state may fit the edges or impulses of a series very well."""
    return (fit.covered_slots < _LEAST_DWELL_SLOTS * fit.dwells[:-1]) | (fit.slots < _LEAST_SLOTS)


def separations(fit: Fit) -> Floats:
    """For each two neighbours, a ratio that is under 1 if they are not distinct."""
    chain, steady_db = fit.chain, steady_values_db(fit)
    # Medians, so that a tail does not count.
    centers_db, spreads_db = np.array(
        [robust_center_and_spread(steady_db[fit.inlier & (fit.labels == k)]) for k in range(len(chain))]
    ).T
    correlations = chain.levels[:, CORRELATION]
    # Ripple that averages out within a quarter of a dwell is only noise.
    lasting = np.minimum((1 + correlations) / (1 - correlations) / (fit.mean_dwells_slots / 4), 1.0)
    ripples_db = spreads_db * chain.ripples_db / chain.spreads_db * np.sqrt(lasting)
    runs = Runs.of(fit.labels[fit.inlier])
    least_db = np.hypot(_LEAST_GAP_RIPPLES * ripples_db, _returns_db(runs, centers_db))
    least_db = np.maximum(least_db, _LEAST_GAP_STEPS * fit.series.step_db + 1e-9)
    # Noise is much alike at near levels. A state that differs mainly in its spread is a disturbance.
    chance_db = (
        _SIGMAS
        * np.minimum(spreads_db[:-1], spreads_db[1:])
        * np.sqrt(1 / fit.slots[:-1] + 1 / fit.slots[1:])
    )
    unalike_db = SHARING_SPREADS * (np.abs(np.diff(spreads_db)) - chance_db)
    apart = np.abs(np.diff(centers_db)) / np.max([least_db[:-1], least_db[1:], unalike_db], axis=0)
    is_far = chain.gaps_in_spreads > _SIGMAS * OVERLAP_SPREADS
    evidence_nats = np.where(is_far, np.inf, _own_center_nats(fit, steady_db))
    return np.asarray(np.minimum(apart, evidence_nats / level_cost()))


def _own_center_nats(fit: Fit, steady_db: Floats) -> Floats:
    """For each two neighbours, how much better the rarer does about its own centre than about the other's.

    A tail or a spell of ringing does as well when it is taken for strong ripple on the level that it leaves.
    """
    centers_db, labels = fit.chain.centers_db, np.minimum(fit.labels, len(fit.chain) - 1)
    own, lower, higher = (
        least_costs(fit, steady_db - centers_db[np.clip(labels + step, 0, len(centers_db) - 1)])
        for step in (0, -1, 1)
    )
    own += flicker_nats(fit, least_dwells=1)
    return np.where(fit.slots[1:] < fit.slots[:-1], (lower - own)[1:], (higher - own)[:-1])


def _returns_db(runs: Runs, centers_db: Floats) -> Floats:
    """For each level, how far off it may be if three in four changes into it, or out of it, are large."""
    lasting = runs.labels[runs.lengths >= _LEAST_DWELL_SLOTS]
    labels = lasting[np.diff(lasting, prepend=-1) != 0]
    jumps_db = np.abs(np.diff(centers_db[labels]))
    usual_db = np.zeros(len(centers_db))
    for level in range(len(centers_db)):
        for ends in (labels[:-1], labels[1:]):
            if len(own_db := np.sort(jumps_db[ends == level])):
                usual_db[level] = max(usual_db[level], own_db[max(len(own_db) - 2, 0) // 4])
    return np.asarray(np.minimum(_RETURN_PART * usual_db, _MOST_RETURN_DB))
