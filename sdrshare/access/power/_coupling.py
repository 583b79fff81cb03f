"""How much our power costs a primary receiver, as read from reports that our bursts may fill only in part.

A *loss* is the SINR without us over the SINR with us. Under a burst of power P it is ``1 + coupling * P``.
"""

import math
from enum import IntEnum

from sdrshare._checkpointed import Checkpointed

_RELATIVE_PER_DB = math.log(10) / 10
_MEMORY = 0.96
# A linear mean shows next to nothing of a loss beyond the one that leaves this much of it to our slots.
_LEAST_VISIBLE_SHARE = 0.05
_LEAST_STEP_DOWN = 0.25


class Averaging(IntEnum):
    """How a monitor sums up the slots of a span. The first hides the most of our bursts."""

    LINEAR = 0  # the mean of the SINRs
    DECIBEL = 1  # their mean in dB
    POWER = 2  # mean signal over mean interference plus noise; a worst slot, read so, errs on the safe side

    def shown_loss(self, loss: float, sent_share: float) -> float:
        """What a report shows of the loss in the ``sent_share`` of its slots in which we sent."""
        if sent_share == 1 or self is Averaging.POWER:
            return 1 + sent_share * (loss - 1)
        if self is Averaging.DECIBEL:
            return math.pow(loss, sent_share)
        return 1 / (1 - sent_share + sent_share / loss)

    def true_loss(self, shown: float, sent_share: float) -> float:
        """The inverse of `shown_loss`, as far as the report can tell."""
        if sent_share == 1 or self is Averaging.POWER:
            return 1 + (shown - 1) / sent_share
        if self is Averaging.DECIBEL:
            return math.exp(min(math.log(shown) / sent_share, 70.0))
        silent_share = 1 - sent_share
        return sent_share / max(1 / shown - silent_share, _LEAST_VISIBLE_SHARE * silent_share * sent_share)

    def slope(self, loss: float, shown: float, sent_share: float) -> float:
        """Of `shown_loss` against the loss."""
        return sent_share * (shown / loss) ** (Averaging.POWER - self)


class CouplingFit(Checkpointed):
    """Recursive least squares with forgetting, linearised at the latest estimate.

    A report at power P (mW) that implies the loss L has the weight w = 1 / variance((L - 1) / P). Then
    information ← 0.96 · information + w, and per_mw ← per_mw + w / information · ((L - 1) / P - per_mw).
    """

    per_mw: float = 0.0
    _information: float = 0.0

    @property
    def known(self) -> bool:
        return self._information > 0

    @property
    def error_per_mw(self) -> float:
        return 1 / math.sqrt(self._information) if self._information else math.inf

    @property
    def least_per_mw(self) -> float:
        """Two standard errors under the estimate; 0 until our power has clearly been felt."""
        return max(self.per_mw - 2 * self.error_per_mw, 0.0)

    def forget(self) -> None:
        self._information = 0.0

    def start_from(self, other: "CouplingFit") -> None:
        self.per_mw, self._information = other.per_mw, other._information

    def loss(self, power_mw: float) -> float:
        return 1 + self.per_mw * power_mw if self.per_mw > 0 else 1.0

    def error_db(self, averaging: Averaging, shown: float, power_mw: float, sent_share: float) -> float:
        """By how much a report's SINR is better than the fit predicts."""
        return 10 * math.log10(averaging.shown_loss(self.loss(power_mw), sent_share) / shown)

    def is_settled(self, power_mw: float, sigma_db: float) -> bool:
        """Whether it predicts a report at this power better than the report's own noise."""
        return self.error_per_mw * power_mw < _RELATIVE_PER_DB * sigma_db * self.loss(power_mw)

    def update(
        self, averaging: Averaging, shown: float, power_mw: float, sent_share: float, sigma_db: float
    ) -> None:
        loss = self.loss(power_mw) if self.known else max(averaging.true_loss(shown, sent_share), 1.0)
        expected = averaging.shown_loss(loss, sent_share)
        slope = averaging.slope(loss, expected, sent_share)
        read_loss = loss + (shown - expected) / slope
        if slope < sent_share / 2:  # where the curve is flat, noise alone would throw the estimate to 0
            read_loss = max(read_loss, _LEAST_STEP_DOWN * loss)
        weight = (slope * power_mw / (_RELATIVE_PER_DB * sigma_db * expected)) ** 2
        self._information = _MEMORY * self._information + weight
        self.per_mw += weight / self._information * ((read_loss - 1) / power_mw - self.per_mw)
        # Weights fall as the coupling grows, and then old reports would hold the fit back.
        self._information *= min(loss / self.loss(power_mw), 1.0) ** 2
