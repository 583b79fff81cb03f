"""Following a gain that fades, from the few slots that are sensed."""

import math

import numpy as np

from sdrshare._arrays import Floats
from sdrshare._checkpointed import Checkpointed
from sdrshare._jit import brief_kernel
from sdrshare.model import DB_PER_NEPER, Fading

# Stage I sees a fade or two, so the gain may go further, and bend more sharply, than it did there.
_LEAST_SPREAD_DB, _BEND_FACTOR = 4.0, 3.0
_MOST_PULL_SPREADS = 4.0
# Each slot at an unknown level multiplies the variance of the gain by this, until a level is in reach again.
_DOUBT = 1.5
_GAIN, _SLOPE, _GAIN_VARIANCE, _COVARIANCE, _SLOPE_VARIANCE = range(5)


class FadeTracker(Checkpointed):
    """A Kalman filter on the gain in dB and its slope. Each level pulls on it as much as it is likely."""

    _state: Floats
    _slot: int = 0

    def __init__(self) -> None:
        self._state = np.zeros(5)
        self._steady = self.emission = np.zeros((0, 4))
        self._sensitivities = np.zeros(0)
        self._spread_db, self._rate, self._floor_db = 0.0, 0.0, -math.inf

    @property
    def gain_db(self) -> float:
        return float(self._state[_GAIN])

    def set_levels(self, emission: Floats, fading: Fading) -> None:
        """``emission`` is as in `Dynamics`, at a gain of 0 dB."""
        self._steady, self.emission, self._sensitivities = emission, emission.copy(), np.zeros(len(emission))
        self._floor_db = float(emission[0, 0]) if fading.spares_floor else -math.inf
        self._spread_db = max(fading.spread_db, _LEAST_SPREAD_DB)
        self._rate = (_BEND_FACTOR * (fading.spread_db / self._spread_db) ** 2) ** (1 / 3) / fading.slots

    def restart(self, slot: int, fading: Fading, is_known: bool) -> None:
        """``is_known``: the fading was learned from the slots up to this one."""
        self._slot = slot
        if is_known:
            self._state[:] = (
                fading.last_db,
                fading.last_db_per_slot,
                0.01,
                0.0,
                (fading.spread_db / fading.slots) ** 2,
            )
        else:
            self._state[:] = 0.0, 0.0, self._spread_db**2, 0.0, (self._rate * self._spread_db) ** 2

    def advance(self, slot: int, energy_db: float) -> float:
        """Bring ``emission`` to this slot. Returns the energy as it would have been at a gain of 0 dB."""
        gap, self._slot = slot - self._slot, slot
        _predict(self._state, gap, self._rate, self._spread_db)
        return _place(
            self._state, self._steady, self._floor_db, energy_db, self.emission, self._sensitivities
        )

    def correct(self, energy_db: float, level_posterior: Floats) -> None:
        _correct(self._state, self.emission, self._sensitivities, energy_db, level_posterior)

    def doubt(self) -> None:
        """The energy fits no level. That may be because the gain was lost."""
        self._state[_GAIN_VARIANCE] = min(_DOUBT * self._state[_GAIN_VARIANCE], self._spread_db**2)


@brief_kernel()
def _predict(state: Floats, gap: int, rate: float, spread_db: float) -> None:
    decay = math.exp(-rate * gap)
    a, b, c, d = decay * (1 + rate * gap), decay * gap, -decay * rate * rate * gap, decay * (1 - rate * gap)
    usual_gg, usual_ss = spread_db**2, (rate * spread_db) ** 2
    g, s, gg, gs, ss = state[0], state[1], state[2] - usual_gg, state[3], state[4] - usual_ss
    state[_GAIN], state[_SLOPE] = a * g + b * s, c * g + d * s
    state[_GAIN_VARIANCE] = a * a * gg + 2 * a * b * gs + b * b * ss + usual_gg
    state[_COVARIANCE] = a * c * gg + (a * d + b * c) * gs + b * d * ss
    state[_SLOPE_VARIANCE] = c * c * gg + 2 * c * d * gs + d * d * ss + usual_ss


@brief_kernel()
def _place(
    state: Floats, steady: Floats, floor_db: float, energy_db: float, emission: Floats, sensitivities: Floats
) -> float:
    """Move each level to floor + gain · signal, and widen it by the doubt in the gain."""
    gain, steady_db, least_distance = math.exp(state[_GAIN] / DB_PER_NEPER), energy_db, np.inf
    for k in range(len(steady)):
        floor_share = min(math.exp((floor_db - steady[k, 0]) / DB_PER_NEPER), 1.0)
        factor = floor_share + gain * (1 - floor_share)
        sensitivities[k] = 1 - floor_share / factor
        spread_db = math.sqrt(steady[k, 1] ** 2 + sensitivities[k] ** 2 * max(state[_GAIN_VARIANCE], 0.0))
        emission[k, 0], emission[k, 1] = steady[k, 0] + DB_PER_NEPER * math.log(factor), spread_db
        emission[k, 3] = steady[k, 3] + math.log(steady[k, 1] / spread_db)
        distance = (energy_db - emission[k, 0]) / spread_db
        if abs(distance) < least_distance:
            least_distance, steady_db = abs(distance), steady[k, 0] + distance * steady[k, 1]
    return steady_db


@brief_kernel()
def _correct(
    state: Floats, emission: Floats, sensitivities: Floats, energy_db: float, posterior: Floats
) -> None:
    pull = pull_squares = information = 0.0
    for k in range(len(emission)):
        distance = (energy_db - emission[k, 0]) / emission[k, 1]
        if abs(distance) < _MOST_PULL_SPREADS:
            weight = sensitivities[k] / emission[k, 1]
            pull += posterior[k] * weight * distance
            pull_squares += posterior[k] * (weight * distance) ** 2
            information += posterior[k] * weight**2
    # Where the levels disagree about the gain, less has been learned.
    information -= pull_squares - pull * pull
    gg, gs = state[_GAIN_VARIANCE], state[_COVARIANCE]
    state[_GAIN] += gg * pull
    state[_SLOPE] += gs * pull
    state[_GAIN_VARIANCE] -= information * gg * gg
    state[_COVARIANCE] -= information * gg * gs
    state[_SLOPE_VARIANCE] -= information * gs * gs
