"""A monitor that is honest until ``monitor.from_slot``, and has the scenario's fault from then on."""

from msgspec.structs import replace

from sdrshare._messages import Sinr
from sdrshare.sim._scenario import Scenario
from sdrshare.sim._streams import Stream, generator
from sdrshare.sim.links._links import Links
from sdrshare.sim.links._monitor import Monitor
from sdrshare.sim.links._slot_table import PAGE_SLOTS, SlotTable
from sdrshare.sim.primary import Timeline, from_db


class FaultyMonitor:
    def __init__(self, scenario: Scenario, links: Links, table: SlotTable, seed: int) -> None:
        self._settings = scenario.monitor
        self._honest = Monitor(scenario.reports, links, table, seed)
        self._last_db: dict[int, float | None] = {}
        # Another channel has a primary like ours, on a timeline of its own, which our bursts never reach.
        other_seed = int(generator(seed, Stream.OTHER_CHANNEL).integers(2**62))
        other_links = links.reseeded(other_seed)
        self._other_table = SlotTable(other_links, Timeline(scenario, other_seed))
        self._other_channel = Monitor(scenario.reports, other_links, self._other_table, other_seed)

    def measure(self, number: int, start_slot: int) -> Sinr | None:
        """None where a slow clock would date the report before slot 0."""
        settings, report = self._settings, self._honest.measure(number, start_slot)
        if settings.fault == "none" or start_slot < settings.from_slot:
            self._last_db[number] = report.sinr_db
            return report
        match settings.fault:
            case "stuck":
                return replace(report, sinr_db=settings.stuck_db)
            case "idle":
                return replace(report, sinr_db=None)
            case "frozen":
                return replace(report, sinr_db=self._last_db.setdefault(number, report.sinr_db))
            case "linear":
                return report if report.sinr_db is None else replace(report, sinr_db=from_db(report.sinr_db))
            case "clock":
                dated_slot = start_slot + settings.clock_offset_slots
                return replace(report, start_slot=dated_slot) if dated_slot >= 0 else None
            case "mistuned":
                while (page_end := self._other_table.first_slot + PAGE_SLOTS) <= start_slot:
                    self._other_table.forget_before(page_end)
                return self._other_channel.measure(number, start_slot)
