"""The paper's non-periodic structure, solved by backward induction over the age of a dwell."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from sdrshare._arrays import Floats, Ints
from sdrshare._jit import kernel
from sdrshare.access._ranks import overpowers
from sdrshare.model import Model

_BELIEF_POINTS = 201
# A Poisson dwell all but never ends this many standard deviations early, so younger ages are all alike.
_SAFE_DEVIATIONS = 8


@dataclass(frozen=True)
class ThresholdTable:
    """At level k and age τ, send if ``lower[k][τ] <= p <= upper[k][τ]``. Both are NaN where it never pays."""

    block_slots: int
    mean_dwell_slots: float  # ν
    survival: Floats  # 1 - F(τ)
    transitions: Floats  # C
    confusion: Floats  # H
    acknowledged: Floats  # p^ACK
    rewards: Floats  # D
    penalties: Floats  # Y
    by_energy: Floats  # [k, j] = (H_kj, c_k h_j): the chance of seeing j if still at k, and if not
    ack_if_changed: Floats
    horizon: Ints  # T_k
    lower: Floats  # p*
    upper: Floats  # p**
    value: Floats  # V(0, 1, k)

    def stays(self, age: int, slots: int) -> float:
        """g: the chance that a dwell of this age lasts ``slots`` more."""
        if age + slots >= len(self.survival) or self.survival[age] == 0:
            return 0.0
        return float(self.survival[age + slots] / self.survival[age])

    def sends(self, level: int, age: int, still: float) -> bool:
        return bool(age <= self.horizon[level] and self.lower[level, age] <= still <= self.upper[level, age])


def solve_threshold_table(
    model: Model,
    block_slots: int,
    *,
    idle: tuple[bool, ...] | None = None,
    rewards: Sequence[float] = (1.0,),
    penalties: Sequence[float] = (1.0,),
    passing: Floats | None = None,
) -> ThresholdTable:
    """``rewards`` and ``penalties`` go by ascending level; the last one serves for the rest.

    By default the lowest level is idle and ACKs are the paper's; ``passing`` is as in `AckModel`.
    """
    from scipy.special import pdtrc  # the slot loop's process solves no table, and is spared its memory

    count = len(model.levels)
    idle = idle or (True, *[False] * (count - 1))
    acknowledged = (~overpowers(idle).T).astype(np.float64) if passing is None else passing**block_slots
    reward, penalty = (
        np.array([*given, *[given[-1]] * count][:count], float) for given in (rewards, penalties)
    )
    transitions, confusion = np.array(model.transitions), np.array(model.confusion)
    # Shares are of time, so the mean over dwells is harmonic.
    mean_slots = 1 / sum(level.share / level.dwell_slots for level in model.levels)
    ages = np.arange(int(1.5 * mean_slots) + 20 * block_slots + 200)
    survival = np.asarray(pdtrc(ages, mean_slots), dtype=np.float64)
    block_stays = survival[block_slots:] / np.maximum(survival[:-block_slots], 1e-300)

    expected_penalty = transitions @ penalty
    break_even = expected_penalty / (expected_penalty + reward)
    horizon = np.array([max(np.count_nonzero(block_stays >= least) - 1, 0) for least in break_even])
    by_energy = np.stack([confusion, transitions @ confusion], axis=2)
    ack_if_changed = (transitions * acknowledged).sum(axis=1)
    lower, upper = np.full((2, count, horizon.max() + 1), np.nan)
    value = np.zeros(count)
    for k in range(count):
        first = min(max(int(mean_slots - _SAFE_DEVIATIONS * math.sqrt(mean_slots)) - 100, 0), horizon[k])
        solved = slice(first, horizon[k] + 1)
        value[k] = first * reward[k] + _induct(
            survival[first:],
            block_slots,
            reward[k],
            expected_penalty[k],
            by_energy[k],
            ack_if_changed[k],
            lower[k, solved],
            upper[k, solved],
        )
        lower[k, :first], upper[k, :first] = lower[k, first], upper[k, first]
    return ThresholdTable(
        block_slots,
        mean_slots,
        survival,
        transitions,
        confusion,
        acknowledged,
        reward,
        penalty,
        by_energy,
        ack_if_changed,
        horizon,
        lower,
        upper,
        value,
    )


@kernel(inline="always")
def _after(later: Floats, still: float, if_still: float, if_changed: float) -> float:
    """P(observation) times the value at the belief that it leads to."""
    chance = still * if_still + (1 - still) * if_changed
    if chance <= 0:
        return 0.0
    position = still * if_still / chance * (len(later) - 1)
    cell = min(int(position), len(later) - 2)
    below, above = later[np.uint32(cell)], later[np.uint32(cell + 1)]  # unsigned: no test for wrapping
    return float(chance * (below + (position - cell) * (above - below)))


@kernel()
def _induct(
    survival: Floats,
    block_slots: int,
    reward: float,
    penalty: float,
    by_energy: Floats,
    ack_if_changed: float,
    lower: Floats,
    upper: Floats,
) -> float:
    """Fill in both thresholds for one level, and return V at the first age and p = 1."""
    rows = block_slots + 1
    value = np.zeros((rows, _BELIEF_POINTS))  # a ring over ages; V is 0 beyond the horizon
    for age in range(len(lower) - 1, -1, -1):
        after_slot, after_block = value[(age + 1) % rows], value[(age + block_slots) % rows]
        for point in range(_BELIEF_POINTS):
            belief = point / (_BELIEF_POINTS - 1)
            sense = 0.0
            still = belief * survival[age + 1] / survival[age]
            for seen in range(len(by_energy)):
                sense += _after(after_slot, still, by_energy[seen, 0], by_energy[seen, 1])
            still = belief * survival[age + block_slots] / survival[age]
            send = (still * reward - (1 - still) * penalty) * block_slots
            send += _after(after_block, still, 1.0, ack_if_changed)
            value[age % rows, point] = max(sense, send)
            # Where no change is near, sensing merely shifts the blocks and the two tie; sending wins a tie.
            if send >= sense - 1e-9 and send > 0:
                upper[age] = belief
                if np.isnan(lower[age]):
                    lower[age] = belief
    return float(value[0, -1])
