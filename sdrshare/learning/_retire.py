"""Notice that a level has vanished, and take it out of the model."""

import msgspec
import numpy as np

from sdrshare._arrays import Bools
from sdrshare.learning._decibels import median
from sdrshare.learning._model import Level, Model, as_matrix, confusion_matrix, level_log_densities
from sdrshare.learning._refine import Reading
from sdrshare.learning._series import Runs, Series

# A level that is still in use stays away for this many of its usual absences about once in e^n.
_MISSED_VISITS = 14
# While nothing changes at all, the primary may only be resting; its levels, and their powers, are kept longer.
_MISSED_VISITS_AT_REST = 100
# A stay counts as a sighting if its slots favour this level over every other by so many nats.
_SIGHTING_NATS = 6.0
_TWIN_GAP_SPREADS = 0.3


def with_absences(
    model: Model, previous: Model, ids: list[int], series: Series, reading: Reading, first_new: int
) -> Model:
    """Count for each level how long it has gone unseen. ``ids`` are those of the reading's levels."""
    path = reading.likeliest_path
    labels = path[series.slots]
    changes = series.slots[Runs.of(labels).starts[1:]]
    old_levels = {level.id: level for level in previous.levels}
    levels = []
    for level in model.levels:
        last_seen = _last_sighting(
            model, level, series[~reading.stray], labels[~reading.stray] == ids.index(level.id)
        )
        old = old_levels.get(level.id)
        if old is None or last_seen >= first_new:
            since, slots_before, changes_before, usual = max(last_seen, 0), 0, 0, level
        else:
            since, slots_before, changes_before, usual = first_new, old.unseen_slots, old.unseen_changes, old
        levels.append(
            msgspec.structs.replace(
                level,
                unseen_slots=slots_before
                + len(path) - since,
                unseen_changes=changes_before + int(np.count_nonzero(changes > since)),
                revisit_slots=usual.revisit_slots,
                revisit_changes=usual.revisit_changes,
            )
        )
    return msgspec.structs.replace(model, levels=tuple(levels))


def levels_to_keep(model: Model) -> Model:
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
    transitions = np.array(model.transitions)[np.ix_(kept, kept)] if len(kept) > 1 else np.ones((1, 1))
    kept_ids = {level.id for level in levels}
    return msgspec.structs.replace(
        model,
        levels=levels,
        transitions=as_matrix(transitions / transitions.sum(axis=1, keepdims=True)),
        confusion=confusion_matrix(levels),
        stays=tuple(stay for stay in model.stays if stay.level in kept_ids),
    )


def _last_sighting(model: Model, level: Level, series: Series, own: Bools) -> int:
    """The last slot of the last stay that can hardly have been at another level; -1 if there is none."""
    if not own.any():
        return -1
    runs = Runs.of(own.astype(np.int64))
    totals = np.add.reduceat(level_log_densities(model.levels, series.values_db), runs.starts, axis=0)
    index = model.levels.index(level)
    margins = totals[:, index] - np.delete(totals, index, axis=1).max(axis=1, initial=-np.inf)
    # Where a neighbour is so near that few stays are that clear, the clearer half of them must do.
    gaps = [(other.center_db - level.center_db) / level.spread_db for other in model.levels if other is not level]
    usual_margin = min(np.square(gaps), default=np.inf) / 2 * median(runs.lengths[runs.labels == 1].astype(float))
    clear = (runs.labels == 1) & (margins > min(_SIGHTING_NATS, 0.6 * usual_margin)) & (runs.lengths >= 2)
    return int(series.slots[runs.stops[clear][-1] - 1]) if clear.any() else -1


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
