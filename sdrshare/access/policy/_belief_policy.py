"""Send while the expected loss of the next burst is within the plan's allowance; otherwise listen."""

import math

import numpy as np

from sdrshare._checkpointed import Checkpointed
from sdrshare._messages import Burst
from sdrshare.access._timing import Timing
from sdrshare.access.belief import Belief
from sdrshare.access.policy._plan import Plan
from sdrshare.access.policy._plan_kernels import LISTENING, ODDS, SENDING, choose
from sdrshare.access.policy._policy import ANY_FINITE, Choice
from sdrshare.settings import AccessSettings


class BeliefPolicy(Checkpointed):
    most_cost_factor = ANY_FINITE
    looks_by_plan = True
    longest_blind_slots = 0

    _last_sensed_slot: int = -1
    _peek_ends_at: int = -1
    _peek_choice: Choice | None = None

    def __init__(self, plan: Plan, belief: Belief, settings: AccessSettings) -> None:
        self._plan = plan
        self._belief = belief
        self._timing = Timing.of(settings)
        self._direct_options = sum(option.gap_slots == 0 for option in plan.options)

    def sensed(self, slot: int, energy: float) -> None:
        self._last_sensed_slot = slot

    def look_soon(self) -> None:
        """It looks often enough already."""

    def acknowledged(self, burst: Burst, ok: bool) -> None:
        """The belief has it already."""

    def decide(self, slot: int, last_burst_end: int, overpower_cost_factor: float) -> Choice | None:
        if math.isinf(overpower_cost_factor):
            return None
        start_slot = slot + 1 + self._timing.lead_slots
        if start_slot == last_burst_end:
            return self._choose(slot, SENDING, len(self._plan.options), overpower_cost_factor)
        if start_slot == self._peek_ends_at:
            return self._peek_choice
        if self._last_sensed_slot < last_burst_end:
            return None  # stay silent until a slot after the last burst has been sensed
        return self._choose(slot, LISTENING, self._direct_options, overpower_cost_factor)

    def _choose(self, slot: int, mode: int, option_count: int, overpower_cost_factor: float) -> Choice | None:
        plan = self._plan
        option, level = choose(
            self._belief.at(slot),
            self._belief.level_posterior,
            self._belief.likeliest,
            plan.too_much,
            plan.plan_ages,
            plan.allowance,
            plan.losses,
            mode,
            option_count,
            plan.overpower_weight * overpower_cost_factor,
        )
        if option < 0:
            return None
        gap_slots, slots = plan.options[option]
        if gap_slots == 0:
            return Choice(level, slots)
        self._peek_ends_at = slot + 1 + self._timing.lead_slots + gap_slots
        self._peek_choice = Choice(level, slots)
        return None


def compile_look_up() -> None:
    """Without solving a plan, whose kernels the slot loop's process does not need."""
    one = np.ones((1, 1))
    allowance = np.zeros((1, 1, 2, 1, len(ODDS), len(ODDS)))
    choose(one, one[0], 0, one, one, allowance, np.ones((1, 1, 2, 1)), 0, 1, 1.0)
