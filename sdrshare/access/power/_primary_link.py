"""One primary receiver: which level each of its reports is about, and what follows for our powers."""

import math
from collections.abc import Mapping

import msgspec
import numpy as np

from sdrshare._arrays import Floats
from sdrshare._checkpointed import Checkpointed
from sdrshare.access._tx_history import Exposure, TxHistory
from sdrshare.access.belief import Belief, Occupancy, report_likelihoods
from sdrshare.access.power._level_link import LevelLink, Verdict
from sdrshare.access.power._outage import OutageBudget
from sdrshare.access.power._report_model import SinrReportModel
from sdrshare.model import Model
from sdrshare.settings import PowerSettings

_CERTAIN, _BEYOND_DOUBT = 0.9, 0.99
# A report that mixes levels is used only where no better ones come.
_MIXED_REPORTS_PATIENCE = 8
_UNEXPLAINED_MISSES = 3
_LARGEST_BLIND_CUT_DB = 10.0


class Report(msgspec.Struct, frozen=True):
    """A SINR report placed in time, with what we sent meanwhile."""

    receiver: str | None
    sinr_db: float | None
    start_slot: int
    end_slot: int
    exposure: Exposure

    @property
    def sent_share(self) -> float:
        """The most of its slots in which we can have been on the air."""
        return (self.exposure.sent_slots - self.exposure.missing_slots) / (self.end_slot - self.start_slot)


