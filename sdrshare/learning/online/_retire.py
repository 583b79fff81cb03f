"""Notice that a level has vanished, and take it out of the model."""

from dataclasses import dataclass

import msgspec
import numpy as np

from sdrshare._arrays import Floats, Ints
from sdrshare.learning._refine import HsmmParameters, Reading
from sdrshare.learning._semi_markov import path_log_likelihood
from sdrshare.learning._series import Runs, Series
from sdrshare.model import Level, Model, as_matrix, confusion_matrix

# A level that is still in use stays away for this many of its usual absences about once in e^n.
_MISSED_VISITS = 14
# While nothing changes at all, the primary may only be resting; its levels are kept longer.
_MISSED_VISITS_AT_REST = 100
# A stay counts as a sighting if its slots favour this level over every other by so many nats.
_SIGHTING_NATS = 6.0
_TWIN_GAP_SPREADS = 0.3


@dataclass(frozen=True)
class Passage:
    """What a window showed. Its slots from ``first_new`` to ``end`` are new."""

    first_new: int
    end: int
    change_slots: Ints
    last_seen: dict[int, int]  # by level id; -1 if not in the window


def needless_levels(reading: Reading, laws: HsmmParameters, doubted: list[int], first_new: int) -> set[int]:
    """The doubted levels without which the new slots are likelier. Near levels lend one another stays."""
    likelihoods = reading.likelihoods[first_new:]
    if len(laws.emissions) == 1 or len(likelihoods) == 0 or not doubted:
        return set()

    def log_likelihood(levels: list[int]) -> float:
        dwells = [laws.dwells[level] for level in levels]
        return path_log_likelihood(likelihoods[:, levels], dwells, _among(laws.transitions, levels))

    everything = list(range(len(laws.emissions)))
    with_all = log_likelihood(everything)
    return {
        level for level in doubted if log_likelihood(everything[:level] + everything[level + 1 :]) > with_all
    }


def last_sightings(series: Series, reading: Reading, laws: HsmmParameters, needless: set[int]) -> list[int]:
    """For each level, the last slot of the last stay that can hardly have been at another level, or -1."""
    clean = series[~reading.stray]
    if len(clean) == 0:
        return [-1] * len(laws.emissions)
    runs = Runs.of(reading.likeliest_path[clean.slots])
    totals = np.stack(
        [np.add.reduceat(law.log_density(clean.values_db), runs.starts) for law in laws.emissions]
    )
    sightings = []
    for level in range(len(totals)):
        own = runs.labels == level
        if level in needless or not own.any():
            sightings.append(-1)
            continue
        margins = totals[level, own] - np.delete(totals, level, axis=0)[:, own].max(axis=0, initial=-1e300)
        # Where a neighbour is so near that few stays are that clear, the clearer half of them must do.
        clear = margins >= min(_SIGHTING_NATS, np.median(margins))
        sightings.append(int(clean.slots[runs.stops[own][clear][-1] - 1]))
    return sightings


def with_absences(model: Model, previous: Model, passed: Passage) -> Model:
    """Count how long each level has gone unseen. While it is unseen, its usual absence stays as it was."""
    old_levels = {level.id: level for level in previous.levels}
    levels = []
    for level in model.levels:
        seen = level.id not in old_levels or passed.last_seen[level.id] >= passed.first_new
        before = level if seen else old_levels[level.id]
        since = max(passed.last_seen[level.id], 0) if seen else passed.first_new
        levels.append(
            msgspec.structs.replace(
                level,
                unseen_slots=before.unseen_slots + passed.end - since,
                unseen_changes=before.unseen_changes + int(np.count_nonzero(passed.change_slots > since)),
                revisit_slots=before.revisit_slots,
                revisit_changes=before.revisit_changes,
            )
        )
    return msgspec.structs.replace(model, levels=tuple(levels))


def without_vanished(model: Model) -> Model:
    """The model without vanished levels, and without the lesser of two that have become one."""
    kept = [
        index for index, level in enumerate(model.levels) if not _vanished(level) and not _twin(model, level)
    ]
    if len(kept) in (0, len(model.levels)):
        return model
    total_share = sum(model.levels[index].share for index in kept)
    levels = tuple(
        msgspec.structs.replace(model.levels[index], share=model.levels[index].share / total_share)
        for index in kept
    )
    kept_ids = {level.id for level in levels}
    return msgspec.structs.replace(
        model,
        levels=levels,
        transitions=as_matrix(_among(np.array(model.transitions), kept)),
        confusion=confusion_matrix(levels),
        stays=tuple(stay for stay in model.stays if stay.level in kept_ids),
    )


def _among(transitions: Floats, levels: list[int]) -> Floats:
    chances = transitions[np.ix_(levels, levels)] + 1e-12 * (1 - np.eye(len(levels)))
    return np.asarray(chances / chances.sum(axis=1, keepdims=True)) if len(levels) > 1 else np.ones((1, 1))


def _vanished(level: Level) -> bool:
    usual_slots = max(level.revisit_slots, level.dwell_slots)
    overlooked = level.unseen_changes > _MISSED_VISITS * max(level.revisit_changes, 2)
    return overlooked or level.unseen_slots > _MISSED_VISITS_AT_REST * usual_slots


def _twin(model: Model, level: Level) -> bool:
    return any(
        abs(other.center_db - level.center_db) < _TWIN_GAP_SPREADS * min(other.spread_db, level.spread_db)
        and (other.share, -other.id) > (level.share, -level.id)
        for other in model.levels
    )
