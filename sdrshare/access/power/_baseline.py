"""Each level's baseline SINR, from the reports of Stage I, when we are silent."""

from bisect import bisect_right
from collections import defaultdict
from collections.abc import Iterable
from statistics import median

from sdrshare.access.power._power_control import PowerControl
from sdrshare.access.power._report import Report
from sdrshare.model import Model

_EDGE_SLOTS = 2
_FEWEST_REPORTS = 3
_LEAST_ACTIVE_SHARE = 0.9


def learn_baselines(power: PowerControl, model: Model, end_slot: int, reports: Iterable[Report]) -> None:
    """``model`` was learned from slots that end at ``end_slot`` with a valid one."""
    edges, level_ids = _latest_dwells(model, end_slot)
    heard: defaultdict[tuple[str | None, int], list[float | None]] = defaultdict(list)
    index_of = {level.id: index for index, level in enumerate(model.levels)}
    for report in reports:
        dwell = bisect_right(edges, report.start_slot - _EDGE_SLOTS) - 1
        inside = 0 <= dwell < len(level_ids) and report.end_slot + _EDGE_SLOTS <= edges[dwell + 1]
        if inside and not report.exposure.sent_slots and report.receiver in power.receivers:
            heard[report.receiver, level_ids[dwell]].append(report.sinr_db)
            signal = model.levels[index_of[level_ids[dwell]]].power - model.levels[0].power
            power.receivers[report.receiver].check.compare(signal, report.sinr_db)
    for (receiver, level_id), values in heard.items():
        sinrs_db = [value for value in values if value is not None]
        if len(sinrs_db) >= max(_FEWEST_REPORTS, _LEAST_ACTIVE_SHARE * len(values)):
            power.receivers[receiver].start_with_baseline(index_of[level_id], median(sinrs_db), len(sinrs_db))


def _latest_dwells(model: Model, end_slot: int) -> tuple[list[int], list[int]]:
    """Their edges and level ids, back to the last break in the slots."""
    edges = [end_slot]
    level_ids: list[int] = []
    for dwell in reversed(model.stays):
        if level_ids and not dwell.whole:
            break
        edges.append(edges[-1] - dwell.slots)
        level_ids.append(dwell.level)
    return edges[::-1], level_ids[::-1]
