"""What we do to check one monitor, and the power that it is allowed meanwhile."""

import math
from collections.abc import Sequence

from sdrshare._checkpointed import Checkpointed
from sdrshare.access.belief import EXACT_AGES
from sdrshare.access.power._answer import PowerAnswer
from sdrshare.access.power._level_link import LevelLink
from sdrshare.access.power._monitor_check import MonitorCheck
from sdrshare.access.power._report import Report
from sdrshare.access.power._report_clock import ReportClock
from sdrshare.access.power._report_model import SinrReportModel
from sdrshare.model import Model
from sdrshare.settings import PowerSettings

# "Idle" cannot answer to our power, so once it has lasted this many mean dwells, looks must confirm it.
_LONG_IDLE_DWELLS = 1.3
# A monitor that has failed to answer to our power is asked again after this many reports.
_RETRY_REPORTS = 200
# A monitor may have failed this many reports before it falls in doubt.
_UNNOTICED_REPORTS = 50
# A longer time between two reports is a loss, and not the monitor's habit.
_LONGEST_PAUSE_SLOTS = 50


class MonitorWatch(Checkpointed):
    """Gathers the evidence that `MonitorCheck` weighs, and asks for the looks and silences that give it."""

    check: MonitorCheck
    # Whether the latest report was timed, and short enough to tell the level.
    has_short_reports: bool = False
    # From the end of the last report but one to that of the last.
    period_slots: int = 1
    # While the monitor is in doubt: the weakest level's power from before it can have failed.
    held_dbm: float = math.inf
    _earlier_weakest_dbm: tuple[float, float]
    _clock: ReportClock
    _answer: PowerAnswer
    _is_answer_due: bool = False
    _was_trusted: bool = False
    _last_end_slot: int = 0
    _idle_slots: int = 0
    _reports: int = 0
    _reports_since_silence: int = 0

    def __init__(self, settings: PowerSettings, slot_s: float, report_model: SinrReportModel) -> None:
        self._settings = settings
        self._report_model = report_model
        self.check = MonitorCheck(settings.trust_monitor)
        self._clock = ReportClock(slot_s)
        self._answer = PowerAnswer()
        self._earlier_weakest_dbm = settings.first_dbm, settings.first_dbm
        self._links: Sequence[LevelLink] = ()
        self._mean_dwell_slots = self._long_idle_slots = 0.0

    @property
    def faults(self) -> list[str]:
        return [fault for fault in (self._clock.fault, self.check.fault) if fault]

    @property
    def wants_looks(self) -> bool:
        is_due = self.check.doubt.is_notable or self._idle_slots > self._long_idle_slots
        return is_due and not self.check.is_deaf

    @property
    def wants_silence(self) -> bool:
        """Whether we should leave a report free of our bursts, to see if the monitor answers to them."""
        if self.check.is_trusted:
            is_due = self._is_answer_due or self.check.doubt.wants_answers
            return is_due and self.has_short_reports and not self._settings.trust_monitor
        is_due = self.check.is_undecided or self._reports_since_silence > _RETRY_REPORTS
        return is_due and len(self._links) == 1

    @property
    def weakest_dbm(self) -> float:
        powers_dbm = [link.power_dbm for link in self._links if link.has_room]
        return min(powers_dbm, default=self._settings.first_dbm)

    def set_levels(self, model: Model, links: Sequence[LevelLink], mean_dwell_slots: float) -> None:
        self._links, self._mean_dwell_slots = links, mean_dwell_slots
        self._long_idle_slots = _LONG_IDLE_DWELLS * model.levels[0].dwell_slots
        if len(links) == 1:  # no look can contradict a report now, nor clear it
            self.check.doubt.forget_sensing()

    def note(self, report: Report, age_slots: int | None) -> None:
        """As a report arrives. An untimed one has no age."""
        slots = report.end_slot - report.start_slot
        self.period_slots = min(max(report.end_slot - self._last_end_slot, 1), slots + _LONGEST_PAUSE_SLOTS)
        self._last_end_slot = report.end_slot
        is_short = slots <= EXACT_AGES and slots <= self._mean_dwell_slots / 3
        self.has_short_reports = is_short and age_slots is not None
        if age_slots is not None:
            self._clock.note(age_slots)
        self.check.note_value(report.sinr_db)
        self._idle_slots = self._idle_slots + slots if report.sinr_db is None else 0

    def loses_trust(self, report: Report, level: int) -> bool:
        """Take a report and its likeliest level. True once each time that the monitor has lost our trust."""
        self._check_answer(report, level)
        self._reports += 1
        if self.check.doubt.holds_power:
            self.held_dbm = min(self._earlier_weakest_dbm)
        else:
            self.held_dbm = math.inf
            if self._reports % _UNNOTICED_REPORTS == 0:
                self._earlier_weakest_dbm = self._earlier_weakest_dbm[1], self.weakest_dbm
        was_trusted, self._was_trusted = self._was_trusted, self.check.is_trusted
        if was_trusted and not self._was_trusted:
            self._answer.forget()
            return True
        return False

    def note_level(self, report: Report, link: LevelLink, signal: float) -> None:
        """A report whose level is certain. Short ones steer the belief, so looks must check those."""
        sinr_db, is_sensed = report.sinr_db, not self.has_short_reports
        if is_sensed and sinr_db is not None and self.check.is_trusted:
            sinr_db += self._answer.own_loss_db(report, link.coupling, self._mean_dwell_slots)
        self.check.compare(signal, sinr_db, is_sensed)

    def note_fit(self, link: LevelLink, tested_mw: float) -> None:
        """A report under our bursts has moved this level's fit and power."""
        self._answer.expect(link.coupling)
        if link.power_dbm > link.unchecked_above_dbm and self._answer.would_show(tested_mw):
            self._is_answer_due = True

    def _check_answer(self, report: Report, level: int) -> None:
        check, answer = self.check, self._answer
        if not check.is_trusted:
            self._reports_since_silence = self._reports_since_silence + 1 if report.exposure.sent_slots else 0
            if len(self._links) == 1 and (drop_db := answer.drop_after_silence_db(report)) is not None:
                check.note_drop(drop_db)
        elif not self.has_short_reports:
            answer.note_movement(report)
        elif (log_ratio := answer.log_ratio(report, level, self._report_model.sigma_db)) is not None:
            check.note_answer(log_ratio)
            if answer.has_answered:
                self._is_answer_due = False
                for link in self._links:
                    link.unchecked_above_dbm = link.power_dbm + self._report_model.margin_db
