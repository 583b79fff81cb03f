"""Drift of the receiver's gain, which moves all levels together."""

import math

import numpy as np

from sdrshare._arrays import Floats
from sdrshare._checkpointed import Checkpointed

# The loop settles in about this many slots where the levels stand well apart. Where they overlap it is
# slower: a quick loop would wander, and could slip by a whole level.
_QUICKEST_SLOTS = 400.0
_WELL_APART_SPREADS = 4.0
_SLOTS_PER_SENSED_SLOT = 10.0
_MOST_PULL_SPREADS = 2.5
_LONGEST_COAST_SLOTS = 1000


class GainTracker(Checkpointed):
    """A Kalman filter on the gain and its slope, fed by how far each sensed slot lies from its level."""

    gain_db: float = 0.0
    _slope_db_per_slot: float = 0.0
    _slot: int = 0
    _levels: list[tuple[float, float]]
    _slope_noise: float = 0.0
    _gain_variance: float = 0.0
    _covariance: float = 0.0
    _slope_variance: float = 0.0

    def __init__(self) -> None:
        self._levels = []

    def restart(self, slot: int, slope_db_per_slot: float = 0.0) -> None:
        self._slot, self._slope_db_per_slot = slot, slope_db_per_slot
        self.gain_db = self._gain_variance = self._covariance = self._slope_variance = 0.0

    def set_levels(self, emission: Floats) -> None:
        self._levels = [(center_db, spread_db) for center_db, spread_db in emission[:, :2].tolist()]
        spread_db = float(emission[:, 1].min())
        apart = np.abs(np.diff(emission[:, 0])).min(initial=np.inf) / spread_db
        settling_slots = _QUICKEST_SLOTS * float(np.clip(_WELL_APART_SPREADS / max(apart, 1e-3), 1, 4)) ** 1.5
        self._slope_noise = _SLOTS_PER_SENSED_SLOT * spread_db**2 / settling_slots**4

    def advance(self, slot: int) -> None:
        slots, self._slot = min(slot - self._slot, _LONGEST_COAST_SLOTS), slot
        self.gain_db += self._slope_db_per_slot * slots
        noise = self._slope_noise * slots
        self._gain_variance += slots * (2 * self._covariance + slots * (self._slope_variance + noise / 3))
        self._covariance += slots * (self._slope_variance + noise / 2)
        self._slope_variance += noise

    def correct(self, energy_db: float, level_posterior: Floats) -> None:
        """``energy_db`` has had the gain taken out."""
        pull = precision = 0.0
        for (center_db, spread_db), chance in zip(self._levels, level_posterior.tolist(), strict=True):
            distance = min(max((energy_db - center_db) / spread_db, -_MOST_PULL_SPREADS), _MOST_PULL_SPREADS)
            pull += chance * distance / spread_db
            precision += chance / spread_db**2
        shrink = 1 / (1 + precision * self._gain_variance)
        self.gain_db += shrink * self._gain_variance * pull
        self._slope_db_per_slot += shrink * self._covariance * pull
        self._slope_variance -= shrink * precision * self._covariance**2
        self._covariance *= shrink
        self._gain_variance *= shrink

    def stop_coasting(self) -> None:
        """At an unknown level nothing corrects the slope, so it decays."""
        self._slope_db_per_slot *= math.exp(-1 / _LONGEST_COAST_SLOTS)
