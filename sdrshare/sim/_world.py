"""Everything outside our radio: the primary, its receivers and our own receiver, with their feedback."""

from collections import defaultdict
from collections.abc import Callable, Sequence

from sdrshare._messages import Ack, Burst
from sdrshare.settings import Config
from sdrshare.sim._streams import Stream, scalar_generator
from sdrshare.sim.links import PAGE_SLOTS, Feedback, FeedbackChannel, Links, Mailbox, Monitor, SlotTable
from sdrshare.sim.primary import LevelStream, Truth, from_db
from sdrshare.sim.scoring import Outcome, Scorer, Verdict

# Longer than any burst, so that one heard late can still be judged.
_REMEMBERED_SLOTS = 2048


class World:
    """Call ``begin_slot`` before the engine's step for each slot, and ``hear`` with each burst it returns."""

    def __init__(
        self, truth: Truth, config: Config, levels: LevelStream, seed: int, steady_from_slot: int = 0
    ) -> None:
        scenario = truth.scenario
        self._seed = seed
        self.truth = truth
        self.links = Links(truth, config.power.target_sinr_db)
        self.slot_table = SlotTable(truth, self.links, levels)
        self.on_verdict: Callable[[Burst, Verdict], None] | None = None
        # The next slot to begin.
        self.slot = 0
        self._max_dbm = config.power.max_dbm
        self.score_from(steady_from_slot)
        self._monitor = Monitor(scenario.reports, self.slot_table, seed)
        self._mailbox: Mailbox = defaultdict(list)
        self._acks = FeedbackChannel(
            scenario.acks, self._mailbox, scalar_generator(seed, Stream.ACK_DELIVERY)
        )
        self._reports = FeedbackChannel(
            scenario.reports, self._mailbox, scalar_generator(seed, Stream.REPORT_DELIVERY)
        )
        self._acks_are_physical = (scenario.acks.model or config.access.ack_model) == "physical"
        self._report_slots = scenario.reports.period_slots
        self._bursts_ending: defaultdict[int, list[Burst]] = defaultdict(list)

    def score_from(self, steady_from_slot: int) -> None:
        """Start the scores afresh. The slot must not be in the past."""
        self.steady_from_slot = steady_from_slot
        self._scorer = Scorer(self.truth, self.links, self.slot_table, self._max_dbm, steady_from_slot)

    def begin_slot(self) -> Sequence[Feedback]:
        """The feedback that arrives before this slot's energy does."""
        slot = self.slot
        self.slot = slot + 1
        if slot in self._bursts_ending:
            for burst in self._bursts_ending.pop(slot):
                self._acknowledge(burst, slot)
        if self.slot % self._report_slots == 0:
            self._report(slot)
        if slot % PAGE_SLOTS == 0:
            self._forget(slot)
        return self._mailbox.pop(slot, ())

    def hear(self, burst: Burst) -> None:
        if burst.start_slot < self.slot_table.first_slot:
            return
        self.slot_table.sent_mw[self.slot_table.span(burst.start_slot, burst.slots)] = [
            from_db(burst.power_dbm)
        ] * burst.slots
        self._bursts_ending[max(burst.start_slot + burst.slots - 1, self.slot)].append(burst)

    def skip_to(self, slot: int) -> None:
        """Let time pass with no feedback, as for a world that joins a daemon long after its start."""
        self._bursts_ending.clear()
        self._mailbox.clear()
        while self.slot < slot:
            self.slot = min(self.slot + PAGE_SLOTS, slot)
            self._forget(self.slot)

    def outcome(self) -> Outcome:
        """The scores so far."""
        self._scorer.count_slots_before(self.slot)
        return Outcome(
            self._seed, self.slot, self.steady_from_slot, self._scorer.scores(), self._scorer.level_scores()
        )

    def _acknowledge(self, burst: Burst, slot: int) -> None:
        verdict = self._scorer.judge(burst)
        ok = verdict.decoded if self._acks_are_physical else verdict.never_underpowered
        self._acks.post(Ack(burst.id, ok), slot)
        if self.on_verdict is not None:
            self.on_verdict(burst, verdict)

    def _report(self, slot: int) -> None:
        if not self.truth.scenario.reports.enabled:
            return
        for receiver in self.links.receivers:
            if slot < receiver.silent_from_slot:
                self._reports.post(self._monitor.measure(receiver, slot + 1 - self._report_slots), slot)

    def _forget(self, slot: int) -> None:
        self._scorer.count_slots_before(slot)
        unjudged = [burst.start_slot for bursts in self._bursts_ending.values() for burst in bursts]
        self.slot_table.forget_before(min([slot - max(_REMEMBERED_SLOTS, self._report_slots), *unjudged]))
