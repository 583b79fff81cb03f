"""The true level, state of the links, tolerated power and sent power of each slot near the present."""

import numpy as np

from sdrshare._arrays import Bools
from sdrshare.sim.links._links import Links
from sdrshare.sim.primary import LevelStream

PAGE_SLOTS = 4096


class SlotTable:
    """Parallel columns whose entry 0 is ``first_slot``. Lists beat arrays for a few slots at a time."""

    def __init__(self, links: Links, stream: LevelStream) -> None:
        self._links = links
        self._stream = stream
        self.first_slot = 0
        self.levels: list[float] = []
        self.states = links.states(0, np.empty(0))
        self.tolerated_mw_by_node: list[list[float]] = [[] for _ in range(links.nodes)]
        self.sent_mw_by_node: list[list[float]] = [[] for _ in range(links.nodes)]
        # Those of the first node.
        self.tolerated_mw = self.tolerated_mw_by_node[0]
        self.sent_mw = self.sent_mw_by_node[0]

    def span(self, start_slot: int, slots: int) -> slice:
        """Where these slots lie in the columns, which grow to hold them."""
        start = start_slot - self.first_slot
        while len(self.levels) < start + slots:
            self._add_page()
        return slice(start, start + slots)

    def outages(self, span: slice) -> Bools:
        return self.states[span].outages(np.array([sent_mw[span] for sent_mw in self.sent_mw_by_node]))

    def forget_before(self, slot: int) -> None:
        past = self.span(self.first_slot, max(slot - self.first_slot, 0))
        for column in (self.levels, *self.tolerated_mw_by_node, *self.sent_mw_by_node):
            del column[past]
        self.states = self.states[past.stop :]
        self.first_slot += past.stop

    def _add_page(self) -> None:
        levels = self._stream.take(PAGE_SLOTS)
        states = self._links.states(self.first_slot + len(self.levels), levels)
        self.levels += levels.tolist()
        self.states = self.states.followed_by(states)
        for node in range(self._links.nodes):
            self.tolerated_mw_by_node[node] += states.tolerated_mw(node).tolist()
            self.sent_mw_by_node[node] += [0.0] * PAGE_SLOTS
