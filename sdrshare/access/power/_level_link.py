"""The most power that one primary receiver tolerates while the primary is at one level.

With our power P in mW, the receiver's linear SINR is ``baseline / (1 + coupling * P)``. Reports taken while
we are silent give the baseline; those taken while we send give the coupling. An error in the first is made up
for by the second, so the power settles where the reports meet the target even if the formula is off.
"""

import math
from collections import deque
from enum import Enum, auto

from sdrshare._checkpointed import Checkpointed
from sdrshare.access.power._coupling import CouplingFit
from sdrshare.access.power._report_model import SinrReportModel
from sdrshare.settings import PowerSettings

# For each report, and for each slot of a long one.
_LEAST_RISE_DB, _RISE_PER_SLOT_DB = 1.0, 0.1
_IDLE_RISE_PER_REPORT_DB = 3.0
# Reports are late: never run further than this ahead of a power whose effect has been seen.
_RISE_BEYOND_TESTED_DB = 4.0
_MIXED_MARGIN_DB = 1.0
_FLOOR_BELOW_START_DB = 40.0
_BASELINE_MEMORY_REPORTS = 20
_SURPRISE_DEVIATIONS = 4.0
_MISSES_IN_A_ROW = 4
# The first bad report may have caught only part of a change.
_CUT_BEYOND_DB = 3.5
# A part-filled report shows only a small loss. The margin may take at most a quarter of that, in dB.
_LEAST_SHOWN_SHARE_OF_DB = 0.75
_HELD_BACK_SHARE = 0.5
# Reports on doubtful bursts can hide harm, so the power sinks by this much after so many in a row.
_DOUBTFUL_REPORTS, _DOUBTFUL_CUT_DB = 25, 3.0
_FAR_DB = 3.0
_RECENT_REPORTS = 9
_IDLE_REPORTS_NEEDED = 3
_MOST_ACTIVE_VOTES = 20


class Verdict(Enum):
    AS_EXPECTED = auto()
    # The channel is no longer what we had learned, and the power has been cut.
    MUCH_WORSE = auto()


