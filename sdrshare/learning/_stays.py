"""From a path of levels to stays, and from stays to the chances of each next level."""

from dataclasses import dataclass

import numpy as np
from scipy.special import gammaln

from sdrshare._arrays import Bools, Floats, Ints
from sdrshare.learning._series import Runs

# How closely the rows of the transition matrix follow the levels' shares of visits, in changes.
_CONCENTRATIONS = np.array([0.5, 3.0, 20.0, 300.0])
_CONCENTRATION_PRIORS = np.array([0.1, 0.1, 0.2, 0.6])
_EVEN_VISITS_PRIOR = 4.0


@dataclass(frozen=True)
class DwellRecord:
    """Stays in order. One that is not ``whole`` ran into an end of the series, or a long gap in it."""

    labels: Ints
    lengths: Ints
    whole: Bools

    @classmethod
    def empty(cls) -> "DwellRecord":
        return cls(np.zeros(0, np.int64), np.zeros(0, np.int64), np.zeros(0, np.bool_))

    @classmethod
    def of_path(cls, path: Ints, ending_from: int = 0) -> "DwellRecord":
        """``path`` is -1 where the level is unknown. Stays that ended before ``ending_from`` are left out."""
        runs = Runs.of(path)
        known = np.concatenate(([False], runs.labels >= 0, [False]))
        kept = known[1:-1] & (runs.stops >= ending_from)
        return cls(runs.labels[kept], runs.lengths[kept], (known[:-2] & known[2:])[kept])

    def then(self, later: "DwellRecord") -> "DwellRecord":
        return DwellRecord(
            np.concatenate((self.labels, later.labels)),
            np.concatenate((self.lengths, later.lengths)),
            np.concatenate((self.whole, later.whole)),
        )


def without_long_gaps(path: Ints, informed: Bools, longest_gap: float) -> Ints:
    """The path, with -1 wherever nothing was heard for so long that it is a mere guess."""
    runs = Runs.of(informed.astype(np.int64))
    guessed = (runs.labels == 0) & (runs.lengths > longest_gap)
    return np.where(np.repeat(guessed, runs.lengths), -1, path)


def fit_transitions(stays: DwellRecord, level_count: int) -> Floats:
    """Posterior mean of the paper's C: counted changes, drawn towards the levels' shares of visits.

    How far is itself inferred, so that a strict cycle shows after a few rounds and chance patterns do not.
    """
    if level_count == 1:
        return np.ones((1, 1))
    seen = (stays.whole[:-1] | stays.whole[1:]) & (stays.labels[:-1] != stays.labels[1:])
    counts = np.zeros((level_count, level_count))
    np.add.at(counts, (stays.labels[:-1][seen], stays.labels[1:][seen]), 1)
    others = ~np.eye(level_count, dtype=np.bool_)
    base = others * (counts.sum(axis=0) + _EVEN_VISITS_PRIOR)
    priors = _CONCENTRATIONS[:, None, None] * base / base.sum(axis=1, keepdims=True)
    totals = _CONCENTRATIONS[:, None] + counts.sum(axis=1)
    log_evidence = (gammaln((priors + counts)[:, others]) - gammaln(priors[:, others])).sum(axis=1)
    log_evidence -= (gammaln(totals) - gammaln(_CONCENTRATIONS[:, None])).sum(axis=1)
    weights = _CONCENTRATION_PRIORS * np.exp(log_evidence - log_evidence.max())
    return np.asarray(np.tensordot(weights / weights.sum(), (priors + counts) / totals[:, :, None], axes=1))
