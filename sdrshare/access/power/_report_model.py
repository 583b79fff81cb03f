"""What one receiver's reports reveal of the monitor that makes them: its noise, and how it averages."""

import math

from sdrshare._checkpointed import Checkpointed
from sdrshare.access.power._coupling import Averaging, CouplingFit
from sdrshare.access.power._fading import Fading

_LEAST_MARGIN_DB = 0.2
# In nats behind the averaging that predicts best. The cap lets a wrong verdict be overturned soon.
_REFUTED_NATS, _MOST_NATS = 8.0, 16.0
_MOST_NATS_PER_REPORT = 4.5


class SinrReportModel(Checkpointed):
    """``averaging`` is the most cautious kind that the reports have not ruled out.

    Our path to the receiver is the same at every level, so each averaging must explain the reports of all
    levels, powers and shares with one coupling.
    """

    sigma_db: float = 0.7
    averaging: Averaging = Averaging.LINEAR
    coupling: CouplingFit
    fading: Fading
    # How far under the power that would just meet the target we stay.
    margin_db: float = _LEAST_MARGIN_DB + sigma_db
    _errors: int = 0
    _fits: dict[Averaging, CouplingFit]
    _behind_nats: list[float]

    def __init__(self) -> None:
        self.coupling = CouplingFit()
        self.fading = Fading()
        self._fits = {averaging: CouplingFit() for averaging in Averaging}
        self._behind_nats = [0.0] * len(Averaging)

    def set_margin(self, price_bits: float) -> None:
        """To what the noise, the fading and this price of outage call for."""
        self.margin_db = max(_LEAST_MARGIN_DB + self.sigma_db, self.fading.margin_db(price_bits))

    def learn_noise(self, error_db: float) -> None:
        self.fading.learn(error_db)
        self._errors += 1
        weight = max(1 / (self._errors + 3), 0.02)
        squared = min(error_db**2, (3 * self.sigma_db) ** 2)
        self.sigma_db = max(math.sqrt((1 - weight) * self.sigma_db**2 + weight * squared), 0.1)

    def learn_averaging(self, shown_loss: float, power_mw: float, sent_share: float, is_shared: bool) -> None:
        """From a part-filled report. ``is_shared``: full reports have lately given the coupling too."""
        # The SINR without us is itself known only so well.
        sigma_db = max(self.sigma_db, 0.3)
        is_shared = is_shared and self.coupling.is_settled(power_mw, sigma_db)
        if is_shared:
            for fit in self._fits.values():
                fit.start_from(self.coupling)
        if all(fit.known for fit in self._fits.values()):
            for averaging, fit in self._fits.items():
                error_db = fit.error_db(averaging, shown_loss, power_mw, sent_share)
                self._behind_nats[averaging] += min((error_db / sigma_db) ** 2 / 2, _MOST_NATS_PER_REPORT)
            best_nats = min(self._behind_nats)
            self._behind_nats = [min(nats - best_nats, _MOST_NATS) for nats in self._behind_nats]
            self.averaging = next(each for each in self._fits if self._behind_nats[each] < _REFUTED_NATS)
        if not is_shared:
            for averaging, fit in self._fits.items():
                fit.update(averaging, shown_loss, power_mw, sent_share, sigma_db)

    def forget_channel(self) -> None:
        for fit in self._fits.values():
            fit.forget()
