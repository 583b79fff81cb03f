"""Notice that a level has vanished, and take it out of the model."""

import numpy as np
from msgspec.structs import replace

from sdrshare._arrays import Floats, Ints
from sdrshare.learning._refine import HsmmParameters, PathPosterior
from sdrshare.learning._semi_markov import path_log_likelihood
from sdrshare.learning._series import Runs, Series
from sdrshare.model import Level, Model, as_matrix, confusion_matrix

# A level is retired after this many times its usual absence, counted in level changes. A level still in use
# is absent for so long with a probability of about e^-14.
_MISSED_VISITS = 14
# The same, counted in slots. It is longer because a primary that never changes may only be idle.
_MISSED_VISITS_AT_REST = 100
# A dwell counts as a sighting if its slots favour this level over every other by so many nats.
_SIGHTING_NATS = 6.0
_DUPLICATE_GAP_SPREADS = 0.3


def redundant_levels(
    posterior: PathPosterior, params: HsmmParameters, suspects: list[int], first_new: int
) -> set[int]:
    """Return the suspect levels whose removal raises the new slots' likelihood.

    A vanished level may still be assigned some of its neighbour's dwells, so labels alone would not show it.
    """
    likelihoods = posterior.likelihoods[first_new:]
    if len(params.emissions) == 1 or len(likelihoods) == 0 or not suspects:
        return set()

    def log_likelihood(levels: list[int]) -> float:
        dwells = [params.dwells[level] for level in levels]
        return path_log_likelihood(
            likelihoods[:, levels], dwells, _transitions_among(params.transitions, levels)
        )

    everything = list(range(len(params.emissions)))
    with_all = log_likelihood(everything)
    return {
        level for level in suspects if log_likelihood(everything[:level] + everything[level + 1 :]) > with_all
    }


def last_sightings(
    series: Series, posterior: PathPosterior, params: HsmmParameters, redundant: set[int]
) -> list[int]:
    """For each level, the last slot of the last dwell that was clearly at that level, or -1."""
    inlier = series[~posterior.outlier]
    if len(inlier) == 0:
        return [-1] * len(params.emissions)
    runs = Runs.of(posterior.likeliest_path[inlier.slots])
    totals = np.stack(
        [
            np.add.reduceat(emission.log_density(inlier.values_db), runs.starts)
            for emission in params.emissions
        ]
    )
    sightings = []
    for level in range(len(totals)):
        own = runs.labels == level
        if level in redundant or not own.any():
            sightings.append(-1)
            continue
        margins = totals[level, own] - np.delete(totals, level, axis=0)[:, own].max(axis=0, initial=-1e300)
        # With a neighbour so near that few dwells reach the margin, accept the clearer half of the latest.
        # Older ones may have been sensed whole, and would set a mark that no sparse dwell can reach.
        clear = margins >= min(_SIGHTING_NATS, np.median(margins[-_MISSED_VISITS // 2 :]))
        sightings.append(int(inlier.slots[runs.stops[own][clear][-1] - 1]))
    return sightings


def with_absences(
    model: Model, previous: Model, last_seen: dict[int, int], change_slots: Ints, new: range
) -> Model:
    """Update how long each level has been unseen. Its usual absence is frozen while it is unseen.

    ``last_seen`` is by level id. It, ``change_slots`` and the ``new`` slots count from the window's start.
    """
    old_levels = {level.id: level for level in previous.levels}
    levels = []
    for level in model.levels:
        seen = level.id not in old_levels or last_seen[level.id] >= new.start
        before = level if seen else old_levels[level.id]
        since = max(last_seen[level.id], 0) if seen else new.start
        updated = replace(
            level,
            unseen_slots=before.unseen_slots + new.stop - since,
            unseen_changes=before.unseen_changes + int(np.count_nonzero(change_slots > since)),
            revisit_slots=before.revisit_slots,
            revisit_changes=before.revisit_changes,
        )
        levels.append(updated)
    return replace(model, levels=tuple(levels))


def without_vanished(model: Model) -> Model:
    """The model without vanished levels, and without the rarer of two levels that now coincide."""
    floors = int(bool(model.fading and model.fading.spares_floor))  # the fading signals stand on it
    kept = [
        index
        for index, level in enumerate(model.levels)
        if index < floors or not (_vanished(level) or _is_duplicate(model, level))
    ]
    if len(kept) in (0, len(model.levels)):
        return model
    total_share = sum(model.levels[index].share for index in kept)
    levels = tuple(
        replace(model.levels[index], share=model.levels[index].share / total_share) for index in kept
    )
    kept_ids = {level.id for level in levels}
    return replace(
        model,
        levels=levels,
        transitions=as_matrix(_transitions_among(np.array(model.transitions), kept)),
        confusion=confusion_matrix(levels),
        stays=tuple(dwell for dwell in model.stays if dwell.level in kept_ids),
    )


def _transitions_among(transitions: Floats, levels: list[int]) -> Floats:
    """The transition matrix restricted to ``levels``, with its rows normalised again."""
    probabilities = transitions[np.ix_(levels, levels)] + 1e-12 * (1 - np.eye(len(levels)))
    return (
        np.asarray(probabilities / probabilities.sum(axis=1, keepdims=True))
        if len(levels) > 1
        else np.ones((1, 1))
    )


def _vanished(level: Level) -> bool:
    usual_slots = max(level.revisit_slots, level.dwell_slots)
    overlooked = level.unseen_changes > _MISSED_VISITS * max(level.revisit_changes, 2)
    return overlooked or level.unseen_slots > _MISSED_VISITS_AT_REST * usual_slots


def _is_duplicate(model: Model, level: Level) -> bool:
    return any(
        abs(other.center_db - level.center_db)
        < _DUPLICATE_GAP_SPREADS * min(other.spread_db, level.spread_db)
        and (other.share, -other.id) > (level.share, -level.id)
        for other in model.levels
    )
