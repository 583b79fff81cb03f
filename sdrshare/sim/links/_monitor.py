"""The monitor at a primary receiver, which reports one SINR for a span of slots."""

import math

from sdrshare._messages import Sinr
from sdrshare.sim._scenario import ReportSettings
from sdrshare.sim._streams import Stream, scalar_generator
from sdrshare.sim.links._links import Links
from sdrshare.sim.links._slot_table import SlotTable


class Monitor:
    def __init__(self, settings: ReportSettings, links: Links, table: SlotTable, seed: int) -> None:
        self._settings = settings
        self._receivers = links.receivers
        self._table = table
        self._random = scalar_generator(seed, Stream.REPORT_NOISE)

    def measure(self, number: int, start_slot: int) -> Sinr:
        """The report of receiver ``number``. Idle slots are left out; if all are idle, the report says so."""
        table, slots, receiver = self._table, self._settings.period_slots, self._receivers[number]
        span = table.span(start_slot, slots)
        wanted_gains = table.states.wanted_gains[number, span].tolist()
        cross_gains = table.states.cross_gains[:, number, span].tolist()
        levels, disturbances = [], []
        for offset, level in enumerate(table.levels[span]):
            if level:
                disturbance = 1.0
                for gains, sent_mw in zip(cross_gains, table.sent_mw_by_node, strict=True):
                    disturbance += receiver.inr_per_mw * gains[offset] * sent_mw[span.start + offset]
                levels.append(level * wanted_gains[offset])
                disturbances.append(disturbance)
        if not levels:
            return Sinr(None, start_slot, slots, receiver.name)
        sinr_db = 10 * math.log10(receiver.snr_per_level * self._average(levels, disturbances))
        return Sinr(self._random.gauss(sinr_db, self._settings.noise_db), start_slot, slots, receiver.name)

    def _average(self, signals: list[float], disturbances: list[float]) -> float:
        if self._settings.averaging == "power":
            return sum(signals) / sum(disturbances)
        ratios = [signal / disturbance for signal, disturbance in zip(signals, disturbances, strict=True)]
        if self._settings.averaging == "linear":
            return sum(ratios) / len(ratios)
        if self._settings.averaging == "db":
            return math.exp(sum(map(math.log, ratios)) / len(ratios))
        return min(ratios)
