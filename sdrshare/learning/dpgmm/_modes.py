"""From the DPGMM's posterior to levels.

A Gibbs state holds twins and crumbs, so its components are not levels. Their sum, the predictive density,
does not care how a level is cut up. A level is a mode of that density which chance cannot explain.
"""

from collections.abc import Iterable

import numpy as np

from sdrshare._arrays import Floats
from sdrshare.learning.dpgmm._gibbs import Mixture

# The values by which a mode rises above its saddle must be this many Poisson standard deviations of all
# its values. The bar is low, as the posterior has already smoothed away most humps of chance.
_LEAST_PROMINENCE = 1.0
# A mode that stands alone needs only this many values, however rare that makes it.
_FEWEST_VALUES = 7
_GRID_POINTS = 300


def mode_boundaries(values: Floats, states: Iterable[Mixture]) -> Floats:
    """The values that part the significant modes of the density averaged over ``states``."""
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
        water = np.maximum(sides[:-1], sides[1:])
        excess = np.bincount(modes, np.maximum(1 - water[modes] / own_density, 0), len(water))
        sizes = np.bincount(modes, minlength=len(water))
        prominence = (excess - _FEWEST_VALUES * (sizes < _FEWEST_VALUES)) / np.sqrt(np.maximum(sizes, 1))
        weakest = int(prominence.argmin())
        if prominence[weakest] >= _LEAST_PROMINENCE:
            break
        flooded = weakest if sides[weakest + 1] > sides[weakest] else weakest - 1
        saddles, heights = np.delete(saddles, flooded), np.delete(heights, flooded)
    return np.asarray(saddles)


def _density(state: Mixture, grid: Floats) -> Floats:
    squares = np.minimum(state.precisions * (grid[:, None] - state.means) ** 2, 1200)
    return np.asarray(np.exp(-squares / 2) @ (state.counts * np.sqrt(state.precisions)))
