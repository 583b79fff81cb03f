"""Stage II for one set of levels: the belief, the policy, and the feedback that steers power."""

from collections import deque

import numpy as np
from msgspec.structs import replace

from sdrshare._arrays import Floats
from sdrshare._checkpointed import Checkpointed
from sdrshare._messages import Burst
from sdrshare.access._timing import Timing
from sdrshare.access._tx_history import TxHistory
from sdrshare.access.belief import AckModel, Belief, ReportSurprise
from sdrshare.access.policy import (
    Experience,
    Policy,
    PolicyHost,
    Strategy,
    ThresholdPolicy,
    idle_flags,
    level_ids,
)
from sdrshare.access.power import PowerControl, Report
from sdrshare.model import as_matrix
from sdrshare.settings import AccessSettings

# Feedback is judged this long after its span, so that later slots can help to tell its level.
_HINDSIGHT_DELAY_SLOTS = 4
# A miss cuts every power, so it waits up to this long for a sensed slot to confirm the level.
_MISS_PATIENCE_SLOTS = 16
# A good report waits this long for proof that the bursts under it were on the air.
_PROOF_PATIENCE_SLOTS = 250
_CONFIRMING_SLOTS = 12
_WRONG_LOOK = 1e-3
_MOST_WAITING = 1024
# No model is trusted for longer than this without a look at the air, unless looks are very costly.
_LONGEST_BLIND_SLOTS = 64
_BLIND_SLOTS_PER_LISTENING_SLOT = 16


