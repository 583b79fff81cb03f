"""The most power that one primary receiver tolerates while the primary is at one level.

With our power P, the receiver's SINR is ``quiet / (1 + coupling * P)``. Reports taken while we are silent
give ``quiet``; those taken while we send give ``coupling``. An error in the first is made up for by the
second, so the power settles where the reports meet the target even if the formula is off.
"""

import math
from dataclasses import dataclass
from enum import Enum, auto

from sdrshare.settings._engine import PowerSettings

_RELATIVE_PER_DB = math.log(10) / 10
_RISE_PER_REPORT_DB = 1.0
_IDLE_RISE_PER_REPORT_DB = 3.0
# Reports are late: never run further than this ahead of a power whose effect has been seen.
_RISE_BEYOND_TESTED_DB = 4.0
_LEAST_MARGIN_DB = 0.4
_MIXED_MARGIN_DB = 1.0
_FLOOR_BELOW_START_DB = 40.0
_COUPLING_MEMORY = 0.96
_QUIET_MEMORY_REPORTS = 20
_SURPRISE_DEVIATIONS = 4.0
_MISSES_IN_A_ROW = 4
# The first bad report may have caught only part of a change.
_CUT_BEYOND_DB = 3.5
_NEAR_SATURATION = 0.4
_IDLE_REPORTS_NEEDED = 3
_MOST_ACTIVE_VOTES = 20


class Verdict(Enum):
    AS_EXPECTED = auto()
    # The channel is no longer what we had learned, and the power has been cut.
    MUCH_WORSE = auto()


@dataclass
class ReportNoise:
    """The scatter of one receiver's reports about what we predict for them."""

    sigma_db: float = 0.7
    count: int = 0

    def update(self, error_db: float) -> None:
        self.count += 1
        weight = max(1 / (self.count + 3), 0.02)
        squared = min(error_db**2, (3 * self.sigma_db) ** 2)
        self.sigma_db = max(math.sqrt((1 - weight) * self.sigma_db**2 + weight * squared), 0.1)


