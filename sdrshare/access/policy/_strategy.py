"""A model and everything precomputed from it, handed to the slot loop in one piece."""

from dataclasses import dataclass

import numpy as np

from sdrshare._arrays import Floats
from sdrshare.access._timing import Timing
from sdrshare.access.belief import AckModel, Belief, Dynamics, build_dynamics
from sdrshare.access.policy._belief_policy import BeliefPolicy, compile_look_up
from sdrshare.access.policy._paper_policies import PeriodicPolicy, ThresholdPolicy
from sdrshare.access.policy._plan import Plan, solve_plan
from sdrshare.access.policy._policy import Policy
from sdrshare.access.policy._policy_host import PolicyHost
from sdrshare.access.policy._threshold_table import ThresholdTable, solve_threshold_table
from sdrshare.access.policy._throughput_policy import ThroughputPolicy, compile_best_level, solve_occupancy
from sdrshare.access.policy._user_policy import UserPolicy
from sdrshare.access.power import PowerControl
from sdrshare.model import Matrix, Model
from sdrshare.settings import AccessSettings

_PLANNED = ("belief", "throughput")


@dataclass(frozen=True)
class Experience:
    """What feedback has taught about the levels with these ids."""

    ids: tuple[int, ...] = ()
    shown_idle: frozenset[int] = frozenset()
    shown_active: frozenset[int] = frozenset()
    passing: Matrix | None = None  # as in `AckModel`

    def idle_flags(self, model: Model) -> tuple[bool, ...]:
        return idle_flags(level_ids(model), self.shown_idle, self.shown_active)


@dataclass(frozen=True)
class Strategy:
    model: Model
    experience: Experience
    dynamics: Dynamics
    idle: tuple[bool, ...]
    table: Plan | ThresholdTable | None
    # For a user's policy, and for `throughput` beside the plan that it falls back on.
    occupancy: Floats | None
    # From an update: the evidence of a level that is too near another for the sensed slots to show it.
    near_level_nats: float = 0.0

    def make_policy(
        self, belief: Belief, power: PowerControl, settings: AccessSettings, host: PolicyHost | None
    ) -> Policy:
        if host and self.occupancy is not None:
            return UserPolicy(host, self.model, self.occupancy, belief, power)
        if isinstance(self.table, Plan):
            policy = BeliefPolicy(self.table, belief, settings)
            if self.occupancy is None:
                return policy
            return ThroughputPolicy(self.occupancy, policy, belief, power, Timing.of(settings))
        if isinstance(self.table, ThresholdTable):
            return ThresholdPolicy(self.model, self.table)
        return PeriodicPolicy(self.model, settings.block_slots)


def level_ids(model: Model) -> tuple[int, ...]:
    return tuple(level.id for level in model.levels)


def idle_flags(
    ids: tuple[int, ...], shown_idle: frozenset[int], shown_active: frozenset[int]
) -> tuple[bool, ...]:
    """For ranking only, the lowest level counts as idle until reports say otherwise."""
    return tuple([id_ in shown_idle or (id_ == ids[0] and id_ not in shown_active) for id_ in ids])


def compile_policy(settings: AccessSettings) -> None:
    """Compile the kernels that the policy calls in the slot loop, without solving its tables."""
    if settings.policy in _PLANNED:
        compile_look_up()
        compile_best_level()


def build_strategy(model: Model, experience: Experience, settings: AccessSettings) -> Strategy:
    dynamics = build_dynamics(model)
    idle = experience.idle_flags(model)
    passing = np.array(experience.passing)
    if experience.passing is None or experience.ids != level_ids(model) or settings.ack_model == "paper":
        passing = AckModel(idle, learned=settings.ack_model == "physical").passing
    table: Plan | ThresholdTable | None = None
    if settings.policy in _PLANNED:
        table = solve_plan(model, dynamics, idle, passing, settings)
    elif settings.policy == "threshold":
        table = solve_threshold_table(
            model,
            settings.block_slots,
            idle=idle,
            rewards=settings.rewards,
            penalties=settings.penalties,
            passing=None if settings.ack_model == "paper" else passing,
        )
    looks_ahead = settings.policy == "throughput" or settings.is_users_policy
    occupancy = solve_occupancy(dynamics, Timing.of(settings)) if looks_ahead else None
    return Strategy(model, experience, dynamics, idle, table, occupancy)
