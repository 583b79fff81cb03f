"""Stage II for one set of levels: the belief, the policy, and the feedback that steers power."""

from collections import deque

import numpy as np
from msgspec.structs import replace

from sdrshare._arrays import Floats
from sdrshare._checkpointed import Checkpointed
from sdrshare._messages import Burst
from sdrshare.access._timing import Timing
from sdrshare.access._tx_history import TxHistory
from sdrshare.access.belief import AckModel, Belief
from sdrshare.access.policy import Experience, Policy, Strategy, ThresholdPolicy, level_ids
from sdrshare.access.power import PowerControl, Report
from sdrshare.model import as_matrix, student_log_density
from sdrshare.settings import AccessSettings

# Feedback is judged this long after its span, so that later slots can help to tell its level.
_HINDSIGHT_DELAY_SLOTS = 4
# A miss cuts every power, so it waits up to this long for a sensed slot to confirm the level.
_MISS_PATIENCE_SLOTS = 16
# A good report waits this long for proof that the bursts under it were on the air.
_PROOF_PATIENCE_SLOTS = 250
_CONFIRMING_SLOTS = 12
_MOST_WAITING = 1024


class AccessController(Checkpointed):
    """Files feedback with the belief at once, and with power control once the level of its slots is known."""

    belief: Belief
    policy: Policy
    _ack_model: AckModel
    _waiting_acks: deque[tuple[Burst, bool]]
    _waiting_reports: deque[Report]
    # The latest sensed slots, with their energies in dB.
    _looks: deque[tuple[int, float]]
    last_sensed_slot: int
    _last_miss_end: int
    _miss_run: int = 0

    def __init__(
        self,
        strategy: Strategy,
        settings: AccessSettings,
        power: PowerControl,
        tx_history: TxHistory,
        first_slot: int,
    ) -> None:
        self._settings = settings
        self._power = power
        self._tx_history = tx_history
        self.ids = level_ids(strategy.model)
        self.strategy = strategy
        timing = Timing.of(settings)
        self.belief = Belief(strategy.dynamics, first_slot, 2 * timing.lead_slots + 64)
        self.policy = strategy.make_policy(self.belief, power, settings)
        self._ack_model = AckModel(strategy.idle, learned=settings.ack_model == "physical")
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
        previous, self.policy = self.policy, strategy.make_policy(self.belief, self._power, self._settings)
        if isinstance(previous, ThresholdPolicy) and isinstance(self.policy, ThresholdPolicy):
            self.policy.take_over(previous)

    @property
    def must_look(self) -> bool:
        """After a miss only a sensed slot can tell a wrong level from a changed channel."""
        return self.last_sensed_slot < self._last_miss_end and self.is_looking_by_plan

    @property
    def is_looking_by_plan(self) -> bool:
        policy = self._settings.policy
        return policy == "belief" or (policy == "throughput" and not self._power.shows_the_level)

    @property
    def has_misses(self) -> bool:
        """Whether two misses in a row are waiting. A change of level seldom causes more than one."""
        return self._miss_run > 1 and bool(self._waiting_reports)

    @property
    def is_ranked_wrongly(self) -> bool:
        """Whether `experience` would now give other idle flags than the strategy was built on."""
        power = self._power
        for k, was_idle in enumerate(self.strategy.idle):
            if was_idle != (power.shown_idle(k) or (k == 0 and not power.shown_active(k))):
                return True
        return False

    def experience(self) -> Experience:
        return Experience(self.ids, *self._power.idle_ids(), as_matrix(self._ack_model.passing))

    def sense(self, slot: int, energy: float, energy_db: float) -> float:
        """Returns the energy's surprise, as `Belief.add_energy` does."""
        self.last_sensed_slot = slot
        self._looks.append((slot, energy_db))
        self.policy.sensed(slot, energy)
        return self.belief.add_energy(slot, energy_db)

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
        for slot, energy_db in reversed(self._looks):
            if report.start_slot <= slot < report.end_slot and receiver.has_short_reports:
                receiver.check.note_look(self._energy_likelihoods(energy_db), likelihoods[0], report.sinr_db)
                break
        self.belief.add_span(report.start_slot, report.end_slot, likelihoods)
        return np.asarray(likelihoods[0])

    def _energy_likelihoods(self, energy_db: float) -> Floats:
        value_db = np.asarray(energy_db)
        logs = np.array([student_log_density(value_db, *row[:3]) for row in self.strategy.dynamics.emission])
        return np.asarray(np.exp(logs - logs.max()) + 1e-3)

    def review(self, slot: int) -> None:
        """Update the powers and the ACK model from the feedback whose level is now known."""
        if not (self._waiting_acks or self._waiting_reports):
            self.belief.at(slot)
            return
        self.belief.look_back(slot)
        settled_until = slot + 1 - _HINDSIGHT_DELAY_SLOTS
        while self._waiting_acks:
            burst, ok = self._waiting_acks[0]
            if burst.start_slot + burst.slots > settled_until:
                break
            self._waiting_acks.popleft()
            if occupancy := self.belief.occupancy(burst.start_slot, burst.start_slot + burst.slots):
                self._ack_model.learn(
                    self.ids.index(burst.level), burst.power_dbm, burst.slots, occupancy.shares, ok
                )
        while self._waiting_reports:
            report = self._waiting_reports[0]
            receiver = self._power.receiver(report.receiver)
            unconfirmed = self.last_sensed_slot < report.end_slot > settled_until - _MISS_PATIENCE_SLOTS
            if report.end_slot > settled_until or (unconfirmed and receiver.is_miss(report)):
                break
            if self._waits_for_proof(report, slot):
                break
            self._waiting_reports.popleft()
            if self._tx_history.needs_proof:  # the transmitter may have spoken since the report came
                report = replace(report, exposure=self._tx_history.during(report.start_slot, report.end_slot))
            is_confirmed = self.last_sensed_slot >= report.end_slot - _CONFIRMING_SLOTS and any(
                abs(look - report.end_slot) <= _CONFIRMING_SLOTS for look, _ in self._looks
            )
            receiver.steer(report, self.belief, self._tx_history, is_confirmed)

    def _waits_for_proof(self, report: Report, slot: int) -> bool:
        """Reports are judged in order, so bad news behind this one ends its wait."""
        return (
            slot - report.end_slot < _PROOF_PATIENCE_SLOTS
            and self._tx_history.awaits_proof(report.start_slot, report.end_slot)
            and not any(self._power.receiver(each.receiver).is_miss(each) for each in self._waiting_reports)
        )