class LevelLink:
    def __init__(self, settings: PowerSettings, noise: ReportNoise, start_dbm: float) -> None:
        self._settings = settings
        self._noise = noise
        self.power_dbm = start_dbm
        # Positive: idle reports in a row. Negative: active reports, which idle ones must first outvote.
        self.idle_votes = 0
        self.quiet_db = math.nan
        self._quiet_reports = 0
        self.coupling_per_mw = 0.0
        self._coupling_information = 0.0
        self._misses = 0
        # Reports since the last that our bursts filled, and since the last that covered this level alone.
        self.partial_run = 0
        self.mixed_run = 0

    @property
    def idle(self) -> bool:
        return self.idle_votes >= _IDLE_REPORTS_NEEDED

    @property
    def measured(self) -> bool:
        return self._quiet_reports > 0

    @property
    def has_room(self) -> bool:
        """Whether the receiver is known to be above its target without us."""
        if not self.measured:
            return False
        doubt_db = 2 * self._noise.sigma_db / math.sqrt(self._quiet_reports)
        return self.quiet_db - doubt_db > self._settings.target_sinr_db

    @property
    def coupling_error_per_mw(self) -> float:
        return self._coupling_information**-0.5 if self._coupling_information else math.inf

    def expected_sinr_db(self, power_mw: float) -> float:
        return self.quiet_db - 10 * math.log10(1 + max(self.coupling_per_mw, 0.0) * power_mw)

    def saw_idle(self) -> None:
        self.idle_votes = min(self.idle_votes + 1, _IDLE_REPORTS_NEEDED)
        if self.idle:
            self._quiet_reports, self._coupling_information = 0, 0.0
            self.power_dbm = min(self.power_dbm + _IDLE_RISE_PER_REPORT_DB, self._settings.max_dbm)

    def saw_active(self) -> None:
        if self.idle:
            self.power_dbm = min(self.power_dbm, self._settings.first_dbm)
        self.idle_votes = max(min(self.idle_votes, 0) - 1, -_MOST_ACTIVE_VOTES)

    def saw_quiet(self, sinr_db: float) -> None:
        """A report taken while we were silent."""
        error_db = sinr_db - self.quiet_db
        if self.measured:
            surprising = abs(error_db) > _SURPRISE_DEVIATIONS * self._noise.sigma_db * math.sqrt(2)
            self._noise.update(error_db / math.sqrt(1 + 1 / self._quiet_reports))
            if surprising:
                self.cut(max(-error_db, 0.0))
                self._quiet_reports = 0
        self._quiet_reports = min(self._quiet_reports + 1, _QUIET_MEMORY_REPORTS)
        self.quiet_db = (
            sinr_db if self._quiet_reports == 1 else self.quiet_db + error_db / self._quiet_reports
        )

    def saw_exposed(self, sinr_db: float, power_mw: float, sent_share: float, mixed: bool = False) -> Verdict:
        """A report on a span in which we sent at ``power_mw`` for ``sent_share`` of the slots.

        ``mixed``: the SINR was inferred from an average over several levels.
        """
        target_db, sigma_db = self._settings.target_sinr_db, self._noise.sigma_db
        if not self.measured:
            if self._settings.require_sinr:
                return Verdict.AS_EXPECTED  # from before a cut; a quiet report will follow
            self.saw_quiet(sinr_db)
        mean_mw = power_mw * sent_share
        loss = 10 ** ((self.quiet_db - sinr_db) / 10)
        expected_loss = 1 + max(self.coupling_per_mw, 0.0) * mean_mw if self._coupling_information else loss
        error_db = 10 * math.log10(expected_loss / loss)
        settled = self.coupling_error_per_mw * mean_mw < _RELATIVE_PER_DB * sigma_db * expected_loss
        if settled and sent_share == 1:
            self._noise.update(error_db)
        self._misses = self._misses + 1 if sinr_db < target_db else 0
        unforeseen = error_db < -_SURPRISE_DEVIATIONS * sigma_db or not self._coupling_information
        far_below = unforeseen and sinr_db < target_db - 2 * sigma_db
        if self._misses and (far_below or self._misses >= _MISSES_IN_A_ROW):
            self._cut_for(sinr_db, mean_mw)
            return Verdict.MUCH_WORSE
        coupling = self._coupling_shown(loss, power_mw, sent_share)
        weight = (mean_mw / (_RELATIVE_PER_DB * sigma_db * max(expected_loss, 1.0))) ** 2
        self._coupling_information = _COUPLING_MEMORY * self._coupling_information + weight
        self.coupling_per_mw += weight / self._coupling_information * (coupling - self.coupling_per_mw)
        self._steer(10 * math.log10(power_mw), _MIXED_MARGIN_DB if mixed else 0.0)
        return Verdict.AS_EXPECTED

    def _coupling_shown(self, loss: float, power_mw: float, sent_share: float) -> float:
        """Monitors differ in how they average a span that we filled only in part.

        One that averages the linear SINR cannot show a loss beyond 1 / (the share of silent slots), however
        loud we are. A report anywhere near that bound may therefore raise the coupling, but not lower it.
        """
        coupling = (loss - 1) / (power_mw * sent_share)
        if loss * (1 - sent_share) <= _NEAR_SATURATION or not self._coupling_information:
            return coupling
        # Noise alone must not ratchet the estimate up.
        return max(coupling * 10 ** (-self._noise.sigma_db / 10), self.coupling_per_mw)

    def _cut_for(self, sinr_db: float, power_mw: float) -> None:
        """Fall at once to what would have met the target, and fall silent to see if the fault is ours."""
        room = 10 ** ((self.quiet_db - self._settings.target_sinr_db) / 10) - 1
        taken = 10 ** ((self.quiet_db - sinr_db) / 10) - 1
        excess_db = 10 * math.log10(taken / room) if room > 0 else self._settings.target_sinr_db - sinr_db
        safe_dbm = 10 * math.log10(power_mw) - excess_db - _CUT_BEYOND_DB - 2 * self._noise.sigma_db
        self.cut(max(self.power_dbm - safe_dbm, 0.0))
        self._quiet_reports = 0

    def cut(self, by_db: float) -> None:
        """Lower the power, and learn the coupling afresh."""
        self.power_dbm = max(self.power_dbm - by_db, self._settings.first_dbm - _FLOOR_BELOW_START_DB)
        self._coupling_information, self._misses = 0.0, 0

    def _steer(self, tested_dbm: float, extra_margin_db: float) -> None:
        room = 10 ** ((self.quiet_db - self._settings.target_sinr_db) / 10) - 1
        if room <= 0:
            return
        most_coupling = max(self.coupling_per_mw, 0.0) + 2 * self.coupling_error_per_mw
        margin_db = _LEAST_MARGIN_DB + self._noise.sigma_db + extra_margin_db
        tolerated_dbm = 10 * math.log10(room / most_coupling) - margin_db
        step_dbm = min(
            self.power_dbm + _RISE_PER_REPORT_DB, max(tested_dbm + _RISE_BEYOND_TESTED_DB, self.power_dbm)
        )
        floor_dbm = self._settings.first_dbm - _FLOOR_BELOW_START_DB
        self.power_dbm = min(max(min(tolerated_dbm, step_dbm), floor_dbm), self._settings.max_dbm)
