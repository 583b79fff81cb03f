"""Whether a monitor is watching this primary. Until that is known, its reports raise no power."""

import math
from typing import Literal

from sdrshare._arrays import Floats
from sdrshare._checkpointed import Checkpointed
from sdrshare.access.power._doubt import Doubt

MonitorFault = Literal["implausible", "deaf", "always_idle", "stuck", "crowded", "unrelated", "unverifiable"]

# Log likelihood ratios: a true monitor follows 85% of the changes of level, and another half at most.
_FOLLOWED_NATS, _OPPOSED_NATS, _UNMOVED_NATS = 0.53, -1.2, -0.15
# Where a move is all but certain, as after our own silence, its absence says more.
_MISSING_MOVE_NATS = -0.7
_TRUST_NATS, _FAULT_NATS, _LEAST_NATS = 6.0, -3.0, -4.0
_LEAST_CHANGE_DB, _LEAST_FOLLOWING_DB, _CLEAR_MOVE_DB = 1.0, 0.5, 3.0
# The energies bound the step between two active levels. Linear SINRs given as dB exceed it by far.
_IMPLAUSIBLE_STEP_DB = 15.0
_HIGHEST_PLAUSIBLE_DB = 80.0
_IMPLAUSIBLE_REPORTS = 3
_UNHEARD_CHANGES = 8
# This many times more energy while the primary is idle than while it is active is no chance.
_CROWDED = 2.5


