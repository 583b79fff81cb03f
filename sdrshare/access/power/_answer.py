"""Whether the reports answer to our power, as only those of a receiver that hears us can."""

import math

from sdrshare._checkpointed import Checkpointed
from sdrshare.access.power._coupling import CouplingFit
from sdrshare.access.power._report import Report

# A smaller move, as a ratio, says next to nothing.
_LEAST_CHANGE = 1.1
_ALIKE_POWERS = 0.7
# In lengths of a report. Further apart, the level has too often changed.
_MOST_APART = 2
# The predicted move is itself wrong by about this share.
_PREDICTION_ERROR = 0.25
_LEAST_SENT_SHARE = 0.5
_CLEAR_ANSWER_NATS = 3.0
# Over the receiver's noise: enough for one silent report to show.
_CLEAR_INTERFERENCE = 2.0
# No larger move is demanded: in a fade the fit can be far too high.
_MOST_EXPECTED_DB = 6.0
_CLEAR_MOVE_DB, _STEADY_DWELLS = 2.5, 2.0


class PowerAnswer(Checkpointed):
    """Compares nearby reports, so it needs neither the level nor a baseline, which a false monitor bends."""

    # Whether the latest comparison showed the monitor to be alive.
    has_answered: bool = False
    _answered_per_mw: float = 0.0
    _fitted_per_mw: float = 0.0
    _last: Report | None = None
    _last_level: int = 0
    _silent_sinr_db: float | None = None
    # The reports have stayed near this value for so long.
    _steady_db: float = math.inf
    _steady_slots: int = 0
    _own_loss_db: float = 0.0

    @property
    def _coupling_per_mw(self) -> float:
        """A false monitor drags the fit down, so reports are held to the fit at which they last answered."""
        return max(self._answered_per_mw, self._fitted_per_mw)

    def expect(self, coupling: CouplingFit) -> None:
        self._fitted_per_mw = coupling.least_per_mw

    def would_show(self, power_mw: float) -> bool:
        """Whether a report without us would clearly differ from one under this power."""
        return self._coupling_per_mw * power_mw > _CLEAR_INTERFERENCE

    def forget(self) -> None:
        self._answered_per_mw = 0.0

    def drop_after_silence_db(self, report: Report) -> float | None:
        """How far the SINR fell as we came back on the air; None unless this report is the first to show."""
        if report.sinr_db is None or report.exposure.is_doubtful:
            self._silent_sinr_db = None
        elif not report.exposure.sent_slots:
            self._silent_sinr_db = report.sinr_db
        elif self._silent_sinr_db is not None and report.sent_share >= _LEAST_SENT_SHARE:
            silent_db, self._silent_sinr_db = self._silent_sinr_db, None
            return silent_db - report.sinr_db
        return None

    def note_movement(self, report: Report) -> None:
        self._steady_slots += report.end_slot - report.start_slot
        if report.sinr_db is not None and abs(report.sinr_db - self._steady_db) > _CLEAR_MOVE_DB:
            self._steady_db, self._steady_slots = report.sinr_db, 0

    def own_loss_db(self, report: Report, coupling: CouplingFit, dwell_slots: float) -> float:
        """What to add to a report so that it follows the level, though our powers even the levels out.

        They never do so at once. Reports that stay put through a change show none of our power either.
        """
        if self._steady_slots < _STEADY_DWELLS * dwell_slots:
            self._own_loss_db = 10 * math.log10(coupling.loss(report.exposure.mean_mw))
        return self._own_loss_db

    def log_ratio(self, report: Report, level: int, sigma_db: float) -> float | None:
        """log P(the report's move | it follows our power) / P(the move | it ignores us).

        None where our power has not changed. Only reports under one power, or none, are compared: those
        read the same however the monitor averages.
        """
        exposure, slots = report.exposure, report.end_slot - report.start_slot
        is_even = exposure.sent_slots in (0, slots) and exposure.least_mw >= _ALIKE_POWERS * exposure.peak_mw
        if exposure.is_doubtful or not is_even:
            return None
        last, self._last = self._last, report
        last_level, self._last_level = self._last_level, level
        if last is None or last.sinr_db is None or report.sinr_db is None:
            return None
        is_beside_silence = bool(exposure.sent_slots) != bool(last.exposure.sent_slots)
        # Where changes can be foreseen, our power changes just as the level does, and the two cancel.
        if (level != last_level and not is_beside_silence) or (
            report.start_slot - last.end_slot > _MOST_APART * slots
        ):
            return None
        coupling_per_mw = self._coupling_per_mw
        ratio = (1 + coupling_per_mw * last.exposure.mean_mw) / (1 + coupling_per_mw * exposure.mean_mw)
        if 1 / _LEAST_CHANGE < ratio < _LEAST_CHANGE and not is_beside_silence:
            return None
        expected_db = min(max(10 * math.log10(ratio), -_MOST_EXPECTED_DB), _MOST_EXPECTED_DB)
        variance = 2 * sigma_db**2 + (_PREDICTION_ERROR * expected_db) ** 2
        log_ratio = expected_db * (report.sinr_db - last.sinr_db - expected_db / 2) / variance
        self.has_answered = log_ratio >= (0 if is_beside_silence else _CLEAR_ANSWER_NATS)
        if self.has_answered:
            self._answered_per_mw = self._fitted_per_mw
        return log_ratio