class PrimaryLinkControl(Checkpointed):
    """Power control for one primary receiver. It has a `LevelLink` for each level."""

    links: list[LevelLink]
    budget: OutageBudget
    last_sinr_db: float | None = None
    _report_model: SinrReportModel
    _link_table: Floats
    _unexplained_misses: int = 0

    def __init__(self, settings: PowerSettings) -> None:
        self._settings = settings
        self._report_model = SinrReportModel()
        self.budget = OutageBudget(settings.outage_budget)
        self.links = []
        self._ids: list[int] = []
        self._above_lowest = np.zeros(0)
        self._mean_dwell_slots = 0.0
        self._link_table = np.zeros((0, 3))

    def set_levels(self, model: Model, start_dbm: Mapping[int, float]) -> None:
        """Levels that keep their ids keep their links."""
        known = dict(zip(self._ids, self.links, strict=True))
        self._ids = [level.id for level in model.levels]
        self.links = [
            known.get(id_) or LevelLink(self._settings, self._report_model, start_dbm[id_])
            for id_ in self._ids
        ]
        self._above_lowest = np.array([level.power - model.levels[0].power for level in model.levels])
        self._mean_dwell_slots = sum(level.share * level.dwell_slots for level in model.levels)
        self._link_table = np.empty((len(self.links), 3))
        self._tabulate_all()

    def forget_levels(self) -> None:
        self._ids, self.links, self._link_table = [], [], np.zeros((0, 3))

    def fall_back_to(self, powers_dbm: Mapping[int, float]) -> None:
        self._report_model.forget_channel()
        for id_, link in zip(self._ids, self.links, strict=True):
            if id_ in powers_dbm:
                link.fall_back_to(powers_dbm[id_])
        self._tabulate_all()

    def start_with_baseline(self, level: int, sinr_db: float, reports: int) -> None:
        self.links[level].start_with_baseline(sinr_db, reports)
        self._tabulate(level)

    def is_miss(self, report: Report) -> bool:
        """Whether we were sending and the SINR was below target by more than noise explains."""
        limit_db = self._settings.target_sinr_db - 2 * self._report_model.sigma_db
        return report.sinr_db is not None and report.sinr_db < limit_db and report.exposure.sent_slots > 0

    def note(self, report: Report) -> None:
        """The bookkeeping that need not wait until the level is known."""
        self.last_sinr_db = report.sinr_db
        if report.sinr_db is not None:
            self.budget.record(report.end_slot - report.start_slot, 0)

    def likelihoods(self, report: Report, level_posterior: Floats) -> Floats:
        exposure, rows = report.exposure, np.empty((4, len(level_posterior)))
        report_likelihoods(
            self._link_table,
            level_posterior,
            math.nan if report.sinr_db is None else report.sinr_db,
            self._report_model.sigma_db,
            report.sent_share,
            exposure.least_mw,
            exposure.peak_mw,
            rows,
        )
        return rows[:2]

    def steer(self, report: Report, belief: Belief, tx_history: TxHistory) -> None:
        """Pass a report to the link of the level that the smoothed posterior puts it at."""
        occupancy = belief.occupancy(report.start_slot, report.end_slot)
        if report.exposure.sent_slots:
            if harmed_slots := self._harmed_slots(report, occupancy, belief, tx_history):
                self.budget.record(0, harmed_slots)
            if not (self.is_miss(report) or report.exposure.is_doubtful):
                self._unexplained_misses = 0
        if occupancy is None or occupancy.certainty < _CERTAIN:
            self._count_unexplained(report)
            if occupancy is not None and report.sinr_db is not None:
                self._steer_mixed(report, report.sinr_db, occupancy.shares, tx_history)
            return
        link = self.links[occupancy.level]
        link.mixed_run = 0
        if report.sinr_db is None:
            has_aired = report.exposure.sent_slots > 0 and not report.exposure.is_doubtful
            link.on_idle_report(may_rise=has_aired or not tx_history.needs_proof)
        else:
            link.on_active_report()
            if report.exposure.levels <= {self._ids[occupancy.level]}:
                self._steer_one(link, report, report.sinr_db)
            else:  # we had the level wrong, which says nothing about either level's power
                self._count_unexplained(report)
        self._tabulate(occupancy.level)

    def _harmed_slots(
        self, report: Report, occupancy: Occupancy | None, belief: Belief, tx_history: TxHistory
    ) -> float:
        """Slots of outage. Around a change of level an average misleads, so the posterior gives the count."""
        sent_slots, missed = report.exposure.sent_slots - report.exposure.missing_slots, self.is_miss(report)
        if occupancy is None or report.sinr_db is None:
            return sent_slots * missed
        level = occupancy.level
        if occupancy.certainty >= _CERTAIN and report.exposure.levels == {self._ids[level]}:
            limit_db = self.links[level].limit_db(report.sent_share) - 2 * self._report_model.sigma_db
            if report.sinr_db < limit_db:
                return sent_slots
            if occupancy.certainty >= _BEYOND_DOUBT:
                return 0
        expected_slots = 0.0
        for start_slot, end_slot, power_mw in tx_history.spans(report.start_slot, report.end_slot):
            if during_burst := belief.occupancy(start_slot, end_slot):
                for link, share in zip(self.links, during_burst.shares.tolist(), strict=True):
                    if share > 1 - _BEYOND_DOUBT and link.is_harmed_by(power_mw):
                        expected_slots += share * (end_slot - start_slot)
        return max(expected_slots, missed)

    def _steer_one(self, link: LevelLink, report: Report, sinr_db: float) -> None:
        exposure, before_dbm = report.exposure, link.power_dbm
        if exposure.sent_slots == 0:
            link.on_baseline_report(sinr_db)
            return
        if self._judge(link, report, sinr_db) is Verdict.MUCH_WORSE:
            # Our path to the receiver is the same at every level, so the others need not wait to find out.
            self._cut_active(before_dbm - link.power_dbm, spare=link)

    def _judge(self, link: LevelLink, report: Report, sinr_db: float) -> Verdict:
        exposure, sent_share, slots = report.exposure, report.sent_share, report.end_slot - report.start_slot
        power_mw = exposure.mean_mw / (exposure.sent_slots / slots)
        if exposure.is_doubtful:
            return link.on_doubtful_report(sinr_db, power_mw, sent_share)
        link.doubtful_run = 0
        if link.measured:
            if link.overlooks_us(sinr_db, power_mw, sent_share):
                return Verdict.AS_EXPECTED
            self._learn_averaging(link.shown_loss(sinr_db), power_mw, sent_share)
        if not (link.is_as_full_as_any(sent_share) or self.is_miss(report)):
            return Verdict.AS_EXPECTED
        return link.on_burst_report(sinr_db, power_mw, sent_share, slots)

    def _learn_averaging(self, shown_loss: float, power_mw: float, sent_share: float) -> None:
        before = self._report_model.averaging
        self._report_model.learn_averaging(shown_loss, power_mw, sent_share)
        if self._report_model.averaging is not before:
            for link in self.links:
                link.reread_partial_reports()

    def _steer_mixed(self, report: Report, sinr_db: float, shares: Floats, tx_history: TxHistory) -> None:
        """Split an average over levels by their received energies above the lowest level's.

        If the lowest level is not idle, the levels are more alike than this takes them to be, so the
        weak ones, which an average hides, are on the safe side.
        """
        slots = report.end_slot - report.start_slot
        active_share = 1 - shares[0]
        if active_share < 0.5 or slots < self._mean_dwell_slots / 2:
            return
        for link, share in zip(self.links, shares, strict=True):
            link.mixed_run += int(share > 0.1)
        starved = [
            k
            for k, link in enumerate(self.links)
            if k > 0 and not link.idle and (link.mixed_run > _MIXED_REPORTS_PATIENCE or not link.measured)
        ]
        if not starved:
            return
        exposure = tx_history.during(report.start_slot, report.end_slot, leave_out_level=self._ids[0])
        sent_share = min(exposure.sent_slots / (slots * active_share), 1.0)
        power_mw = exposure.mean_mw * slots / max(exposure.sent_slots, 1)
        mean_energy = shares @ self._above_lowest / active_share
        for k in starved:
            link = self.links[k]
            level_sinr_db = sinr_db + 10 * math.log10(max(self._above_lowest[k] / mean_energy, 1e-9))
            if sent_share == 0 or not link.measured:  # if we were sending, this errs low
                link.on_baseline_report(level_sinr_db)
            elif exposure.is_doubtful:
                link.on_doubtful_report(level_sinr_db, power_mw, sent_share)
            else:
                link.doubtful_run = 0
                link.on_burst_report(level_sinr_db, power_mw, sent_share, slots, mixed=True)
            self._tabulate(k)

    def _count_unexplained(self, report: Report) -> None:
        """Misses that no mistake about the level would explain lower every power, if they come in a row."""
        if report.sinr_db is None or not self.is_miss(report):
            return
        expected_db = [link.expected_sinr_db(report.exposure.peak_mw) for link in self.links if link.measured]
        shortfall_db = min([*expected_db, self._settings.target_sinr_db]) - report.sinr_db
        if shortfall_db > 3 * self._report_model.sigma_db and not self._sent_as_idle(report.exposure):
            self._unexplained_misses += 1
            if self._unexplained_misses >= _UNEXPLAINED_MISSES:
                self._unexplained_misses = 0
                self._cut_active(min(shortfall_db, _LARGEST_BLIND_CUT_DB))

    def _sent_as_idle(self, exposure: Exposure) -> bool:
        return any(
            link.idle and id_ in exposure.levels for id_, link in zip(self._ids, self.links, strict=True)
        )

    def _cut_active(self, by_db: float, spare: LevelLink | None = None) -> None:
        self._report_model.forget_channel()
        for link in self.links:
            if link is not spare and not link.idle:
                link.cut(by_db)
        self._tabulate_all()

    def _tabulate_all(self) -> None:
        for k in range(len(self.links)):
            self._tabulate(k)

    def _tabulate(self, k: int) -> None:
        link = self.links[k]
        baseline_sinr_db = math.inf if link.idle else link.baseline_sinr_db
        self._link_table[k] = baseline_sinr_db, link.coupling.per_mw, link.coupling.error_per_mw
