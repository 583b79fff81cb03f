"""How far the primary's SINR strays from what we predict, and the margin that this calls for."""

import math

from sdrshare._checkpointed import Checkpointed

_MEMORY_REPORTS, _PRIOR_REPORTS, _TREND_REPORTS = 400, 20, 4
# Scatter from one report to the next is the monitor's own noise up to this much, and fast fading beyond.
_MOST_NOISE_DB = 0.6
# The least margin already allows for this much error in the prediction itself.
_FIT_ERROR_DB = 0.35
# A report's average hides part of fast fading: this much of D where a fade lasts about a report, and the
# second where fades are shorter, so that successive errors are unrelated and D reaches V.
_HIDDEN_SHARES, _AT_D_OVER_V = (0.3, 2.5), (0.85, 1.0)
BITS_PER_DB = math.log2(10) / 10


class Fading(Checkpointed):
    """From the errors e of successive reports: the variance V = E[e²], and D = E[(e - e_before)²] / 2.

    The noise is N = min(D, 0.6²), and one slot's variance about the prediction is V - N + h (D - N).
    """

    # The standard deviation of one slot's true SINR about the prediction.
    spread_db: float = 1e-3
    _errors: int = 0
    _last_db: float = 0.0
    _trend_db: float = 0.0
    _variance: float = 0.0
    _fast_variance: float = 0.0

    def learn(self, error_db: float) -> None:
        self._errors += 1
        weight = 1 / min(self._errors + _PRIOR_REPORTS, _MEMORY_REPORTS)
        most = 16 * max(self._variance, 1.0)  # so that one wild report is not remembered for long
        self._variance += weight * (min(error_db**2, most) - self._variance)
        self._fast_variance += weight * (min((error_db - self._last_db) ** 2 / 2, most) - self._fast_variance)
        self._last_db, self.spread_db = error_db, self._true_spread_db()
        self._trend_db += (max(error_db, -math.sqrt(most)) - self._trend_db) / _TREND_REPORTS

    @property
    def shortfall_db(self) -> float:
        """How far the latest reports have run under the prediction, beyond what their scatter explains."""
        return max(-self._trend_db - math.sqrt(self._fast_variance / (2 * _TREND_REPORTS - 1)), 0.0)

    def _true_spread_db(self) -> float:
        noise = min(self._fast_variance, _MOST_NOISE_DB**2)
        fading, fast_fading = max(self._variance - noise - _FIT_ERROR_DB**2, 0.0), self._fast_variance - noise
        whiteness = (fast_fading / max(fading, 1e-9) - _AT_D_OVER_V[0]) / (_AT_D_OVER_V[1] - _AT_D_OVER_V[0])
        hidden = _HIDDEN_SHARES[0] + min(max(whiteness, 0.0), 1.0) * (_HIDDEN_SHARES[1] - _HIDDEN_SHARES[0])
        return max(math.sqrt(fading + hidden * fast_fading), 1e-3)

    def margin_db(self, price_bits: float) -> float:
        """Where a dB more would cost as much rate as it saves in outage: price · φ(M/σ) / σ = 0.33."""
        ratio = price_bits / (BITS_PER_DB * self.spread_db * math.sqrt(2 * math.pi))
        return self.spread_db * math.sqrt(2 * math.log(max(ratio, 1.0)))

    def allowance_db(self, margin_db: float) -> float:
        """Reports fall this far below the target as often as true slots fall below it. It can be negative."""
        allowance_db = margin_db * (math.sqrt(self._variance) / self.spread_db - 1)
        return allowance_db - min(self.shortfall_db, max(allowance_db, 0.0))
