"""A model as a Markov chain on (level, age), in the arrays that the filter runs on."""

from dataclasses import dataclass

import numpy as np

from sdrshare._arrays import Floats, Ints
from sdrshare.model import Dwell, Model, student_log_peak

# Ages below this have a bin each, so that the state tells whether a short report spans a change.
EXACT_AGES = 32
_TAIL_BINS = 16
_TAIL_SURVIVAL = 0.02
_MOST_STATES = 2048
# However sure the dwell law is, a change may come at any time: this often, against the mean rate.
_LEAST_HAZARD_SHARE = 0.003
_MOST_HAZARD = 0.99
_TRIED_AGES = np.unique(np.geomspace(1, 1e8, 1200).astype(np.int64))


@dataclass(frozen=True)
class Dynamics:
    """K levels by A age bins. Age 0 is the first slot of a dwell; the last bin has no end.

    In a slot the primary leaves with probability ``hazard``; if it stays, it moves to the next age bin
    with probability ``advance``, which is 1 wherever a bin is one slot wide.
    """

    first_ages: Floats  # (K, A)
    hazard: Floats  # (K, A)
    advance: Floats  # (K, A)
    transitions: Floats  # (K, K)
    prior: Floats  # (K, A): the belief of someone who has just tuned in
    emission: Floats  # (K, 4): centre in dB, spread in dB, degrees of freedom, log of the peak density

    def expected_next(self, values: Floats) -> Floats:
        """E[values(next state) | state], for values shaped (..., K, A)."""
        older = np.concatenate([values[..., 1:], values[..., -1:]], axis=-1)
        staying = values + self.advance * (older - values)
        leaving = (values[..., 0] @ self.transitions.T)[..., np.newaxis]
        return np.asarray(staying + self.hazard * (leaving - staying))


def build_dynamics(model: Model) -> Dynamics:
    body_ends = [age_of_survival(level.dwell, _TAIL_SURVIVAL) for level in model.levels]
    most_bins = min(256, max(96, _MOST_STATES // len(model.levels)))
    body_bins = min(max(*body_ends, EXACT_AGES + 1), most_bins - _TAIL_BINS)
    edges = np.array([_bin_edges(end, body_bins) for end in body_ends])
    widths = np.diff(edges)
    hazard = np.array([slot_hazards(model, k, edges[k]) for k in range(len(edges))])
    passing = (1 - hazard) ** widths
    # Chosen so that as much mass gets through a wide bin as the dwell law says.
    advance = np.minimum(passing * hazard / ((1 - passing) * (1 - hazard)), 1.0)
    advance[:, -1] = 0.0
    reaching = np.cumprod(np.hstack([np.ones((len(edges), 1)), passing[:, :-1]]), axis=1)
    time_in_bin = reaching / (hazard + (1 - hazard) * advance)
    shares = np.array([[level.share] for level in model.levels])
    prior = shares * time_in_bin / time_in_bin.sum(axis=1, keepdims=True)
    return Dynamics(
        np.ascontiguousarray(edges[:, :-1], dtype=np.float64),
        hazard,
        advance,
        np.array(model.transitions, dtype=np.float64),
        prior / prior.sum(),
        _emission(model),
    )


def slot_hazards(model: Model, index: int, edges: Ints | Floats) -> Floats:
    """The chance of leaving a level in one slot, between each two ages of ``edges``."""
    level = model.levels[index]
    if len(model.levels) == 1:  # nowhere known to go
        return np.full(len(edges) - 1, 1e-6)
    hazard = -np.expm1(np.diff(level.dwell.log_survival_at(edges)) / np.diff(edges))
    return np.asarray(np.clip(hazard, _LEAST_HAZARD_SHARE / max(level.dwell_slots, 1.0), _MOST_HAZARD))


def age_of_survival(dwell: Dwell, survival: float) -> int:
    """About the least age that only this share of dwells outlast."""
    outlasted = int(np.count_nonzero(dwell.survival(_TRIED_AGES) > survival))
    return int(_TRIED_AGES[min(outlasted, len(_TRIED_AGES) - 1)])


def _bin_edges(body_end: int, body_bins: int) -> Ints:
    body_end = max(body_end, body_bins)
    body = np.linspace(EXACT_AGES, body_end, body_bins - EXACT_AGES + 1)
    tail_widths = np.ceil(np.geomspace(body[1] - body[0], body_end / 2, _TAIL_BINS))
    edges = np.concatenate([np.arange(EXACT_AGES), body, body_end + np.cumsum(tail_widths)])
    return np.asarray(np.floor(edges + 1e-9), dtype=np.int64)


def _emission(model: Model) -> Floats:
    centers_db = np.array([level.center_db for level in model.levels])
    spreads_db = np.array([level.spread_db for level in model.levels])
    dof = np.array([level.tail_dof for level in model.levels])
    if len(centers_db) > 1:
        # A strong level can be measured to 0.001 dB, which no gain holds. Where the neighbours are far,
        # a wider law loses nothing and keeps a slight wobble from looking like a new level.
        gaps_db = np.abs(np.diff(centers_db))
        nearest_db = np.minimum(np.append(gaps_db, np.inf), np.append(np.inf, gaps_db))
        spreads_db = np.maximum(spreads_db, np.minimum(nearest_db / 12, 0.1))
    log_peak = list(map(student_log_peak, spreads_db, dof))
    return np.column_stack([centers_db, spreads_db, dof, log_peak])
