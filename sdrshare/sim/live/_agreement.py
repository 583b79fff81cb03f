"""Whether a daemon hears the primary that a world takes it to hear."""

import numpy as np

from sdrshare._wire import SlotsEvent
from sdrshare.sim._world import World

_SLOTS_TO_JUDGE = 500
_MARGIN = 1.2


class Agreement:
    """The right timeline predicts the energies better than their own mean does; another one does worse."""

    def __init__(self) -> None:
        self._heard: list[float] = []
        self._expected: list[float] = []

    def is_refuted_by(self, slots: SlotsEvent, world: World) -> bool:
        """True at most once: when enough slots free of our own bursts have come, and they disagree."""
        if len(self._heard) >= _SLOTS_TO_JUDGE or slots.start_slot < world.tape.first_slot:
            return False
        tape, truth = world.tape, world.truth
        first = tape.span(slots.start_slot, len(slots.energies)).start
        for offset, energy in enumerate(slots.energies):
            if energy is not None and not tape.sent_mw[first + offset]:
                slot = slots.start_slot + offset
                index = truth.stage_at(slot).levels.index(tape.levels[first + offset])
                self._heard.append(energy)
                self._expected.append(truth.mean_energies(slot)[index])
        if len(self._heard) < _SLOTS_TO_JUDGE:
            return False
        heard = np.array(self._heard)
        return bool(np.mean((heard - self._expected) ** 2) > _MARGIN * heard.var())
