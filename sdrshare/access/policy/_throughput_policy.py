"""Send nearly all the time, at the power that gives the most expected rate less a price for the harm."""

import math

import numpy as np

from sdrshare._arrays import Floats
from sdrshare._checkpointed import Checkpointed
from sdrshare._jit import brief_kernel
from sdrshare._messages import Burst
from sdrshare.access._timing import Timing
from sdrshare.access.belief import Belief, Dynamics
from sdrshare.access.policy._belief_policy import BeliefPolicy
from sdrshare.access.policy._policy import ANY_FINITE, Choice
from sdrshare.access.power import BITS_PER_DB, PowerControl

# Our own link is not measured. This, its rate at the weakest power, matters only against silence.
_LEAST_BITS = 8.0
# The outlook only chooses among the levels. A burst's own power is always the current one.
_OUTLOOK_SLOTS = 10
# Looks take under 2% of the time.
_SLOTS_PER_LOOKING_SLOT = 40


def solve_occupancy(dynamics: Dynamics, timing: Timing) -> Floats:
    """(K, K, A): for each state now, the expected share of the next burst's slots at each level."""
    count = len(dynamics.prior)
    shares = np.zeros((count, *dynamics.prior.shape))
    for _ in range(timing.block_slots):
        shares = dynamics.expected_next(np.eye(count)[:, :, np.newaxis] / timing.block_slots + shares)
    for _ in range(timing.lead_slots):
        shares = dynamics.expected_next(shares)
    return np.ascontiguousarray(shares)


class ThroughputPolicy(Checkpointed):
    """It follows the level from the SINR reports. While those cannot be used, ``fallback`` decides."""

    most_cost_factor = ANY_FINITE

    looks_by_plan: bool = True
    _fallback: BeliefPolicy
    _looked_slot: int = 0
    _resume_slot: int = 0
    _is_hurried: bool = False
    _limits: Floats
    _price_bits: float = 0.0
    _look_every_slots: int
    _outlook_until_slot: int = 0

    def __init__(
        self, occupancy: Floats, fallback: BeliefPolicy, belief: Belief, power: PowerControl, timing: Timing
    ) -> None:
        self._occupancy = occupancy
        self._fallback = fallback
        self._belief = belief
        self._power = power
        self._timing = timing
        self._limits = np.zeros((len(occupancy), 3))
        self._shares = np.zeros(len(occupancy))
        self._look_every_slots = self._usual_look_slots = _SLOTS_PER_LOOKING_SLOT * (1 + timing.peek_slots)
        self.longest_blind_slots = 2 * self._usual_look_slots + timing.block_slots

    def sensed(self, slot: int, energy: float) -> None:
        self._fallback.sensed(slot, energy)
        self._looked_slot = max(self._looked_slot, slot)

    def look_soon(self) -> None:
        """Bring the next look forward, to a quarter of the usual interval after the last."""
        self._is_hurried = True

    def acknowledged(self, burst: Burst, ok: bool) -> None:
        """The belief has it already."""

    def decide(self, slot: int, last_burst_end: int, overpower_cost_factor: float) -> Choice | None:
        if slot >= self._outlook_until_slot:
            self._take_outlook(slot)
        if self.looks_by_plan:
            return self._fallback.decide(slot, last_burst_end, overpower_cost_factor)
        start_slot = slot + 1 + self._timing.lead_slots
        look_every_slots = self._usual_look_slots // 4 if self._is_hurried else self._look_every_slots
        if start_slot - self._looked_slot >= look_every_slots:
            self._is_hurried = False
            self._looked_slot, self._resume_slot = start_slot, last_burst_end + self._timing.peek_slots
        if start_slot < self._resume_slot or overpower_cost_factor == math.inf:
            return None
        level = _choose(self._occupancy, self._belief.at(slot), self._limits, self._price_bits, self._shares)
        return None if level < 0 else Choice(level, self._timing.block_slots)

    def _take_outlook(self, slot: int) -> None:
        outlook = self._power.outlook()
        self._outlook_until_slot = slot - slot % _OUTLOOK_SLOTS + _OUTLOOK_SLOTS
        self.looks_by_plan = outlook is None
        if outlook is not None:
            self._limits[:], self._price_bits = outlook.limits, outlook.price_bits
            self._look_every_slots = self._usual_look_slots // (4 if outlook.wants_looks else 1)


def compile_best_level() -> None:
    _choose(np.ones((1, 1, 1)), np.ones((1, 1)), np.ones((1, 3)), 1.0, np.ones(1))


@brief_kernel(fastmath={"reassoc"})
def _choose(occupancy: Floats, belief: Floats, limits: Floats, price_bits: float, shares: Floats) -> int:
    for i in range(len(shares)):
        share = 0.0
        for k in range(belief.shape[0]):
            for age in range(belief.shape[1]):
                share += occupancy[i, k, age] * belief[k, age]
        shares[i] = share
    return best_level(shares, limits, price_bits)


@brief_kernel()
def best_level(shares: Floats, limits: Floats, price_bits: float) -> int:
    """The level i whose power maximises log2(P_i) - price · Σ_k shares[k] · Φ((P_i - limit_k) / σ_k), in dB.

    ``limits`` is (K, 3): P, the power at which the SINR would be at its target, and σ. -1 is silence.
    """
    weakest_dbm, likeliest = np.inf, 0
    for i in range(len(shares)):
        likeliest = i if shares[i] > shares[likeliest] else likeliest
        if limits[i, 0] > -np.inf:
            weakest_dbm = min(weakest_dbm, limits[i, 0])
    best, best_value = -1, 0.0
    for i in range(len(shares)):
        if not -np.inf < limits[i, 0] <= limits[likeliest, 0]:
            continue
        # Among equal powers, the likeliest level's: its reports are the ones that can raise it.
        value = _LEAST_BITS + BITS_PER_DB * (limits[i, 0] - weakest_dbm) + 1e-3 * shares[i]
        for k in range(len(shares)):
            harm = 0.5 * math.erfc((limits[k, 1] - limits[i, 0]) / (limits[k, 2] * math.sqrt(2.0)))
            value -= price_bits * shares[k] * harm
        if value > best_value:
            best, best_value = i, value
    return best
