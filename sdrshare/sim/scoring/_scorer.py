"""Judging bursts against the truth."""

import math
from collections import Counter, defaultdict, deque
from dataclasses import asdict, dataclass, field

from sdrshare._messages import Burst
from sdrshare.sim.links import Links, SlotTable
from sdrshare.sim.primary import Truth, from_db, rank, to_db
from sdrshare.sim.scoring._slot_tally import SlotTally

_SETTLED_BURSTS = 100


@dataclass(frozen=True)
class Scores:
    """All but ``npla_overall`` are steady: they leave out the slots of Stage I."""

    npla: float
    overpower: float
    outage: float
    npla_overall: float
    # The share of slots in which we send, and in which we send a burst that the SR can decode.
    airtime: float
    delivered: float
    throughput_bps_per_hz: float
    # How far matched bursts at active levels lie below the ideal power, on average.
    power_gap_db: float | None
    # The mean of log2(1 + our link's SINR) over all slots, as a share of an all-knowing transmitter's.
    rate: float

    def to_dict(self) -> dict[str, float]:
        return {name: value for name, value in asdict(self).items() if value is not None}


@dataclass(frozen=True)
class LevelScore:
    """One true level, as it stands at the end of the run."""

    level: float
    power_dbfs: float
    share: float
    # None where a primary receiver misses its target even without us.
    ideal_dbm: float | None
    # The mean over the latest bursts meant for this level; None if there were none.
    used_dbm: float | None
    sent_slots: int
    outage: float


@dataclass(slots=True)
class Verdict:
    matched: bool
    # By the SR's SINR; and by the paper's rule, that our rank is at least the primary's throughout.
    decoded: bool
    never_underpowered: bool


@dataclass
class _Tally:
    matched_overall: int = 0
    matched: int = 0
    overpowered: int = 0
    sent: int = 0
    delivered: int = 0
    bits_per_hz: float = 0.0
    gap_sum_db: float = 0.0
    gap_slots: int = 0
    sent_for: Counter[float] = field(default_factory=Counter)


class Scorer:
    """Scores one node. Its outage is that which all nodes cause together."""

    def __init__(
        self,
        truth: Truth,
        links: Links,
        table: SlotTable,
        max_dbm: float,
        steady_from_slot: int,
        node: int = 0,
    ) -> None:
        self._node = node
        self._truth = truth
        self._links = links
        self._table = table
        self._max_dbm = max_dbm
        self._steady_from_slot = steady_from_slot
        self._counted_slots = steady_from_slot
        self._counted = SlotTally()
        self._tally = _Tally()
        self._latest_dbm: dict[float, deque[float]] = defaultdict(lambda: deque(maxlen=_SETTLED_BURSTS))

    def judge(self, burst: Burst) -> Verdict:
        span = self._table.span(burst.start_slot, burst.slots)
        levels = self._table.levels[span]
        meant_for = self._truth.nearest_level(burst.level_power, burst.start_slot)
        power_mw = self._table.sent_mw_by_node[self._node][span.start]
        matched = levels.count(meant_for) == burst.slots
        # The SR's worst slot sets the rate of the whole burst.
        sinr = self._links.secondary_sinr(power_mw, max(levels))
        verdict = Verdict(
            matched, sinr >= self._links.decode_sinr, matched or rank(meant_for) >= max(map(rank, levels))
        )
        self._latest_dbm[meant_for].append(burst.power_dbm)
        self._tally.matched_overall += matched * burst.slots
        if burst.start_slot >= self._steady_from_slot:
            self._tally_match(burst, meant_for, span, matched)
            self._tally_delivery(burst, sinr, verdict.decoded)
        return verdict

    def count_slots_before(self, slot: int) -> None:
        """Count the slots that the table is about to drop. Later ones may yet get a burst heard late."""
        self._counted = self._slots_before(slot)
        self._counted_slots = max(slot, self._counted_slots)

    def scores(self, end_slot: int) -> Scores:
        tally, by_slot = self._tally, self._slots_before(end_slot)
        slots = by_slot.slots_at.total()
        return Scores(
            npla=_share(tally.matched, slots),
            overpower=_share(tally.overpowered, slots),
            outage=_share(by_slot.outages_at.total(), slots - by_slot.slots_at[0.0]),
            npla_overall=_share(tally.matched_overall, end_slot),
            airtime=_share(tally.sent, slots),
            delivered=_share(tally.delivered, slots),
            throughput_bps_per_hz=_share(tally.bits_per_hz, slots),
            power_gap_db=tally.gap_sum_db / tally.gap_slots if tally.gap_slots else None,
            rate=_share(by_slot.bits_per_hz, by_slot.ideal_bits_per_hz),
        )

    def level_scores(self, end_slot: int) -> list[LevelScore]:
        by_slot, last_slot = self._slots_before(end_slot), max(end_slot - 1, 0)
        stage = self._truth.stage_at(last_slot)
        energies = self._truth.mean_energies(last_slot)
        return [
            self._level_score(level, energy, stage.cross_gain, by_slot)
            for level, energy in zip(stage.levels, energies, strict=True)
        ]

    def _slots_before(self, slot: int) -> SlotTally:
        if slot <= self._counted_slots:
            return self._counted
        span = self._table.span(self._counted_slots, slot - self._counted_slots)
        return self._counted.plus(self._table, span, self._links, self._node, from_db(self._max_dbm))

    def _level_score(self, level: float, energy: float, cross_gain: float, by_slot: SlotTally) -> LevelScore:
        tally, latest_dbm = self._tally, self._latest_dbm[level]
        tolerated_mw = self._links.tolerated_mw(level) / cross_gain
        return LevelScore(
            level=level,
            power_dbfs=to_db(energy),
            share=_share(by_slot.slots_at[level], by_slot.slots_at.total()),
            ideal_dbm=min(to_db(tolerated_mw), self._max_dbm) if tolerated_mw else None,
            used_dbm=sum(latest_dbm) / len(latest_dbm) if latest_dbm else None,
            sent_slots=tally.sent_for[level],
            outage=_share(by_slot.outages_at[level], by_slot.slots_at[level]),
        )

    def _tally_match(self, burst: Burst, meant_for: float, span: slice, matched: bool) -> None:
        tally = self._tally
        tally.sent += burst.slots
        tally.sent_for[meant_for] += burst.slots
        if not matched:
            tally.overpowered += sum(rank(meant_for) > rank(level) for level in self._table.levels[span])
            return
        tally.matched += burst.slots
        tolerated_mw = self._table.tolerated_mw_by_node[self._node][span.start]
        if 0 < tolerated_mw < math.inf:
            tally.gap_sum_db += (min(to_db(tolerated_mw), self._max_dbm) - burst.power_dbm) * burst.slots
            tally.gap_slots += burst.slots

    def _tally_delivery(self, burst: Burst, sinr: float, decoded: bool) -> None:
        if decoded:
            self._tally.delivered += burst.slots
            self._tally.bits_per_hz += burst.slots * math.log2(1 + sinr)


def is_recovered(learned_powers: list[float], true_powers: list[float]) -> bool:
    """The right number of levels, each within half of the gap to its nearest true neighbour."""
    if len(learned_powers) != len(true_powers):
        return False
    for index, (learned, true) in enumerate(zip(learned_powers, true_powers, strict=True)):
        others = true_powers[:index] + true_powers[index + 1 :]
        if abs(learned - true) >= min((abs(true - other) for other in others), default=true) / 2:
            return False
    return True


def _share(part: float, whole: float) -> float:
    return part / whole if whole else 0.0
