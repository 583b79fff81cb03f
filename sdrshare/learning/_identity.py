"""Match the levels of a new model to those of the previous one, so that they keep their ids."""

import math
from collections.abc import Sequence

import numpy as np
from msgspec.structs import replace

from sdrshare._arrays import Floats
from sdrshare.model import Level, Model, PastDwell

_MOST_SHIFT_SPREADS = 1.5
# An isolated level may also move by this fraction of the gap to its nearest neighbour, up to a limit.
_MOST_SHIFT_GAPS, _MOST_SHIFT_DB = 0.1, 1.0


def match_levels(known: Sequence[Level], centers_db: Floats) -> dict[int, int]:
    """Map indices of ``centers_db`` to indices of ``known``, one to one, closest pairs first."""
    known_db = np.array([level.center_db for level in known])
    gaps_db = np.abs(np.diff(known_db, prepend=-math.inf, append=math.inf))
    room_db = np.minimum(
        _MOST_SHIFT_GAPS * np.minimum(gaps_db[:-1], gaps_db[1:]), _MOST_SHIFT_DB * (len(known) > 1)
    )
    reach_db = np.maximum([_MOST_SHIFT_SPREADS * level.spread_db for level in known], room_db)
    distances_db = np.abs(centers_db[:, None] - known_db)
    matches: dict[int, int] = {}
    for _, found, old in sorted(
        (distances_db[i, j], int(i), int(j)) for i, j in np.argwhere(distances_db <= reach_db)
    ):
        if found not in matches and old not in matches.values():
            matches[found] = old
    return matches


def first_free_id(model: Model) -> int:
    return max(model.next_id, *(level.id + 1 for level in model.levels))


def carry_ids(previous: Model, fresh: Model) -> Model:
    """``fresh``, with the ids of the matching levels of ``previous``, and unused ids for the others."""
    centers_db = np.array([level.center_db for level in fresh.levels])
    # At another gain, equal powers are not the same level.
    matches = {} if previous.fading or fresh.fading else match_levels(previous.levels, centers_db)
    next_id = first_free_id(previous)
    new_ids = {}
    for index, level in enumerate(fresh.levels):
        if index in matches:
            new_ids[level.id] = previous.levels[matches[index]].id
        else:
            new_ids[level.id], next_id = next_id, next_id + 1
    return replace(
        fresh,
        levels=tuple(replace(level, id=new_ids[level.id]) for level in fresh.levels),
        stays=tuple(PastDwell(new_ids[dwell.level], dwell.slots, dwell.whole) for dwell in fresh.stays),
        next_id=next_id,
    )
