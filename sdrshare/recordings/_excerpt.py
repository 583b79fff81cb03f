"""A bounded part of a very long series that still shows all its levels.

A learner needs hundreds of bytes for each slot, and gains nothing from millions of them.
"""

import numpy as np

from sdrshare._arrays import Floats, Ints

STRETCH_SLOTS = 10_000
_SPREAD_STRETCHES = 24
_EXTRA_STRETCHES = 8
_BINS_DB = np.arange(-200, 200, 0.25)
# This many slots at one energy may be a level.
_NOTABLE_SLOTS = 20
# Invalid slots between stretches, so that no dwell is taken to run across the join.
_JOIN = np.full(1000, np.nan)


def excerpt(energies: Floats) -> Floats:
    """``energies`` itself if it is short enough, and otherwise stretches of it in time order.

    Most are evenly spaced. The others are chosen for holding energies that those lack.
    """
    stretch_count = len(energies) // STRETCH_SLOTS
    if stretch_count <= _SPREAD_STRETCHES + _EXTRA_STRETCHES:
        return energies
    stretches = [each for each in np.array_split(energies, stretch_count) if not np.isnan(each).all()]
    if not stretches:
        return _JOIN
    counts = np.array([_histogram(stretch) for stretch in stretches])
    chosen = set(np.linspace(0, len(stretches) - 1, _SPREAD_STRETCHES).round().astype(int).tolist())
    for _ in range(_EXTRA_STRETCHES):
        is_unseen = counts[list(chosen)].sum(axis=0) < _NOTABLE_SLOTS
        unseen_slots = counts[:, is_unseen].sum(axis=1)
        unseen_slots[list(chosen)] = 0
        if unseen_slots.max() >= _NOTABLE_SLOTS:
            chosen.add(int(unseen_slots.argmax()))
    return np.concatenate([piece for index in sorted(chosen) for piece in (_JOIN, stretches[index])][1:])


def _histogram(stretch: Floats) -> Ints:
    with np.errstate(divide="ignore"):
        stretch_db = 10 * np.log10(stretch[~np.isnan(stretch)])
    return np.bincount(np.digitize(stretch_db, _BINS_DB), minlength=len(_BINS_DB) + 1)
