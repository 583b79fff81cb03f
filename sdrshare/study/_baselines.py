"""The learners that the paper compares itself with, from scikit-learn and scipy.

To be fair to each: its default setting is the best on the grid of the ``tuning`` experiment, which uses
separate seeds; clusters with under 2% of the slots are not counted as levels; and it is told the true dwell
time.
"""

from typing import Any

import numpy as np

from sdrshare._arrays import Floats, Ints
from sdrshare.model import LEAST_SPREAD_DB, Level, Model, as_matrix, confusion_matrix, poisson_dwell, to_db
from sdrshare.study._settings import Baseline, PointSettings

# In standard deviations of the whole series.
USUAL_BANDWIDTHS = {"mean_shift": 0.3, "kde": 0.15, "dbscan": 0.075}
USUAL_NEIGHBORS = 45
_EM_STARTS = 3
_LEAST_SHARE = 0.02
_GAUSSIAN_DOF = 200.0
_DENSITY_POINTS = 256

# The mean, standard deviation and share of each cluster.
_Clusters = tuple[Floats, Floats, Floats]


def learn_baseline(name: Baseline, energies: Floats, settings: PointSettings, seed: int) -> Model:
    from threadpoolctl import threadpool_limits  # type: ignore[import-untyped]  # comes with scikit-learn

    series_db = to_db(energies[np.isfinite(energies)])
    mean_db, spread_db = series_db.mean(), max(series_db.std(), LEAST_SPREAD_DB)
    values = (series_db - mean_db) / spread_db
    # Threads would fight the other workers, and make sums depend on the number of cores.
    with threadpool_limits(1):
        if name == "em_gmm":
            means, deviations, shares = _em(values, len(settings.primary.levels), seed)
        else:
            bandwidth = settings.run.bandwidth or USUAL_BANDWIDTHS[name]
            labels = _label(name, values, bandwidth, settings.run.neighbors or USUAL_NEIGHBORS)
            means, deviations, shares = _describe(values, labels)
    clusters = (mean_db + spread_db * means, spread_db * deviations, shares)
    return _as_model(name, clusters, settings.primary.dwell_slots, len(values))


def _em(values: Floats, count: int, seed: int) -> _Clusters:
    """The one baseline that is told the number of levels."""
    from sklearn.mixture import GaussianMixture

    mixture = GaussianMixture(count, n_init=_EM_STARTS, random_state=seed % 2**32).fit(values[:, None])
    return mixture.means_.ravel(), np.sqrt(mixture.covariances_.ravel()), mixture.weights_


def _label(name: Baseline, values: Floats, bandwidth: float, neighbors: int) -> Ints:
    """A cluster for each value; -1 for none."""
    from scipy.signal import find_peaks
    from scipy.stats import gaussian_kde
    from sklearn.cluster import DBSCAN, MeanShift

    if name == "kde":
        grid = np.linspace(values.min(), values.max(), _DENSITY_POINTS)
        valleys = find_peaks(-gaussian_kde(values, bandwidth)(grid))[0]
        return np.searchsorted(grid[valleys], values)
    clusterer: Any = (
        DBSCAN(bandwidth, min_samples=neighbors)
        if name == "dbscan"
        else MeanShift(bandwidth=bandwidth, bin_seeding=True)
    )
    return np.asarray(clusterer.fit_predict(values[:, None]), dtype=np.int64)


def _describe(values: Floats, labels: Ints) -> _Clusters:
    groups = [values[labels == label] for label in np.unique(labels[labels >= 0])]
    groups = [group for group in groups if len(group) >= _LEAST_SHARE * len(values)] or [values]
    means, deviations, sizes = np.array([(group.mean(), group.std(), len(group)) for group in groups]).T
    return means, deviations, sizes / sizes.sum()


def _as_model(name: str, clusters: _Clusters, dwell_slots: float, slots: int) -> Model:
    dwell = poisson_dwell(dwell_slots)
    ascending = sorted(zip(*(part.tolist() for part in clusters), strict=True))
    levels = tuple(
        Level(
            id=index,
            power=10 ** (center_db / 10),
            share=share,
            dwell_slots=dwell_slots,
            center_db=center_db,
            spread_db=max(spread_db, LEAST_SPREAD_DB),
            tail_dof=_GAUSSIAN_DOF,
            power_error_db=spread_db / (share * slots) ** 0.5,
            dwell=dwell,
        )
        for index, (center_db, spread_db, share) in enumerate(ascending)
    )
    # The paper's C: the next level is any other, in proportion to its share.
    weights = (
        (1 - np.eye(len(levels))) * [level.share for level in levels] if len(levels) > 1 else np.ones((1, 1))
    )
    transitions = as_matrix(weights / weights.sum(axis=1, keepdims=True))
    return Model(name, levels, transitions, confusion_matrix(levels), slots=slots, next_id=len(levels))
