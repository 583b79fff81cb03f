"""The scores that go slot by slot and know nothing of bursts: outage and rate."""

from collections import Counter
from dataclasses import dataclass, field

import numpy as np

from sdrshare.sim.links import Links, SlotTable


@dataclass(frozen=True)
class SlotTally:
    # By the primary's level. An outage counts whichever nodes caused it.
    slots_at: Counter[float] = field(default_factory=Counter)
    outages_at: Counter[float] = field(default_factory=Counter)
    # Sums of log2(1 + SINR) on one node's link: as it sent, and as an all-knowing transmitter would have.
    bits_per_hz: float = 0.0
    ideal_bits_per_hz: float = 0.0

    def plus(self, table: SlotTable, span: slice, links: Links, node: int, max_mw: float) -> "SlotTally":
        levels = np.array(table.levels[span])
        sent_mw = np.array(table.sent_mw_by_node[node][span])
        ideal_mw = np.minimum(table.states[span].tolerated_mw(node), max_mw)
        return SlotTally(
            self.slots_at + Counter(table.levels[span]),
            self.outages_at + Counter(levels[table.outages(span)].tolist()),
            self.bits_per_hz + float(np.log2(1 + links.secondary_sinr(sent_mw, levels)).sum()),
            self.ideal_bits_per_hz + float(np.log2(1 + links.secondary_sinr(ideal_mw, levels)).sum()),
        )
