"""The latest slots, kept for the learner in arrays of fixed size."""

import numpy as np

from sdrshare._arrays import Floats
from sdrshare._checkpointed import Checkpointed
from sdrshare._jit import brief_kernel

_BLOCK_SLOTS = 256
# No single message may rule a level out: it may be wrong, or about a span that held a change.
_LEAST_LIKELIHOOD = 0.02


class SlotWindow(Checkpointed):
    """Sensed energies (NaN elsewhere), and what feedback said of each level in each slot."""

    _energies: Floats
    _hints: Floats
    _clear_until: int

    def __init__(self, slots: int) -> None:
        self.slots = slots
        rows = (slots // _BLOCK_SLOTS + 4) * _BLOCK_SLOTS
        self._energies = np.full(rows, np.nan)
        self._hints = np.zeros((rows, 0))
        self.ids: tuple[int, ...] = ()
        self._clear_until = rows

    def _check_restored(self, next_slot: int) -> None:
        if self._clear_until < next_slot or not (np.isfinite(self._hints) & (self._hints <= 0)).all():
            raise ValueError("the window lies in the past, or its hints are not log likelihoods")

    def make_room(self, slot: int) -> None:
        """Wipe the rows just ahead, so that a slot that is not sensed costs nothing."""
        while self._clear_until < slot + _BLOCK_SLOTS:
            row = self._clear_until % len(self._energies)
            self._energies[row : row + _BLOCK_SLOTS] = np.nan
            self._hints[row : row + _BLOCK_SLOTS] = 0.0
            self._clear_until += _BLOCK_SLOTS

    def store(self, slot: int, energy: float) -> None:
        self._energies[slot % len(self._energies)] = energy

    def remove_drift(self, end_slot: int, level_slot: int, db_per_slot: float) -> None:
        """Bring the slots before ``end_slot`` to the gain of ``level_slot``."""
        slots = np.arange(max(end_slot - self.slots, 0), end_slot)
        factors = 10 ** (np.clip(db_per_slot * (level_slot - slots), -300, 300) / 10)
        self._energies[slots % len(self._energies)] *= factors

    def forget(self) -> None:
        self._energies[:] = np.nan

    def set_levels(self, ids: tuple[int, ...]) -> None:
        if ids != self.ids:
            self.ids, self._hints = ids, np.zeros((len(self._energies), len(ids)))

    def hint_ack(self, start_slot: int, end_slot: int, passing: Floats, ok: bool) -> None:
        if not self._holds(start_slot, end_slot):
            return
        if ok:
            _add_hint(self._hints, start_slot, end_slot, passing)
        else:  # whichever level failed the burst was most likely still there at its end
            _add_hint(self._hints, end_slot - 1, end_slot, 1.002 - passing ** (end_slot - start_slot))

    def hint_report(self, start_slot: int, end_slot: int, likelihoods: Floats) -> None:
        if self._holds(start_slot, end_slot):
            middle_slot = (start_slot + end_slot) // 2
            _add_hint(self._hints, middle_slot, middle_slot + 1, likelihoods)

    def energies(self, start_slot: int, end_slot: int) -> Floats:
        return self._latest(self._energies, start_slot, end_slot)

    def hints(self, start_slot: int, end_slot: int) -> Floats:
        return self._latest(self._hints, start_slot, end_slot)

    def _latest(self, ring: Floats, start_slot: int, end_slot: int) -> Floats:
        return ring.take(np.arange(max(start_slot, end_slot - self.slots, 0), end_slot), axis=0, mode="wrap")

    def _holds(self, start_slot: int, end_slot: int) -> bool:
        return start_slot >= self._clear_until - len(self._energies) and end_slot <= self._clear_until


@brief_kernel()
def _add_hint(hints: Floats, start_slot: int, end_slot: int, likelihoods: Floats) -> None:
    best = 1e-300
    for k in range(len(likelihoods)):
        best = max(best, likelihoods[k])
    for k in range(len(likelihoods)):
        hint = np.log(max(likelihoods[k] / best, _LEAST_LIKELIHOOD))
        for slot in range(start_slot, end_slot):
            hints[slot % len(hints), k] += hint
