"""Search a window of slots for levels, and sort them into known, new and missing."""

from dataclasses import dataclass, replace

import numpy as np

from sdrshare.learning._identity import match_levels
from sdrshare.learning._series import Series
from sdrshare.learning.selection import (
    SHARING_SPREADS,
    Chain,
    Fit,
    cluster_plateaus,
    find_plateaus,
    fit_chain,
    improve,
    label_slots,
    score,
)
from sdrshare.model import Model

_FEWEST_SLOTS, _FEWEST_RECENT_SLOTS = 12, 3
# What a new level must add to the score. Updates repeat without end, so even rare false alarms would add up.
_ROUTINE_NATS, _SUSPICIOUS_NATS = 10.0, 2.0


@dataclass(frozen=True)
class LevelMatches:
    """``matches`` maps states of ``found`` to the model's levels; ``new`` are states that are new levels."""

    found: Chain
    matches: dict[int, int]
    new: list[int]
    missed: list[int]  # levels of the model that the search did not find, and that few slots fall to
    has_begun_to_move: bool
    log_likelihood: float  # of the better of the model and the search, once new levels are paid for


def search_window(model: Model, series: Series, recent_from: int, suspicious: bool) -> LevelMatches:
    """A new level must occur from slot ``recent_from`` on, and raise the score."""
    known = replace(Chain.of_model(model), fading=None)  # the engine has taken the gain out
    start = known.with_levels(*cluster_plateaus(find_plateaus(series.values_db), known.centers_db)[:2])
    found = improve(fit_chain(series, start, 1), lambda: None)
    matches = match_levels(model.levels, found.chain.centers_db)
    # The older part of the window may still show a level that has been retired.
    recent = np.bincount(
        found.labels[found.inlier & (series.slots >= recent_from)], minlength=len(found.chain)
    )
    present = (recent >= _FEWEST_RECENT_SLOTS) & (found.slots >= _FEWEST_SLOTS)
    # A wide blur of known levels can fit well, as sensed slots are few and crowd about the changes.
    widenings_db = found.chain.spreads_db[:, None] - known.spreads_db
    is_blur = (
        SHARING_SPREADS * widenings_db > np.abs(found.chain.centers_db[:, None] - known.centers_db)
    ).any(axis=1)
    new = [state for state in np.flatnonzero(present & ~is_blur).tolist() if state not in matches]
    missed = [level for level in range(len(known)) if level not in matches.values()]
    needed_nats = _SUSPICIOUS_NATS if suspicious else _ROUTINE_NATS
    new = [state for state in new if _added_nats(found, known, missed, state) > needed_nats]
    # Sparse slots at faint levels may not prove a level afresh, but they still fall to it.
    unchanged = label_slots(series, known)
    likelihood = max(found.log_likelihood - _ROUTINE_NATS * len(new), unchanged.log_likelihood)
    latest = unchanged.labels[series.slots >= recent_from]
    scarce = [
        level
        for level in missed
        if np.count_nonzero(latest == level) <= model.levels[level].share * len(latest) / 5
    ]
    # A search that lost levels has only blurred them, which also leaves ripple.
    nearest = np.abs(found.chain.centers_db[:, None] - known.centers_db).argmin(axis=1)
    moves = found.chain.ripples_db > SHARING_SPREADS * known.spreads_db[nearest]
    has_begun_to_move = not (missed or model.fading) and bool(moves.any())
    return LevelMatches(found.chain, matches, new, scarce, has_begun_to_move, likelihood)


def _added_nats(found: Fit, known: Chain, missed: list[int], state: int) -> float:
    """The nats that ``state`` adds to a chain of the other states found and the ``missed`` levels."""
    chain = found.chain.with_levels(known.centers_db[missed], known.spreads_db[missed])
    others = chain.without(chain.centers_db == found.chain.centers_db[state])
    return score(fit_chain(found.series, chain, 2)) - score(fit_chain(found.series, others, 4))
