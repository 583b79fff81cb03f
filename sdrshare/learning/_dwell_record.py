"""The dwells in a path of levels, and the transition matrix that they imply."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from sdrshare._arrays import Bools, Floats, Ints
from sdrshare.learning._series import Runs
from sdrshare.learning._special import log_gamma
from sdrshare.model import PastDwell

# Candidate weights α of the prior on a row of the transition matrix, in level changes, and their priors.
_CONCENTRATIONS = np.array([0.5, 3.0, 20.0, 300.0])
_CONCENTRATION_PRIORS = np.array([0.1, 0.1, 0.2, 0.6])
_EVEN_VISITS_PRIOR = 4.0


class DwellRecord(NamedTuple):
    """Dwells in time order. One that is not ``whole`` was cut by an end of the series, or by a long gap."""

    labels: Ints
    lengths: Ints
    whole: Bools

    @classmethod
    def of_past(cls, dwells: Sequence[PastDwell], ids: Sequence[int]) -> "DwellRecord":
        """From a model's stored dwells, labelled by position in ``ids``. Other levels' are left out."""
        rows = [(ids.index(each.level), each.slots, each.whole) for each in dwells if each.level in ids]
        labels, lengths, whole = np.array(rows, dtype=np.int64).reshape(-1, 3).T
        return cls(labels, lengths, whole.astype(np.bool_))

    @classmethod
    def of_path(cls, path: Ints, ending_from: int) -> "DwellRecord":
        """``path`` is -1 where the level is unknown. Dwells that end before ``ending_from`` are left out."""
        runs = Runs.of(path)
        known = np.concatenate(([False], runs.labels >= 0, [False]))
        kept = known[1:-1] & (runs.stops >= ending_from)
        return cls(runs.labels[kept], runs.lengths[kept], (known[:-2] & known[2:])[kept])

    def then(self, later: "DwellRecord") -> "DwellRecord":
        return DwellRecord(*(np.concatenate(pair) for pair in zip(self, later, strict=True)))


def uniform_transitions(level_count: int) -> Floats:
    """(levels, levels): every other level is equally likely to come next."""
    return (1 - np.eye(level_count)) / max(level_count - 1, 1)


def fit_transitions(record: DwellRecord, level_count: int) -> Floats:
    """Posterior mean of the paper's C, (levels, levels): C[k][j] = (n[k][j] + α b[k][j]) / (Σ_j n[k][j] + α).

    n counts the changes from k to j, and b[k] holds the other levels' shares of all visits. The result is
    averaged over the posterior of α, so a strict cycle shows after a few rounds and chance patterns do not.
    """
    if level_count == 1:
        return np.ones((1, 1))
    seen = (record.whole[:-1] | record.whole[1:]) & (record.labels[:-1] != record.labels[1:])
    counts = np.zeros((level_count, level_count))
    np.add.at(counts, (record.labels[:-1][seen], record.labels[1:][seen]), 1)
    others = ~np.eye(level_count, dtype=np.bool_)
    base = others * (counts.sum(axis=0) + _EVEN_VISITS_PRIOR)
    priors = _CONCENTRATIONS[:, None, None] * base / base.sum(axis=1, keepdims=True)
    totals = _CONCENTRATIONS[:, None] + counts.sum(axis=1)
    log_evidence = (log_gamma((priors + counts)[:, others]) - log_gamma(priors[:, others])).sum(axis=1)
    log_evidence -= (log_gamma(totals) - log_gamma(_CONCENTRATIONS[:, None])).sum(axis=1)
    weights = _CONCENTRATION_PRIORS * np.exp(log_evidence - log_evidence.max())
    return np.asarray(np.tensordot(weights / weights.sum(), (priors + counts) / totals[:, :, None], axes=1))