class LevelLink(Checkpointed):
    """A level's power rises in two places only: `_adjust_power`, and `on_idle_report` for an idle level."""

    power_dbm: float
    # Whether the baseline has come from long reports that were split among the levels.
    _is_inferred: bool = False
    # Where no report can correct the baseline, a coupling fitted to this level alone makes up for it.
    has_own_fit: bool = False
    _own_coupling: CouplingFit
    # Positive: idle reports in a row. Negative: active reports, which idle ones must first outvote.
    idle_votes: int = 0
    baseline_sinr_db: float = math.nan
    _baseline_reports: int = 0
    _baseline_in_doubt: bool = False
    _misses: int = 0
    # What this level's long reports allow beyond the least rise, until `follow_coupling` takes it.
    _earned_rise_db: float = 0.0
    _recent_shares: deque[float]
    _fullest_share: float = 1.0
    _too_good_run: int = 0
    # The power reached while idle, which returns at once after a stray active report.
    _idle_dbm: float = -math.inf
    # Whether the power is far below what the fit allows, only because the reports could hide more.
    is_held_back: bool = False
    # Reports since the last that covered this level alone.
    mixed_run: int = 0
    doubtful_run: int = 0
    # Whether the power is still far below what the fit allows.
    is_climbing: bool = True
    # Where the margin would be used up, had the monitor failed just after it last answered to our power.
    unchecked_above_dbm: float = -math.inf

    def __init__(self, settings: PowerSettings, report_model: SinrReportModel, start_dbm: float) -> None:
        self._settings = settings
        self._report_model = report_model
        self._floor_dbm = settings.first_dbm - _FLOOR_BELOW_START_DB
        self.power_dbm = start_dbm
        self._own_coupling = CouplingFit()
        self._recent_shares = deque([1.0], maxlen=_RECENT_REPORTS)

    @property
    def coupling(self) -> CouplingFit:
        """Shared by the levels where it can be: with its own, a level could drift into another's reports."""
        return self._own_coupling if self.has_own_fit else self._report_model.coupling

    @property
    def prediction(self) -> tuple[float, float, float]:
        """A row of the ``links`` that `report_likelihoods` takes."""
        coupling = self.coupling
        return math.inf if self.idle else self.baseline_sinr_db, coupling.per_mw, coupling.error_per_mw

    @property
    def idle(self) -> bool:
        return self.idle_votes >= _IDLE_REPORTS_NEEDED

    @property
    def measured(self) -> bool:
        return self._baseline_reports > 0 and not self._baseline_in_doubt

    @property
    def has_room(self) -> bool:
        """Whether the receiver is known to be above its target without us."""
        if not self.measured:
            return False
        doubt_db = 2 * self._report_model.sigma_db / math.sqrt(self._baseline_reports)
        return self.baseline_sinr_db - doubt_db > self._settings.target_sinr_db

    def expected_sinr_db(self, power_mw: float) -> float:
        return self.baseline_sinr_db - 10 * math.log10(self.coupling.loss(power_mw))

    def is_harmed_by(self, power_mw: float, if_unknown: bool) -> bool:
        """``if_unknown``: the answer for a power above its own while the link is yet to be learned."""
        if power_mw <= 10 ** (self.power_dbm / 10) or self.idle:
            return False
        if not (self.measured and self.coupling.known):
            return if_unknown
        return self.coupling.loss(power_mw) > self._most_loss

    def on_idle_report(self, may_rise: bool = True) -> None:
        self.idle_votes = min(self.idle_votes + 1, _IDLE_REPORTS_NEEDED)
        if self.idle:
            self._baseline_reports = 0
        if self.idle and may_rise:
            risen_dbm = max(self.power_dbm + _IDLE_RISE_PER_REPORT_DB, self._idle_dbm)
            self.power_dbm = self._idle_dbm = min(risen_dbm, self._settings.max_dbm)

    def on_active_report(self) -> None:
        if self.idle:
            self.power_dbm = min(self.power_dbm, self._settings.first_dbm)
        self.idle_votes = max(min(self.idle_votes, 0) - 1, -_MOST_ACTIVE_VOTES)
        if self.idle_votes <= -_IDLE_REPORTS_NEEDED:  # more than one wrong report: come back from low power
            self._idle_dbm = -math.inf

    def start_with_baseline(self, sinr_db: float, reports: int) -> None:
        self.baseline_sinr_db, self._baseline_reports = sinr_db, min(reports, _BASELINE_MEMORY_REPORTS)

    def on_baseline_report(self, sinr_db: float) -> None:
        """A report taken while we were silent."""
        error_db = sinr_db - self.baseline_sinr_db
        if self.measured:
            surprising = abs(error_db) > _SURPRISE_DEVIATIONS * self._report_model.sigma_db * math.sqrt(2)
            self._report_model.learn_noise(error_db / math.sqrt(1 + 1 / self._baseline_reports))
            if surprising:
                self.cut(max(-error_db, 0.0))
                self._baseline_reports = 0
        elif not abs(error_db) < 2 * self._report_model.sigma_db:
            self._baseline_reports = 0
        self._baseline_in_doubt = False
        self._baseline_reports = min(self._baseline_reports + 1, _BASELINE_MEMORY_REPORTS)
        mean_db = self.baseline_sinr_db + error_db / self._baseline_reports
        self.baseline_sinr_db = sinr_db if self._baseline_reports == 1 else mean_db

    def shown_loss(self, sinr_db: float) -> float:
        """baseline / SINR, linear."""
        return math.pow(10, (self.baseline_sinr_db - sinr_db) / 10)

    def limit_db(self, sent_share: float) -> float:
        """What a report reads when the slots under our bursts are just at the target."""
        if sent_share == 1 or not self.baseline_sinr_db > self._settings.target_sinr_db:
            return self._settings.target_sinr_db
        return self.baseline_sinr_db - 10 * math.log10(
            self._report_model.averaging.shown_loss(self._most_loss, sent_share)
        )

    def is_as_full_as_any(self, sent_share: float) -> bool:
        """Whether our bursts filled this report as well as any recent one. Averaging then matters least."""
        self._recent_shares.append(sent_share)
        self._fullest_share = 1.0 if sent_share == 1 else max(self._recent_shares)
        self._choose_fit()
        return sent_share >= self._fullest_share

    def mark_inferred(self) -> None:
        self._is_inferred = True
        self._choose_fit()

    def reread_partial_reports(self) -> None:
        """The monitor averages in another way than assumed, so a fit from part-filled reports is wrong."""
        if self._fullest_share < 1:
            self._own_coupling.forget()

    def correct_baseline(self, surplus_db: float) -> None:
        """From a report under our bursts, whose level a look has confirmed. We are seldom silent."""
        self.baseline_sinr_db += surplus_db / _BASELINE_MEMORY_REPORTS

    def follow_coupling(self, tested_mw: float, reports: int) -> None:
        """So many reports, at any level, have moved the shared coupling."""
        if self.measured and not self.idle and not self.has_own_fit:
            rise_db, self._earned_rise_db = reports * _LEAST_RISE_DB + self._earned_rise_db, 0.0
            self._adjust_power(tested_mw, rise_db, 1.0, 0.0)

    def surplus_db(self, sinr_db: float, power_mw: float, sent_share: float) -> float:
        """By how much a report is better than the fit predicts; 0 where the fit predicts nothing yet."""
        if not (self.measured and self.coupling.known):
            return 0.0
        return self.coupling.error_db(
            self._report_model.averaging, self.shown_loss(sinr_db), power_mw, sent_share
        )

    def overlooks_us(self, sinr_db: float, power_mw: float, sent_share: float) -> bool:
        """Whether a report is too good to be true: a monitor that samples may have met only our gaps."""
        if sent_share == 1:
            self._too_good_run = 0
            return False
        coupling, report_model = self.coupling, self._report_model
        spared_db = coupling.error_db(report_model.averaging, self.shown_loss(sinr_db), power_mw, sent_share)
        too_good = coupling.known and spared_db > _SURPRISE_DEVIATIONS * report_model.sigma_db
        self._too_good_run = self._too_good_run + 1 if too_good else 0
        return 0 < self._too_good_run <= _RECENT_REPORTS

    def on_burst_report(
        self, sinr_db: float, power_mw: float, sent_share: float, slots: int, mixed: bool = False
    ) -> Verdict:
        """A report on ``slots`` slots, in ``sent_share`` of which we sent at ``power_mw``.

        ``mixed``: the SINR was inferred from an average over several levels.
        """
        if not self.measured:
            if self._settings.require_sinr:
                return Verdict.AS_EXPECTED  # from before a cut; a report without us will follow
            self.on_baseline_report(sinr_db)
        averaging, sigma_db = self._report_model.averaging, self._report_model.sigma_db
        coupling, shown = self.coupling, self.shown_loss(sinr_db)
        error_db = coupling.error_db(averaging, shown, power_mw, sent_share)
        if sent_share == 1 and coupling.is_settled(power_mw, sigma_db):
            self._report_model.learn_noise(error_db)
        if sinr_db >= self.limit_db(sent_share):
            self._misses = 0
        elif self._on_miss(sinr_db, power_mw, sent_share, sigma_db) is Verdict.MUCH_WORSE:
            return Verdict.MUCH_WORSE
        if self.has_own_fit or sent_share == 1:
            coupling.update(averaging, shown, power_mw, sent_share, sigma_db)
        rise_db = max(_RISE_PER_SLOT_DB * slots, _LEAST_RISE_DB)
        if mixed:
            self._adjust_power(power_mw, _LEAST_RISE_DB, sent_share, _MIXED_MARGIN_DB)
        elif self.has_own_fit:
            self._adjust_power(power_mw, rise_db, self._fullest_share, 0.0)
        else:
            self._earned_rise_db += rise_db - _LEAST_RISE_DB
        return Verdict.AS_EXPECTED

    def on_doubtful_report(self, sinr_db: float, power_mw: float, most_share: float) -> Verdict:
        """We sent in at most ``most_share`` of the report. A bad one counts; a good one proves nothing."""
        self.doubtful_run += 1
        if self.doubtful_run % _DOUBTFUL_REPORTS == 0:
            self.fall_back_to(max(self.power_dbm - _DOUBTFUL_CUT_DB, self._settings.first_dbm))
        if not self.measured and not self._settings.require_sinr:
            self.on_baseline_report(sinr_db)
        if not self.measured or sinr_db >= self.limit_db(most_share):
            return Verdict.AS_EXPECTED
        return self._on_miss(sinr_db, power_mw, most_share, self._report_model.sigma_db)

    def fall_back_to(self, power_dbm: float) -> None:
        """Give up what the power has risen above this."""
        self.cut(max(self.power_dbm - power_dbm, 0.0))
        self._idle_dbm = -math.inf

    def cut(self, by_db: float) -> None:
        """Lower the power, and learn the coupling afresh."""
        floor_dbm = min(self._floor_dbm, self.power_dbm)
        self.power_dbm = max(self.power_dbm - by_db, floor_dbm)
        self._own_coupling.forget()
        self._report_model.coupling.forget()
        self._misses = 0

    def _choose_fit(self) -> None:
        had_own_fit, self.has_own_fit = self.has_own_fit, self._is_inferred or self._fullest_share < 1
        if self.has_own_fit and not had_own_fit:
            self._own_coupling.start_from(self._report_model.coupling)

    @property
    def _most_loss(self) -> float:
        return self.shown_loss(self._settings.target_sinr_db)

    def _on_miss(self, sinr_db: float, power_mw: float, sent_share: float, sigma_db: float) -> Verdict:
        """Cut for one large miss that the fit did not foresee, or for several small ones in a row."""
        # The margin is set for some fades to miss the target, and the budget counts those.
        usual_db = self._report_model.fading.spread_db if sent_share == 1 else 0.0
        self._misses += sinr_db < self.limit_db(sent_share) - usual_db
        averaging, shown = self._report_model.averaging, self.shown_loss(sinr_db)
        error_db = self.coupling.error_db(averaging, shown, power_mw, sent_share)
        unforeseen = error_db < -_SURPRISE_DEVIATIONS * sigma_db or not self.coupling.known
        is_large = sinr_db < self.limit_db(sent_share) - 2 * sigma_db
        if (unforeseen and is_large) or self._misses >= _MISSES_IN_A_ROW:
            self._cut_for(averaging.true_loss(shown, sent_share), power_mw)
            return Verdict.MUCH_WORSE
        return Verdict.AS_EXPECTED

    def _cut_for(self, loss: float, power_mw: float) -> None:
        """Fall to below what would have met the target, and stay silent until the baseline is measured."""
        most_loss = self._most_loss
        excess = (loss - 1) / (most_loss - 1) if most_loss > 1 else loss / most_loss
        safe_dbm = (
            10 * math.log10(power_mw / max(excess, 1.0)) - _CUT_BEYOND_DB - 2 * self._report_model.sigma_db
        )
        self.cut(max(self.power_dbm - safe_dbm, 0.0))
        self._baseline_in_doubt = True

    def _adjust_power(
        self, tested_mw: float, rise_db: float, usual_share: float, extra_margin_db: float
    ) -> None:
        """Step toward P = (baseline / target - 1) / (margin · (coupling + 2 standard errors)), all linear.

        A fall is taken at once. A rise is at most ``rise_db``, and ends at most 4 dB above ``tested_mw``.
        """
        room, coupling = self._most_loss - 1, self.coupling
        if room <= 0 or not coupling.known:
            return
        margin_db = self._report_model.margin_db + self._report_model.fading.shortfall_db
        room /= 10 ** ((margin_db + extra_margin_db) / 10)
        is_hidden = False
        if usual_share < 1:
            visible_room = self._visible_room(usual_share, margin_db)
            is_hidden, room = visible_room < _HELD_BACK_SHARE * room, min(room, visible_room)
        tolerated_dbm = 10 * math.log10(room / (max(coupling.per_mw, 0.0) + 2 * coupling.error_per_mw))
        reach_dbm = max(10 * math.log10(tested_mw) + _RISE_BEYOND_TESTED_DB, self.power_dbm)
        step_dbm = min(self.power_dbm + rise_db, reach_dbm, self._settings.max_dbm)
        self.is_held_back = is_hidden and tolerated_dbm < step_dbm
        self.is_climbing = step_dbm + _FAR_DB < tolerated_dbm and step_dbm + _FAR_DB < self._settings.max_dbm
        self.power_dbm = max(min(tolerated_dbm, step_dbm), self._floor_dbm)

    def _visible_room(self, sent_share: float, margin_db: float) -> float:
        """The most coupling · P at which an averaged report still shows the margin, and so a change."""
        averaging = self._report_model.averaging
        at_target = averaging.shown_loss(self._most_loss, sent_share)
        shown = max(at_target / 10 ** (margin_db / 10), at_target**_LEAST_SHOWN_SHARE_OF_DB)
        return max(averaging.true_loss(shown, sent_share) - 1, 1e-9)
