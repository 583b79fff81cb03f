"""Reduce a long series to what a picture can hold, keeping every extreme."""

from typing import NamedTuple

import numpy as np

from sdrshare._arrays import Floats, Ints


class Strokes(NamedTuple):
    """Vertical strokes: at ``slot`` the values of one ``group`` ran from ``low`` to ``high``."""

    slot: Floats
    low: Floats
    high: Floats
    group: Ints


def thin(slots: Ints, values: Floats, groups: Ints, columns: int) -> Strokes:
    """One stroke for each group present in each of at most ``columns`` equal stretches of time.

    A burst one slot long therefore keeps its own stroke, where averaging or striding would lose it.
    Values that are not finite are left out.
    """
    finite = np.isfinite(values)
    slots, values, groups = slots[finite], values[finite], groups[finite]
    if slots.size == 0:
        return Strokes(np.empty(0), values, values, groups)
    first, lowest_group = slots.min(), groups.min()
    width = -(-(slots.max() - first + 1) // columns)
    cells = (groups - lowest_group) * columns + (slots - first) // width
    low = np.full(cells.max() + 1, np.inf)
    high = np.full(cells.max() + 1, -np.inf)
    np.minimum.at(low, cells, values)
    np.maximum.at(high, cells, values)
    used = np.flatnonzero(np.isfinite(low))
    middle = first + (used % columns + 0.5) * width
    return Strokes(middle, low[used], high[used], used // columns + lowest_group)
