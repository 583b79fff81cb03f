"""One primary receiver: which level each of its reports is about, and what follows for our powers."""

import math
from collections.abc import Mapping

import numpy as np

from sdrshare._arrays import Floats
from sdrshare._checkpointed import Checkpointed
from sdrshare.access._tx_history import Exposure, TxHistory
from sdrshare.access.belief import Belief, report_likelihoods
from sdrshare.access.power._harm_count import CERTAIN, HarmCount
from sdrshare.access.power._level_link import LevelLink, Verdict
from sdrshare.access.power._monitor_watch import MonitorWatch
from sdrshare.access.power._outage import OutageBudget
from sdrshare.access.power._report import Report
from sdrshare.access.power._report_model import SinrReportModel
from sdrshare.model import Model
from sdrshare.settings import PowerSettings

_LEAST_SPREAD_DB = 0.1
# A report that mixes levels is used only where no better ones come.
_MIXED_REPORTS_PATIENCE = 8
_ALIKE_POWERS = 0.8
_ONE_POWER_DB = 1.0
_UNEXPLAINED_MISSES = 3
_SURPRISE_SIGMAS = 4.0
_LARGEST_BLIND_CUT_DB = 10.0


class PrimaryLinkControl(Checkpointed):
    """Power control for one primary receiver. It has a `LevelLink` for each level."""

    links: list[LevelLink]
    budget: OutageBudget
    watch: MonitorWatch
    last_sinr_db: float | None = None
    _report_model: SinrReportModel
    _harm: HarmCount
    _unexplained_misses: int = 0
    _missed_share: float = 0.0
    # Since `follow_coupling`: the reports that have moved the shared coupling, and the power under the last.
    _unfollowed_reports: int = 0
    _tested_mw: float = 0.0

    def __init__(self, settings: PowerSettings, slot_s: float) -> None:
        self._settings = settings
        self._report_model = SinrReportModel()
        self.budget = OutageBudget(settings.outage_budget)
        self.watch = MonitorWatch(settings, slot_s, self._report_model)
        self.check = self.watch.check
        self._harm = HarmCount(settings, self._report_model)
        self.links = []
        self._ids: list[int] = []
        self._above_lowest: list[float] = []
        self._mean_dwell_slots = 0.0

    @property
    def shows_the_level(self) -> bool:
        """Until the coupling is known and we near our limit, it cannot be told from a weaker level."""
        if self.watch.has_short_reports and self.check.is_trusted:
            for link in reversed(self.links):
                if link.coupling.known and not (link.is_climbing or link.idle):
                    return True
        return False

    def set_levels(self, model: Model, start_dbm: Mapping[int, float]) -> None:
        """Levels that keep their ids keep their links."""
        known = dict(zip(self._ids, self.links, strict=True))
        self._ids = [level.id for level in model.levels]
        self.links = [
            known.get(id_) or LevelLink(self._settings, self._report_model, start_dbm[id_])
            for id_ in self._ids
        ]
        self._above_lowest = [level.power - model.levels[0].power for level in model.levels]
        self._mean_dwell_slots = sum(level.share * level.dwell_slots for level in model.levels)
        self.watch.set_levels(model, self.links, self._mean_dwell_slots)

    def forget_levels(self) -> None:
        self._ids, self.links = [], []

    def fall_back_to(self, powers_dbm: Mapping[int, float]) -> None:
        self._report_model.forget_channel()
        for id_, link in zip(self._ids, self.links, strict=True):
            if id_ in powers_dbm:
                link.fall_back_to(powers_dbm[id_])

    def start_with_baseline(self, level: int, sinr_db: float, reports: int) -> None:
        self.links[level].start_with_baseline(sinr_db, reports)

    def tolerated_dbm(self, level: int) -> float:
        """For a level that is idle or has room."""
        link = self.links[level]
        if not self.check.is_trusted:
            return min(link.power_dbm, self._settings.first_dbm)
        held_dbm = self.watch.held_dbm
        if level and link.idle and any(each.idle for each in self.links[:level]):  # at most one level is idle
            return min(self.watch.weakest_dbm, held_dbm)
        if held_dbm < link.power_dbm:  # no cut since then has reached an idle level
            return min(held_dbm, self.watch.weakest_dbm) if link.idle else held_dbm
        return link.power_dbm

    @property
    def margin_and_spread_db(self) -> tuple[float, float]:
        """From an active level's power up to that which just meets the target, and the spread of that."""
        return self._report_model.margin_db, max(self._report_model.fading.spread_db, _LEAST_SPREAD_DB)

    def is_miss(self, report: Report) -> bool:
        """Whether we were sending and the SINR was below target by more than noise explains."""
        limit_db = self._settings.target_sinr_db - 2 * self._report_model.sigma_db
        return report.sinr_db is not None and report.sinr_db < limit_db and report.exposure.sent_slots > 0

    def note(self, report: Report, age_slots: int | None) -> None:
        """The bookkeeping that need not wait until the level is known. An untimed report has no age."""
        self.last_sinr_db = report.sinr_db
        self.watch.note(report, age_slots)
        if report.sinr_db is not None:
            self.budget.record(report.end_slot - report.start_slot, 0)
            self.budget.note_sending(report.exposure.sent_slots)

    def likelihoods(self, report: Report, level_posterior: Floats) -> Floats:
        exposure, rows = report.exposure, np.empty((4, len(level_posterior)))
        report_likelihoods(
            np.array([link.prediction for link in self.links]),
            level_posterior,
            math.nan if report.sinr_db is None else report.sinr_db,
            self._report_model.sigma_db,
            report.sent_share,
            exposure.least_mw,
            exposure.peak_mw,
            rows,
        )
        return rows[:2]

    def steer(self, report: Report, belief: Belief, tx_history: TxHistory, is_confirmed: bool) -> None:
        """Pass a report to the link of the level that the smoothed posterior puts it at.

        ``is_confirmed``: a slot close to it was sensed, so that level does not rest on reports alone.
        """
        occupancy = belief.occupancy(report.start_slot, report.end_slot)
        if report.exposure.sent_slots:
            if harmed_slots := self._harm.harmed_slots(
                report, occupancy, self._ids, self.links, belief, tx_history
            ):
                self.budget.record(0, harmed_slots)
            # A report that our bursts filled less than the last miss may only be hiding the next.
            is_as_full = report.sent_share >= self._missed_share and not report.exposure.is_doubtful
            if is_as_full and not self.is_miss(report):
                self._unexplained_misses = 0
        if self.watch.loses_trust(report, -1 if occupancy is None else occupancy.level):
            self.fall_back_to(dict.fromkeys(self._ids, self._settings.first_dbm))
        if occupancy is None or occupancy.certainty < CERTAIN:
            self._count_unexplained(report)
            if occupancy is not None and report.sinr_db is not None:
                self._steer_mixed(report, report.sinr_db, occupancy.shares, tx_history)
            return
        link = self.links[occupancy.level]
        link.mixed_run = 0
        self.watch.note_level(report, link, self._above_lowest[occupancy.level])
        if report.sinr_db is None:
            if self.check.is_deaf:  # what we take for one level is active too
                return
            has_aired = report.exposure.sent_slots > 0 and not report.exposure.is_doubtful
            link.on_idle_report(may_rise=self.check.is_trusted and (has_aired or not tx_history.needs_proof))
        elif link.idle and self.check.doubt.holds_power and len(self.links) > 1:
            # A deaf receiver senses the idle level all the time. The power is held, so the verdict can wait.
            self._count_unexplained(report)
        else:
            link.on_active_report()
            exposure = report.exposure
            # Bursts at a weaker level's power show the coupling as well as this level's own do.
            is_hedged = _ALIKE_POWERS * exposure.peak_mw <= exposure.least_mw <= 10 ** (link.power_dbm / 10)
            if exposure.levels <= {self._ids[occupancy.level]} or is_hedged:
                self._steer_one(link, report, report.sinr_db, tx_history)
                if is_confirmed and report.sent_share == 1 and not exposure.is_doubtful:
                    link.correct_baseline(link.surplus_db(report.sinr_db, exposure.mean_mw, 1.0))
            else:  # we had the level wrong, which says nothing about either level's power
                self._count_unexplained(report)

    def follow_coupling(self) -> None:
        """After a batch of calls to `steer`, bring the margin and every level's power up to date."""
        self._report_model.set_margin(self.budget.price_bits)
        if self._unfollowed_reports:
            for link in self.links:
                link.follow_coupling(self._tested_mw, self._unfollowed_reports)
            self._unfollowed_reports = 0

    def _steer_one(self, link: LevelLink, report: Report, sinr_db: float, tx_history: TxHistory) -> None:
        exposure, before_dbm = report.exposure, link.power_dbm
        if exposure.sent_slots == 0:
            link.on_baseline_report(sinr_db)
            return
        is_proof_likely = exposure.is_doubtful and exposure.least_mw > 0
        if (
            is_proof_likely
            and sinr_db >= link.limit_db(report.sent_share)
            and tx_history.awaits_proof(report.start_slot, report.end_slot)
        ):
            return  # bad news behind it ended its wait, which is nothing against the transmitter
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
            surprise_db = _SURPRISE_SIGMAS * self._report_model.sigma_db
            if sent_share == 1:
                self.check.note_too_good(link.surplus_db(sinr_db, power_mw, sent_share) > surprise_db)
            if link.overlooks_us(sinr_db, power_mw, sent_share):
                return Verdict.AS_EXPECTED
            if sent_share < 1:  # a full report reads the same however the monitor averages
                self._learn_averaging(link, sinr_db, power_mw, sent_share)
        if not (link.is_as_full_as_any(sent_share) or self.is_miss(report)):
            return Verdict.AS_EXPECTED
        verdict = link.on_burst_report(sinr_db, power_mw, sent_share, slots)
        self.watch.note_fit(link, power_mw)
        if not link.has_own_fit:
            self._unfollowed_reports, self._tested_mw = self._unfollowed_reports + 1, power_mw
        return verdict

    def _learn_averaging(self, link: LevelLink, sinr_db: float, power_mw: float, sent_share: float) -> None:
        model, before = self._report_model, self._report_model.averaging
        model.learn_averaging(link.shown_loss(sinr_db), power_mw, sent_share, not link.has_own_fit)
        if model.averaging is not before:
            for each in self.links:
                each.reread_partial_reports()

    def _steer_mixed(self, report: Report, sinr_db: float, shares: Floats, tx_history: TxHistory) -> None:
        """Split an average over levels by their received energies above the lowest level's.

        If the lowest level is not idle, the levels are more alike than this takes them to be, so the
        weak ones, which an average hides, are on the safe side.
        """
        slots = report.end_slot - report.start_slot
        active_share = 1 - shares[0]
        if active_share < 0.5 or slots < self._mean_dwell_slots / 2:
            return
        mean_energy = float(np.dot(shares, self._above_lowest)) / active_share
        # Powers that differ by level even the levels out. A false monitor leads them all to the cap.
        powers_dbm = [link.power_dbm for link in self.links[1:]]
        if not self.check.is_trusted or max(powers_dbm) - min(powers_dbm) < _ONE_POWER_DB:
            self.check.compare(mean_energy, sinr_db)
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
        for k in starved:
            link = self.links[k]
            link.mark_inferred()
            level_sinr_db = sinr_db + 10 * math.log10(max(self._above_lowest[k] / mean_energy, 1e-9))
            if sent_share == 0:
                link.on_baseline_report(level_sinr_db)
            elif not link.measured:  # only a lower bound, and a baseline that is too low hides our share
                link.on_baseline_report(float(np.fmax(level_sinr_db, link.baseline_sinr_db)))
            elif exposure.is_doubtful:
                link.on_doubtful_report(level_sinr_db, power_mw, sent_share)
            else:
                link.doubtful_run = 0
                link.on_burst_report(level_sinr_db, power_mw, sent_share, slots, mixed=True)

    def _count_unexplained(self, report: Report) -> None:
        """Misses that no mistake about the level would explain lower every power, if they come in a row."""
        if report.sinr_db is None or not self.is_miss(report):
            return
        expected_db = [link.expected_sinr_db(report.exposure.peak_mw) for link in self.links if link.measured]
        shortfall_db = min([*expected_db, self._settings.target_sinr_db]) - report.sinr_db
        if shortfall_db > 3 * self._report_model.sigma_db and not self._sent_as_idle(report.exposure):
            self._unexplained_misses, self._missed_share = self._unexplained_misses + 1, report.sent_share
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
