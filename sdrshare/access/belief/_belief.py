"""The probability of each (level, age) of the primary, given energies, ACKs and SINR reports."""

import msgspec
import numpy as np

from sdrshare._arrays import Floats, Ints
from sdrshare._checkpointed import Checkpointed
from sdrshare.access.belief import _filter_kernels as kernels
from sdrshare.access.belief._dynamics import EXACT_AGES, Dynamics

# Feedback later than this no longer moves the belief, though it still steers power.
_EVIDENCE_SLOTS = 256
HINDSIGHT_SLOTS = 8192
# Later evidence rarely changes the verdict on a slot this far back.
_SMOOTHING_LAG_SLOTS = 24
ACK_ERROR = 0.002


class Occupancy(msgspec.Struct, frozen=True):
    """Where the primary was during a span, by the smoothed posterior."""

    shares: Floats
    level: int
    # The lowest probability that any slot of the span gives to ``level``.
    certainty: float


class Belief(Checkpointed):
    """A forward filter that keeps its recent past, so that late evidence lands on the slots it is about.

        b_t(k, a) ∝ P(evidence of slot t | k, a) · Σ P(k, a | k', a') b_(t-1)(k', a')

    for level k and age a, with b shaped (levels, age bins). `Dynamics` holds the transition probabilities.

    Evidence is kept in ring buffers by slot. Nothing is computed until it is needed, and then only from the
    earliest slot whose evidence changed. The order in which evidence arrives therefore makes no difference.
    """

    level_posterior: Floats
    likeliest: int
    # Ring buffers by slot. _filter_kernels.py describes ``_marks`` and ``_acks``.
    _evidence: Floats
    _marks: Ints
    _acks: Floats
    _beliefs: Floats
    _hindsight: Floats  # (slots, levels): the smoothed posterior
    _first_slot: int
    _oldest: int  # its belief is final
    _valid_to: int  # later beliefs must be recomputed
    _smoothed_to: int

    def __init__(self, dynamics: Dynamics, first_slot: int, reach_slots: int = 0) -> None:
        """``reach_slots``: how far beyond the present evidence may lie."""
        levels = len(dynamics.prior)
        rows = _EVIDENCE_SLOTS + reach_slots + 2
        self._evidence = np.ones((rows, levels, min(EXACT_AGES, dynamics.prior.shape[1])))
        self._marks = np.full((rows, 3), kernels.NO_BURST, dtype=np.int64)
        self._acks = np.zeros((rows, 2 + levels))
        self._hindsight = np.zeros((HINDSIGHT_SLOTS, levels))
        self._first_slot = first_slot
        self._smoothed_to = first_slot - 1
        self.level_posterior = dynamics.prior.sum(axis=1)
        self.likeliest = int(self.level_posterior.argmax())
        self._restart(dynamics, dynamics.prior, first_slot - 1)

    def _check_restored(self, next_slot: int) -> None:
        is_recent = next_slot - 2 * _EVIDENCE_SLOTS <= self._oldest <= self._valid_to < next_slot
        if not (is_recent and 0 <= self.likeliest < len(self.level_posterior)):
            raise ValueError("the belief's slots or its likeliest level are out of range")

    def _restart(self, dynamics: Dynamics, belief: Floats, slot: int) -> None:
        self.dynamics = dynamics
        self._beliefs = np.zeros((len(self._marks), *belief.shape))
        self._beliefs[slot % len(self._beliefs)] = belief
        self._work = np.zeros((2, *belief.shape))
        self._oldest = slot
        self._valid_to = slot

    def adopt(self, dynamics: Dynamics, slot: int) -> None:
        """Go on with new parameters for the same levels, keeping what is known of the current dwell's age."""
        self.at(slot)
        anchor = max(self._oldest, slot - 2 * _SMOOTHING_LAG_SLOTS)
        old = self._beliefs[anchor % len(self._beliefs)]
        below = np.cumsum(old, axis=1) - old
        moved = [
            np.diff(np.interp(new_ages, old_ages, below[k]), append=old[k].sum())
            for k, (new_ages, old_ages) in enumerate(
                zip(dynamics.first_ages, self.dynamics.first_ages, strict=True)
            )
        ]
        self._restart(dynamics, np.maximum(moved, 0.0), anchor)

    def add_energy(self, slot: int, energy_db: float, emission: Floats | None = None) -> float:
        """Returns how surprising the energy is under the level that it fits best, in nats.

        ``emission`` stands in for that of the dynamics, if the levels have faded.
        """
        emission = self.dynamics.emission if emission is None else emission
        self._valid_to = min(self._valid_to, slot - 1)
        return kernels.add_energy(self._evidence, self._marks, emission, slot, energy_db)

    def add_ack(self, start_slot: int, end_slot: int, passing: Floats, ok: bool) -> None:
        """``passing[k]``: the chance that one slot of the burst gets through while the level is k."""
        if start_slot > self._oldest and end_slot - start_slot < _EVIDENCE_SLOTS:
            self._valid_to = min(self._valid_to, start_slot - 1)
            kernels.add_ack(
                self._evidence, self._marks, self._acks, start_slot, end_slot, passing, ok, ACK_ERROR
            )

    def add_span(self, start_slot: int, end_slot: int, likelihoods: Floats) -> None:
        """``likelihoods[0, k]`` holds if the span was all at level k; ``[1, k]`` if k began inside it."""
        if end_slot - 1 > self._oldest and end_slot - start_slot <= EXACT_AGES:
            self._valid_to = min(self._valid_to, end_slot - 2)
            kernels.add_span(self._evidence, self._marks, end_slot - 1, end_slot - start_slot, likelihoods)

    def evidence_of(self, slot: int) -> list[float]:
        """By level, the likelihood of what has been added for a recent slot, on any scale."""
        likelihoods: list[float] = self._evidence[slot % len(self._evidence), :, -1].tolist()
        return likelihoods

    def at(self, slot: int) -> Floats:
        """The (levels, ages) belief at ``slot``. It refreshes ``level_posterior`` and ``likeliest``.

        Call this at least once in 200 slots, so that the rings hold all the evidence not yet used.
        """
        if slot > self._valid_to:
            dynamics = self.dynamics
            self.likeliest = kernels.run_filter(
                self._beliefs,
                self._evidence,
                self._marks,
                self._acks,
                dynamics.hazard,
                dynamics.advance,
                dynamics.transitions,
                self._oldest,
                self._valid_to + 1,
                slot,
                self._work,
                self.level_posterior,
            )
            self._valid_to = slot
            self._oldest = max(self._oldest, slot - _EVIDENCE_SLOTS)
        belief: Floats = self._beliefs[slot % len(self._beliefs)]
        return belief

    def look_back(self, slot: int, from_slot: int = 0) -> None:
        """Bring what `occupancy` knows up to ``slot``. What it knew is revised from ``from_slot`` on."""
        self.at(slot)
        first = max(self._oldest, self._first_slot, min(from_slot, self._smoothed_to + 1))
        dynamics = self.dynamics
        kernels.run_smoother(
            self._beliefs,
            dynamics.hazard,
            dynamics.advance,
            dynamics.transitions,
            first,
            slot,
            self._work,
            self._hindsight,
        )
        if first > self._smoothed_to + 1:  # nobody asked about the slots in between
            self._first_slot = first
        self._smoothed_to = slot

    def occupancy(self, start_slot: int, end_slot: int) -> Occupancy | None:
        """None if the span is not within what `look_back` has covered and kept."""
        earliest = max(self._first_slot, self._smoothed_to + 1 - HINDSIGHT_SLOTS)
        if start_slot < earliest or end_slot - 1 > self._smoothed_to:
            return None
        shares = np.empty(len(self.level_posterior))
        return Occupancy(shares, *kernels.summarise_span(self._hindsight, start_slot, end_slot, shares))
