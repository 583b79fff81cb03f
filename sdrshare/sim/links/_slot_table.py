"""The true level, cross gain, tolerated power and sent power of each slot near the present."""

import numpy as np

from sdrshare.sim.links._links import Links
from sdrshare.sim.primary import LevelStream, Truth

PAGE_SLOTS = 4096


class SlotTable:
    """Parallel lists whose entry 0 is ``first_slot``. Lists beat arrays for a few slots at a time."""

    def __init__(self, truth: Truth, links: Links, stream: LevelStream) -> None:
        self._truth = truth
        self._links = links
        self._stream = stream
        self.first_slot = 0
        self.levels: list[float] = []
        self.cross_gains: list[float] = []
        self.tolerated_mw: list[float] = []
        self.sent_mw: list[float] = []

    def span(self, start_slot: int, slots: int) -> slice:
        """Where these slots lie in the lists, which grow to hold them."""
        start = start_slot - self.first_slot
        while len(self.levels) < start + slots:
            self._add_page()
        return slice(start, start + slots)

    def forget_before(self, slot: int) -> None:
        past = self.span(self.first_slot, max(slot - self.first_slot, 0))
        for column in (self.levels, self.cross_gains, self.tolerated_mw, self.sent_mw):
            del column[past]
        self.first_slot += past.stop

    def _add_page(self) -> None:
        levels = self._stream.take(PAGE_SLOTS)
        cross_gains = self._truth.cross_gains(self.first_slot + len(self.levels) + np.arange(PAGE_SLOTS))
        distinct, which = np.unique(levels, return_inverse=True)
        tolerated_mw = np.array([self._links.tolerated_mw(level) for level in distinct.tolist()])[which]
        self.levels += levels.tolist()
        self.cross_gains += cross_gains.tolist()
        self.tolerated_mw += (tolerated_mw / cross_gains).tolist()
        self.sent_mw += [0.0] * PAGE_SLOTS
