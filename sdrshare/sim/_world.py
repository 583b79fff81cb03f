"""Everything outside our radio: the primary, its receivers and our own receiver, with their feedback."""

from collections import defaultdict
from collections.abc import Callable, Sequence

from sdrshare._messages import Ack, Burst
from sdrshare.settings import Config
from sdrshare.sim._scenario import Scenario
from sdrshare.sim._streams import Stream, scalar_generator
from sdrshare.sim.links import PAGE_SLOTS, FaultyMonitor, Feedback, FeedbackChannel, Links, Mailbox, SlotTable
from sdrshare.sim.primary import LevelStream, Truth, from_db
from sdrshare.sim.scoring import Outcome, Scorer, SecondNode, Verdict

# Longer than any burst, so that one heard late can still be judged.
_REMEMBERED_SLOTS = 2048


class _Post:
    """The feedback on its way to one node."""

    def __init__(self, scenario: Scenario, seed: int, node: int) -> None:
        self.mailbox: Mailbox = defaultdict(list)
        self.acks = FeedbackChannel(
            scenario.acks, self.mailbox, scalar_generator(seed, Stream.ACK_DELIVERY, node)
        )
        self.reports = FeedbackChannel(
            scenario.reports, self.mailbox, scalar_generator(seed, Stream.REPORT_DELIVERY, node)
        )


class World:
    """Call ``begin_slot`` before the engine's step for each slot, and ``hear`` with each burst it returns.

    With two ``nodes``, also collect the second one's feedback in each slot, by ``feedback_for``.
    """

    def __init__(
        self,
        truth: Truth,
        config: Config,
        levels: LevelStream,
        seed: int,
        steady_from_slot: int = 0,
        nodes: int = 1,
    ) -> None:
        scenario = truth.scenario
        self.seed = seed
        self.truth = truth
        slot_s = config.sensing.slot_s
        self.links = Links(truth, config.power.target_sinr_db, seed, slot_s, nodes)
        self.slot_table = SlotTable(self.links, levels)
        # Called for the first node's bursts.
        self.on_verdict: Callable[[Burst, Verdict], None] | None = None
        # The next slot to begin.
        self.slot = 0
        self._power = config.power
        self._second_learned_slot = (scenario.second_node.start_slot or 0) + config.learning.slots
        self.score_from(steady_from_slot)
        self._monitor = FaultyMonitor(scenario, self.links, self.slot_table, seed)
        self._posts = [_Post(scenario, seed, node) for node in range(nodes)]
        self._acks_are_physical = (scenario.acks.model or config.access.ack_model) == "physical"
        self._report_slots = scenario.reports.period_slots
        self._bursts_ending: defaultdict[int, list[tuple[int, Burst]]] = defaultdict(list)

    def score_from(self, steady_from_slot: int) -> None:
        """Start the scores afresh. The slot must not be in the past."""
        self.steady_from_slot = steady_from_slot
        self._steady_by_node = [steady_from_slot, max(steady_from_slot, self._second_learned_slot)]
        self._scorers = [
            Scorer(
                self.truth, self.links, self.slot_table, self._power.max_dbm, self._steady_by_node[node], node
            )
            for node in range(self.links.nodes)
        ]

    def begin_slot(self) -> Sequence[Feedback]:
        """The first node's feedback that arrives before this slot's energy does."""
        slot = self.slot
        self.slot = slot + 1
        if slot in self._bursts_ending:
            for node, burst in self._bursts_ending.pop(slot):
                self._acknowledge(node, burst, slot)
        if self.slot % self._report_slots == 0:
            self._report(slot)
        if slot % PAGE_SLOTS == 0:
            self._forget(slot)
        return self.feedback_for(0)

    def feedback_for(self, node: int) -> Sequence[Feedback]:
        """What arrives in the slot just begun."""
        return self._posts[node].mailbox.pop(self.slot - 1, ())

    def hear(self, burst: Burst, node: int = 0) -> None:
        table = self.slot_table
        if burst.start_slot < table.first_slot:
            return
        span = table.span(burst.start_slot, burst.slots)
        table.sent_mw_by_node[node][span] = [from_db(burst.power_dbm)] * burst.slots
        self._bursts_ending[max(burst.start_slot + burst.slots - 1, self.slot)].append((node, burst))

    def skip_to(self, slot: int) -> None:
        """Let time pass with no feedback, as for a world that joins a daemon long after its start."""
        self._bursts_ending.clear()
        for post in self._posts:
            post.mailbox.clear()
        while self.slot < slot:
            self.slot = min(self.slot + PAGE_SLOTS, slot)
            self._forget(self.slot)

    def outcome(self) -> Outcome:
        """The scores so far."""
        first, *others = (scorer.scores(self.slot) for scorer in self._scorers)
        return Outcome(
            self.seed,
            self.slot,
            self.steady_from_slot,
            first,
            self._scorers[0].level_scores(self.slot),
            self._power.outage_budget,
            SecondNode(self._steady_by_node[1], others[0].airtime, others[0].rate) if others else None,
        )

    def _acknowledge(self, node: int, burst: Burst, slot: int) -> None:
        verdict = self._scorers[node].judge(burst)
        ok = verdict.decoded if self._acks_are_physical else verdict.never_underpowered
        self._posts[node].acks.post(Ack(burst.id, ok), slot)
        if node == 0 and self.on_verdict is not None:
            self.on_verdict(burst, verdict)

    def _report(self, slot: int) -> None:
        if not self.truth.scenario.reports.enabled:
            return
        for number, receiver in enumerate(self.links.receivers):
            if slot >= receiver.silent_from_slot:
                continue
            if report := self._monitor.measure(number, slot + 1 - self._report_slots):
                for post in self._posts:
                    post.reports.post(report, slot)

    def _forget(self, slot: int) -> None:
        unjudged = [burst.start_slot for bursts in self._bursts_ending.values() for _, burst in bursts]
        oldest_slot = min([slot - max(_REMEMBERED_SLOTS, self._report_slots), *unjudged])
        for scorer in self._scorers:
            scorer.count_slots_before(oldest_slot)
        self.slot_table.forget_before(oldest_slot)
