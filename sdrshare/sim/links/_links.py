"""The link budgets: what a primary receiver and the secondary receiver hear."""

import math
from dataclasses import dataclass

from sdrshare.sim._scenario import ReceiverSettings
from sdrshare.sim.primary import Truth, from_db


@dataclass(frozen=True)
class PrimaryReceiver:
    """Its SINR is ``snr_per_level * level / (1 + inr_per_mw * cross gain * our power)``."""

    name: str | None
    snr_per_level: float
    inr_per_mw: float
    silent_from_slot: float


class Links:
    def __init__(self, truth: Truth, target_sinr_db: float) -> None:
        scenario = truth.scenario
        self.receivers = [_receiver(truth, settings) for settings in scenario.receivers or [None]]
        self._target = from_db(target_sinr_db)
        self._secondary_snr_per_mw = from_db(scenario.secondary.snr_db)
        self._secondary_inr_per_level = from_db(scenario.secondary.interference_db) / truth.weakest_level
        self.decode_sinr = from_db(scenario.secondary.decode_sinr_db)

    def tolerated_mw(self, level: float) -> float:
        """The most power (mW) that every receiver tolerates at the initial cross gains.

        P = min over receivers of (snr_per_level * level / target SINR - 1) / inr_per_mw, all linear. It is 0
        if a receiver misses its target even without us, and infinite while the primary is idle.
        """
        if level == 0:
            return math.inf
        spare = [(each.snr_per_level * level / self._target - 1) / each.inr_per_mw for each in self.receivers]
        return max(min(spare), 0.0)

    def secondary_sinr(self, power_mw: float, level: float) -> float:
        """Our receiver's linear SINR: snr_per_mw * power_mw / (1 + inr_per_level * level)."""
        return self._secondary_snr_per_mw * power_mw / (1 + self._secondary_inr_per_level * level)


def _receiver(truth: Truth, settings: ReceiverSettings | None) -> PrimaryReceiver:
    link = truth.scenario.link
    own = settings or ReceiverSettings(name="")
    snr_db = link.snr_db if own.snr_db is None else own.snr_db
    cross_gain_db = link.cross_gain_db if own.cross_gain_db is None else own.cross_gain_db
    return PrimaryReceiver(
        name=own.name or None,
        snr_per_level=from_db(snr_db) / truth.weakest_level,
        inr_per_mw=from_db(cross_gain_db - link.noise_dbm),
        silent_from_slot=math.inf if own.silent_from_slot is None else own.silent_from_slot,
    )
