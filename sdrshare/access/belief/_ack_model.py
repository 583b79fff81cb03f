"""How likely a burst is to be acknowledged, for each pair of our level and the primary's."""

import numpy as np

from sdrshare._arrays import Bools, Floats
from sdrshare._checkpointed import Checkpointed
from sdrshare._jit import brief_kernel
from sdrshare.access._ranks import overpowers

_PRIOR_SLOTS = 6.0
_MEMORY_SLOTS = 400.0
# What was learned at one power says little about a power this far from it.
_FORGET_AFTER_DB = 3.0


class AckModel(Checkpointed):
    """``passing[j, k]``: the chance that one slot sent for level j gets through while the level is k.

    A burst is acknowledged if all its slots get through. In the paper's model a slot does so exactly when
    our rank is at least the primary's. In the physical model the chances are learned from the ACKs.
    """

    passing: Floats
    _too_much: Bools
    _sent_and_passed: Floats
    _learned_at_dbm: list[float]

    def __init__(self, idle: tuple[bool, ...], learned: bool) -> None:
        count = len(idle)
        self.learned = learned
        self._sent_and_passed = np.zeros((2, count, count))
        self._learned_at_dbm = [-np.inf] * count
        self.rank(idle)

    def rank(self, idle: tuple[bool, ...]) -> None:
        self._too_much = overpowers(idle)
        self.passing = (~self._too_much.T).astype(np.float64)
        if self.learned:
            for level in range(len(idle)):
                _estimate(self._sent_and_passed, self._too_much, level, self.passing)

    def learn(self, level: int, power_dbm: float, slots: int, shares: Floats, ok: bool) -> None:
        """``shares``: how the burst's slots divide among the primary's levels, in hindsight."""
        if abs(power_dbm - self._learned_at_dbm[level]) > _FORGET_AFTER_DB:
            self._learned_at_dbm[level] = power_dbm
            self._sent_and_passed[:, level] *= 0.2
        _count(self._sent_and_passed, self._too_much, level, slots, shares, ok, self.passing)


@brief_kernel()
def _count(
    counts: Floats, too_much: Bools, level: int, slots: int, shares: Floats, ok: bool, passing: Floats
) -> None:
    # One step of online EM: a NACK's failed slots are shared out in proportion to their chance of failing.
    burst_passes = 1.0
    for k in range(len(shares)):
        burst_passes *= passing[level, k] ** (slots * shares[k])
    for k in range(len(shares)):
        sent = slots * shares[k]
        failed = 0.0 if ok else sent * min(1.0, (1 - passing[level, k]) / (1 - burst_passes))
        kept = _MEMORY_SLOTS / (_MEMORY_SLOTS + sent)
        counts[0, level, k] = kept * (counts[0, level, k] + sent)
        counts[1, level, k] = kept * (counts[1, level, k] + sent - failed)
    _estimate(counts, too_much, level, passing)


@brief_kernel()
def _estimate(counts: Floats, too_much: Bools, level: int, passing: Floats) -> None:
    matched = min(
        (counts[1, level, level] + 0.97 * _PRIOR_SLOTS) / (counts[0, level, level] + _PRIOR_SLOTS), 0.999
    )
    for k in range(len(passing)):
        if k == level or too_much[level, k]:
            # A weaker primary disturbs our receiver less, so an ACK must never argue against it.
            passing[level, k] = matched
        else:
            guess = 0.75 * matched
            estimate = (counts[1, level, k] + guess * _PRIOR_SLOTS) / (counts[0, level, k] + _PRIOR_SLOTS)
            passing[level, k] = min(estimate, 0.999)
