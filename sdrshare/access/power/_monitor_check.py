"""Whether a monitor is watching this primary. Until that is known, its reports raise no power."""

import math
from typing import Literal

from sdrshare._arrays import Floats
from sdrshare._checkpointed import Checkpointed

MonitorFault = Literal["implausible", "deaf", "always_idle", "stuck", "unrelated", "unverifiable"]

# Log likelihood ratios: a true monitor follows 85% of the changes of level, and another half at most.
_FOLLOWED_NATS, _OPPOSED_NATS, _UNMOVED_NATS = 0.53, -1.2, -0.15
_TRUST_NATS, _FAULT_NATS, _LEAST_NATS = 6.0, -3.0, -4.0
_LEAST_CHANGE_DB, _LEAST_FOLLOWING_DB, _CLEAR_MOVE_DB = 1.0, 0.5, 3.0
# The energies bound the step between two active levels. Linear SINRs given as dB exceed it by far.
_IMPLAUSIBLE_STEP_DB = 15.0
_HIGHEST_PLAUSIBLE_DB = 80.0
_IMPLAUSIBLE_REPORTS = 3
_UNHEARD_CHANGES = 8

_DISTRUST_NATS = 8.0
# How often a true monitor's report and a look point to different levels. Fading cannot fake "idle".
_DIFFERING_SHARE, _DIFFERING_SHARE_IF_IDLE = 0.25, 0.03
_FROZEN_NATS = 2.0
_TOO_GOOD_NATS, _AS_EXPECTED_NATS = 0.8, -0.1


class MonitorCheck(Checkpointed):
    """Trust is earned by following the level that we sense, and lost by contradicting our own evidence."""

    is_trusted: bool
    # The evidence against a trusted monitor, as a cumulative sum.
    doubt_nats: float = 0.0
    _last_look: tuple[int, float | None] | None = None
    # The evidence for one that is not yet trusted, and the tallies that name a fault.
    _trust_nats: float = 0.0
    _last_db: tuple[float, float] | None = None
    _sensed_changes: int = 0
    _reported_changes: int = 0
    _unheard_changes: int = 0
    _active_reports: int = 0
    _implausible_reports: int = 0

    def __init__(self, is_vouched_for: bool) -> None:
        self._is_vouched_for = self.is_trusted = is_vouched_for

    @property
    def fault(self) -> MonitorFault | None:
        """The likely cause, once the evidence speaks against the monitor."""
        if self._implausible_reports >= _IMPLAUSIBLE_REPORTS:
            return "implausible"
        if self.is_trusted:
            return None
        if self._unheard_changes >= _UNHEARD_CHANGES:
            return "deaf"
        if self._trust_nats > _FAULT_NATS:
            return None
        if not self._sensed_changes:
            return "unverifiable"
        if not self._active_reports:
            return "always_idle"
        return "stuck" if self._reported_changes < self._sensed_changes / 4 else "unrelated"

    def note_value(self, sinr_db: float | None) -> None:
        if sinr_db is not None and abs(sinr_db) > _HIGHEST_PLAUSIBLE_DB:
            self._note_implausible()

    def compare(self, signal: float, sinr_db: float | None) -> None:
        """A report, beside the energy above the lowest level that we sensed meanwhile."""
        now_db = (
            10 * math.log10(signal) if signal > 0 else -math.inf,
            -math.inf if sinr_db is None else sinr_db,
        )
        last_db, self._last_db = self._last_db, now_db
        if last_db is None or self.is_trusted:
            return
        sensed_db, reported_db = (
            0.0 if now == last else now - last for now, last in zip(now_db, last_db, strict=True)
        )
        self._active_reports += sinr_db is not None
        self._reported_changes += abs(reported_db) > _CLEAR_MOVE_DB
        if abs(sensed_db) < _LEAST_CHANGE_DB:
            self._unheard_changes += math.isinf(reported_db)
            return
        self._sensed_changes += 1
        self._unheard_changes = 0
        if abs(sensed_db) + _IMPLAUSIBLE_STEP_DB < abs(reported_db) < math.inf:
            self._note_implausible()
        elif abs(reported_db) < _LEAST_FOLLOWING_DB:
            self._add_trust(_UNMOVED_NATS)
        else:
            self._add_trust(_FOLLOWED_NATS if reported_db * sensed_db > 0 else _OPPOSED_NATS)

    def note_answer(self, has_answered: bool) -> None:
        """Whether the SINR clearly fell under our bursts. A primary of one level offers no other test."""
        if not self.is_trusted:
            self._add_trust((_FOLLOWED_NATS if has_answered else _OPPOSED_NATS) / 4)

    def note_look(self, by_energy: Floats, by_report: Floats, sinr_db: float | None) -> None:
        """A report and a sensed slot within it, as likelihoods by level.

        The doubt grows by -log((1 - s) R + s), where R = P(both | one level) / P(report) P(energy), and s is
        the share that differ by chance.
        """
        ratio = len(by_energy) * float(by_report @ by_energy / (by_report.sum() * by_energy.sum()))
        share = _DIFFERING_SHARE_IF_IDLE if sinr_db is None else _DIFFERING_SHARE
        nats = -math.log((1 - share) * ratio + share)
        level, last = int(by_energy.argmax()), self._last_look
        self._last_look = level, sinr_db
        is_frozen = last is not None and sinr_db is not None and sinr_db == last[1] and level != last[0]
        self._add_doubt(max(nats, _FROZEN_NATS) if is_frozen else nats)

    def note_too_good(self, is_too_good: bool) -> None:
        """Whether a report is far better than our power allows."""
        self._add_doubt(_TOO_GOOD_NATS if is_too_good else _AS_EXPECTED_NATS)

    def _note_implausible(self) -> None:
        self._implausible_reports += 1
        self._trust_nats = min(self._trust_nats, 0.0)
        self._add_doubt(_DISTRUST_NATS / _IMPLAUSIBLE_REPORTS + 1)

    def _add_trust(self, nats: float) -> None:
        self._trust_nats = max(self._trust_nats + nats, _LEAST_NATS)
        if self._trust_nats >= _TRUST_NATS:
            self.is_trusted, self._implausible_reports = True, 0

    def _add_doubt(self, nats: float) -> None:
        if not self.is_trusted or self._is_vouched_for:
            return
        self.doubt_nats = max(self.doubt_nats + nats, 0.0)
        if self.doubt_nats >= _DISTRUST_NATS:
            self.is_trusted, self._last_db = False, None
            self.doubt_nats = self._trust_nats = 0.0
            self._sensed_changes = self._reported_changes = self._unheard_changes = self._active_reports = 0
