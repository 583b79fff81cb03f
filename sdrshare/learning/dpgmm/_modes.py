"""From the DPGMM's posterior to levels.

A Gibbs state has duplicate and nearly empty components, so its components are not levels. Their sum, the
predictive density, is the same however a level is split. A level is a significant mode of that density.
"""

from collections.abc import Iterable

import numpy as np

from sdrshare._arrays import Floats
from sdrshare.learning.dpgmm._gibbs import Mixture

# Prominence = (a mode's values above the height of its saddle) / √(all its values). The threshold is low
# because the posterior has already smoothed away most chance peaks.
_LEAST_PROMINENCE = 1.0
# An isolated mode needs only this many values, however long the series is.
_FEWEST_VALUES = 7
_GRID_POINTS = 300


def mode_boundaries(values: Floats, states: Iterable[Mixture]) -> Floats:
    """The minima between the significant modes of the density, averaged over ``states``."""
    ordered = np.sort(values)
    marks = np.concatenate(
        (ordered[:: len(values) // _GRID_POINTS + 1], np.linspace(ordered[0], ordered[-1], _GRID_POINTS))
    )
    marks = np.unique(marks)
    grid = np.sort(np.concatenate((marks, (marks[:-1] + marks[1:]) / 2)))
    density = np.mean([_density(state, grid) for state in states], axis=0) + 1e-300
    dips = (density[1:-1] <= density[:-2]) & (density[1:-1] < density[2:])
    saddles, heights = grid[1:-1][dips], density[1:-1][dips]
    own_density = np.interp(ordered, grid, density)
    while len(saddles):
        modes = np.searchsorted(saddles, ordered)
        sides = np.concatenate(([0.0], heights, [0.0]))
        saddle_heights = np.maximum(sides[:-1], sides[1:])
        excess = np.bincount(
            modes, np.maximum(1 - saddle_heights[modes] / own_density, 0), len(saddle_heights)
        )
        sizes = np.bincount(modes, minlength=len(saddle_heights))
        prominence = (excess - _FEWEST_VALUES * (sizes < _FEWEST_VALUES)) / np.sqrt(np.maximum(sizes, 1))
        weakest = int(prominence.argmin())
        if prominence[weakest] >= _LEAST_PROMINENCE:
            break
        removed = weakest if sides[weakest + 1] > sides[weakest] else weakest - 1
        saddles, heights = np.delete(saddles, removed), np.delete(heights, removed)
    return np.asarray(saddles)


def _density(state: Mixture, grid: Floats) -> Floats:
    """The mixture density on the grid, unnormalised: Σ_k n_k √S_k exp(-S_k (x - μ_k)² / 2)."""
    squares = np.minimum(state.precisions * (grid[:, None] - state.means) ** 2, 1200)
    return np.asarray(np.exp(-squares / 2) @ (state.counts * np.sqrt(state.precisions)))