class MonitorCheck(Checkpointed):
    """Trust is earned by following the level that we sense, or our power, and lost to `Doubt`."""

    is_trusted: bool
    doubt: Doubt
    # The evidence for a monitor that is not yet trusted, and the tallies that name a fault.
    _trust_nats: float = 0.0
    _last: tuple[float, float | None] | None = None
    _last_look: tuple[int, float | None] = (-1, math.inf)
    _sensed_changes: int = 0
    _reported_changes: int = 0
    _unheard_changes: int = 0
    _active_reports: int = 0
    _implausible_reports: int = 0
    _idle_reports: int = 0
    # Sums of the energy sensed under each kind of report.
    _active_signal: float = 0.0
    _idle_signal: float = 0.0

    def __init__(self, is_vouched_for: bool) -> None:
        self._is_vouched_for = self.is_trusted = is_vouched_for
        self.doubt = Doubt()

    @property
    def is_deaf(self) -> bool:
        """Whether the monitor hears changes of level that we do not."""
        return self._unheard_changes >= _UNHEARD_CHANGES or self.doubt.blames_our_receiver

    @property
    def is_undecided(self) -> bool:
        return not self.is_trusted and self._trust_nats > _FAULT_NATS

    @property
    def fault(self) -> MonitorFault | None:
        """The likely cause, once the evidence speaks against the monitor."""
        if self._implausible_reports >= _IMPLAUSIBLE_REPORTS:
            return "implausible"
        if self.is_deaf:
            return "deaf"
        if self.is_trusted or self.is_undecided:
            return None
        if not self._sensed_changes:
            return "unverifiable"
        if not self._active_reports:
            return "always_idle"
        if self._idle_signal * self._active_reports > _CROWDED * self._active_signal * self._idle_reports:
            return "crowded"
        return "stuck" if self._reported_changes < self._sensed_changes / 4 else "unrelated"

    def note_value(self, sinr_db: float | None) -> None:
        if sinr_db is not None and abs(sinr_db) > _HIGHEST_PLAUSIBLE_DB:
            self._note_implausible()

    def compare(self, signal: float, sinr_db: float | None, is_sensed: bool = True) -> None:
        """The SINR without us, beside the energy above the lowest level meanwhile.

        ``is_sensed``: that energy is our own finding, and not taken from the reports.
        """
        last, self._last = self._last, (signal, sinr_db)
        if last is None:
            return
        sensed_db = 0.0 if signal == last[0] else _to_db(signal) - _to_db(last[0])
        reported_db = 0.0 if sinr_db == last[1] else _or_idle(sinr_db) - _or_idle(last[1])
        is_change = abs(sensed_db) >= _LEAST_CHANGE_DB
        if is_change and (is_sensed or not self.is_trusted):
            self._unheard_changes = 0
        elif not is_change and math.isinf(reported_db):
            self._count_unheard(1)
        if self.is_trusted:
            if is_change and is_sensed and not self._is_vouched_for:
                self.doubt.add_sensing(-_following_nats(sensed_db, reported_db, _MISSING_MOVE_NATS))
                self._weigh_doubt()
            return
        if sinr_db is None:
            self._idle_reports, self._idle_signal = self._idle_reports + 1, self._idle_signal + signal
        else:
            self._active_reports, self._active_signal = self._active_reports + 1, self._active_signal + signal
        self._reported_changes += abs(reported_db) > _CLEAR_MOVE_DB
        self._sensed_changes += is_change
        if is_change and abs(sensed_db) + _IMPLAUSIBLE_STEP_DB < abs(reported_db) < math.inf:
            self._note_implausible()
        elif is_change:
            self._add_trust(_following_nats(sensed_db, reported_db, _UNMOVED_NATS))

    def note_drop(self, drop_db: float) -> None:
        """How far the SINR fell as we came back on the air. With one level there is no other test."""
        self._add_trust(_following_nats(1.0, drop_db, _MISSING_MOVE_NATS))

    def note_look(self, by_energy: Floats, by_report: Floats, sinr_db: float | None) -> None:
        """A report and a sensed slot within it, as likelihoods by level."""
        level = int(by_energy.argmax())
        (last_level, last_db), self._last_look = self._last_look, (level, sinr_db)
        if level != last_level:
            self._count_unheard(-1)
        elif (sinr_db is None) != (last_db is None):
            self._count_unheard(1)
        if not self._is_vouched_for:
            self.doubt.note_look(by_energy, by_report, sinr_db, sinr_db == last_db, level == last_level)
            self._weigh_doubt()

    def note_answer(self, log_ratio: float) -> None:
        if not self._is_vouched_for:
            self.doubt.note_answer(log_ratio)
            self._weigh_doubt()

    def note_too_good(self, is_too_good: bool) -> None:
        if self.is_trusted and not self._is_vouched_for and self._unheard_changes < _UNHEARD_CHANGES:
            self.doubt.note_too_good(is_too_good)
            if is_too_good:
                self._weigh_doubt()

    def _count_unheard(self, changes: int) -> None:
        self._unheard_changes = min(max(self._unheard_changes + changes, 0), 2 * _UNHEARD_CHANGES)

    def _note_implausible(self) -> None:
        self._implausible_reports += 1
        self._trust_nats = min(self._trust_nats, 0.0)
        if self.is_trusted and not self._is_vouched_for:
            self.doubt.note_implausible()
            self._weigh_doubt()

    def _add_trust(self, nats: float) -> None:
        self._trust_nats = max(self._trust_nats + nats, _LEAST_NATS)
        if self._trust_nats >= _TRUST_NATS:
            self.is_trusted, self._implausible_reports = True, 0

    def _weigh_doubt(self) -> None:
        if self.doubt.is_fatal:
            self.doubt.clear()
            self.is_trusted, self._last, self._trust_nats = False, None, 0.0
            self._sensed_changes = self._reported_changes = self._active_reports = self._idle_reports = 0
            self._active_signal = self._idle_signal = 0.0


def _following_nats(cause_db: float, reported_db: float, unmoved_nats: float) -> float:
    if abs(reported_db) < _LEAST_FOLLOWING_DB:
        return unmoved_nats
    return _FOLLOWED_NATS if reported_db * cause_db > 0 else _OPPOSED_NATS


def _to_db(signal: float) -> float:
    return 10 * math.log10(signal) if signal > 0 else -math.inf


def _or_idle(sinr_db: float | None) -> float:
    return -math.inf if sinr_db is None else sinr_db