class AccessController(Checkpointed):
    """Files feedback with the belief at once, and with power control once the level of its slots is known."""

    belief: Belief
    policy: Policy
    _ack_model: AckModel
    _report_surprise: ReportSurprise
    _waiting_acks: deque[tuple[Burst, bool]]
    _waiting_reports: deque[Report]
    # The latest sensed slots, with their likelihoods by level.
    _looks: deque[tuple[int, list[float]]]
    last_sensed_slot: int
    _last_miss_end: int
    _miss_run: int = 0
    # No burst is decided before this slot, so that a report is taken without us.
    _silent_until_slot: int = 0

    def __init__(
        self,
        strategy: Strategy,
        settings: AccessSettings,
        power: PowerControl,
        tx_history: TxHistory,
        first_slot: int,
        host: PolicyHost | None = None,
    ) -> None:
        self._host = host
        self._settings = settings
        self._power = power
        self._tx_history = tx_history
        self.ids = level_ids(strategy.model)
        self.strategy = strategy
        timing = Timing.of(settings)
        self._lead_slots = timing.lead_slots
        self.belief = Belief(strategy.dynamics, first_slot, 2 * timing.lead_slots + 64)
        self.policy = strategy.make_policy(self.belief, power, settings, host)
        self._blind_slots = max(
            _LONGEST_BLIND_SLOTS,
            _BLIND_SLOTS_PER_LISTENING_SLOT * timing.stop_and_listen_slots,
            self.policy.longest_blind_slots,
        )
        self._ack_model = AckModel(strategy.idle, learned=settings.ack_model == "physical")
        self._report_surprise = ReportSurprise()
        self._waiting_acks = deque(maxlen=_MOST_WAITING)
        self._waiting_reports = deque(maxlen=_MOST_WAITING)
        self._looks = deque(maxlen=16)
        self.last_sensed_slot = first_slot - 1
        self._last_miss_end = first_slot - 1

    def adopt(self, strategy: Strategy, slot: int) -> None:
        """Take a new strategy for the same levels."""
        self.strategy = strategy
        self.belief.adopt(strategy.dynamics, slot)
        self._ack_model.rank(strategy.idle)
        previous, self.policy = (
            self.policy,
            strategy.make_policy(self.belief, self._power, self._settings, self._host),
        )
        if isinstance(previous, ThresholdPolicy) and isinstance(self.policy, ThresholdPolicy):
            self.policy.take_over(previous)

    def must_look(self, slot: int) -> bool:
        """Whether no burst may be decided after this slot, whatever the policy would choose."""
        if slot < self._silent_until_slot:
            return True
        is_blind = slot - self.last_sensed_slot >= self._blind_slots
        # After a miss only a sensed slot can tell a wrong level from a changed channel.
        return is_blind or (self.last_sensed_slot < self._last_miss_end and self.policy.looks_by_plan)

    @property
    def has_misses(self) -> bool:
        """Whether two misses in a row are waiting. A change of level seldom causes more than one."""
        return self._miss_run > 1 and bool(self._waiting_reports)

    @property
    def is_ranked_wrongly(self) -> bool:
        """Whether `experience` would now give other idle flags than the strategy was built on."""
        return idle_flags(self.ids, *self._power.idle_ids()) != self.strategy.idle

    def experience(self) -> Experience:
        return Experience(self.ids, *self._power.idle_ids(), as_matrix(self._ack_model.passing))

    def sense(self, slot: int, energy: float, energy_db: float, emission: Floats | None = None) -> float:
        """Returns the energy's surprise, as `Belief.add_energy` does."""
        self.last_sensed_slot = slot
        self.policy.sensed(slot, energy)
        surprise = self.belief.add_energy(slot, energy_db, emission)
        self._looks.append((slot, self.belief.evidence_of(slot)))  # before any report is mixed into it
        return surprise

    def take_ack(self, burst: Burst, ok: bool) -> Floats | None:
        """Returns the chance that one slot of the burst gets through, by level; None if its level is gone."""
        if burst.level not in self.ids:
            return None
        passing: Floats = self._ack_model.passing[self.ids.index(burst.level)]
        self.belief.add_ack(burst.start_slot, burst.start_slot + burst.slots, passing, ok)
        self.policy.acknowledged(burst, ok)
        if self._ack_model.learned:
            self._waiting_acks.append((burst, ok))
        return passing

    def take_report(self, report: Report, timed: bool) -> Floats | None:
        """Returns the report's likelihood by level, if it is evidence: an untimed one may be of any age."""
        self._waiting_reports.append(report)
        receiver = self._power.receiver(report.receiver)
        if receiver.is_miss(report):
            self._last_miss_end = max(self._last_miss_end, report.end_slot)
            self._miss_run += 1
        elif report.exposure.sent_slots:
            self._miss_run = 0
        # The level that an unchecked monitor is held against must come from our own sensing.
        if not (timed and receiver.check.is_trusted):
            return None
        likelihoods = receiver.likelihoods(report, self.belief.level_posterior)
        if receiver.watch.has_short_reports and (by_energy := self._latest_look(report)) is not None:
            receiver.check.note_look(by_energy, likelihoods[0], report.sinr_db)
        if report.sinr_db is not None and self._report_surprise.sounds_alarm(max(likelihoods[0].tolist())):
            self.policy.look_soon()
        self.belief.add_span(report.start_slot, report.end_slot, likelihoods)
        return np.asarray(likelihoods[0])

    def _latest_look(self, report: Report) -> Floats | None:
        """By level, the likelihood of the last slot sensed within a report."""
        for slot, by_energy in reversed(self._looks):
            if slot < report.start_slot:
                break
            if slot < report.end_slot:
                return np.array(by_energy) / max(by_energy) + _WRONG_LOOK
        return None

    def review(self, slot: int) -> None:
        """Update the powers and the ACK model from the feedback whose level is now known."""
        if not (self._waiting_acks or self._waiting_reports):
            self.belief.at(slot)
            return
        settled_until = slot + 1 - _HINDSIGHT_DELAY_SLOTS
        acks, reports = self._due_acks(settled_until), self._due_reports(slot, settled_until)
        starts = [burst.start_slot for burst, _ in acks] + [report.start_slot for report in reports]
        self.belief.look_back(slot, min(starts, default=slot))
        for burst, ok in acks:
            if occupancy := self.belief.occupancy(burst.start_slot, burst.start_slot + burst.slots):
                self._ack_model.learn(
                    self.ids.index(burst.level), burst.power_dbm, burst.slots, occupancy.shares, ok
                )
        for report in reports:
            self._steer(report, slot)
        if reports:
            for receiver in self._power.receivers.values():
                receiver.follow_coupling()

    def _due_acks(self, settled_until: int) -> list[tuple[Burst, bool]]:
        waiting, due = self._waiting_acks, []
        while waiting and waiting[0][0].start_slot + waiting[0][0].slots <= settled_until:
            due.append(waiting.popleft())
        return due

    def _due_reports(self, slot: int, settled_until: int) -> list[Report]:
        waiting, due = self._waiting_reports, []
        while waiting and (report := waiting[0]).end_slot <= settled_until:
            unconfirmed = self.last_sensed_slot < report.end_slot > settled_until - _MISS_PATIENCE_SLOTS
            if unconfirmed and self._power.receiver(report.receiver).is_miss(report):
                break
            if self._tx_history.needs_proof and self._waits_for_proof(report, slot):
                break
            due.append(waiting.popleft())
        return due

    def _steer(self, report: Report, slot: int) -> None:
        if self._tx_history.needs_proof:  # the transmitter may have spoken since the report came
            report = replace(report, exposure=self._tx_history.during(report.start_slot, report.end_slot))
        receiver = self._power.receiver(report.receiver)
        receiver.steer(report, self.belief, self._tx_history, self._has_look_near(report.end_slot))
        if report.sinr_db is not None and receiver.watch.wants_silence:
            self._leave_a_report_free(report, slot, receiver.watch.period_slots)

    def _has_look_near(self, slot: int) -> bool:
        for look_slot, _ in reversed(self._looks):
            if look_slot <= slot + _CONFIRMING_SLOTS:
                return look_slot >= slot - _CONFIRMING_SLOTS
        return False

    def _leave_a_report_free(self, report: Report, slot: int, period_slots: int) -> None:
        """Unless the last such gap has yet to show its end in a report."""
        if report.start_slot >= self._silent_until_slot + self._lead_slots + 1:
            first_free_slot = max(self._tx_history.last_burst_end - self._lead_slots - 1, slot)
            self._silent_until_slot = first_free_slot + period_slots + report.end_slot - report.start_slot - 1

    def _waits_for_proof(self, report: Report, slot: int) -> bool:
        """Reports are judged in order, so bad news behind this one ends its wait."""
        return (
            slot - report.end_slot < _PROOF_PATIENCE_SLOTS
            and self._tx_history.awaits_proof(report.start_slot, report.end_slot)
            and not any(self._power.receiver(each.receiver).is_miss(each) for each in self._waiting_reports)
        )
