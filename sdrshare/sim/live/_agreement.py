"""Checks that the daemon and the world play the same scenario and seed."""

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
        if len(self._heard) >= _SLOTS_TO_JUDGE or slots.start_slot < world.slot_table.first_slot:
            return False
        table, truth = world.slot_table, world.truth
        sensor = truth.scenario.sensor
        is_deaf = sensor.deaf_from_slot is not None and slots.start_slot >= sensor.deaf_from_slot
        if is_deaf or sensor.noise_wander_db or truth.scenario.sense_fading.kind != "none":
            return False  # the levels' mean energies do not predict what is heard
        first = table.span(slots.start_slot, len(slots.energies)).start
        for offset, energy in enumerate(slots.energies):
            if energy is not None and not table.sent_mw[first + offset]:
                slot = slots.start_slot + offset
                index = truth.stage_at(slot).levels.index(table.levels[first + offset])
                self._heard.append(energy)
                self._expected.append(truth.mean_energies(slot)[index])
        if len(self._heard) < _SLOTS_TO_JUDGE:
            return False
        heard = np.array(self._heard)
        return bool(np.mean((heard - self._expected) ** 2) > _MARGIN * heard.var())
