"""Following a gain that fades, from the few slots that are sensed."""

import math

import numpy as np

from sdrshare._arrays import Floats
from sdrshare._checkpointed import Checkpointed
from sdrshare._jit import brief_kernel
from sdrshare.model import DB_PER_NEPER, Fading, signal_db

# Stage I sees a fade or two, so the gain may go further, and bend more sharply, than it did there.
_LEAST_SPREAD_DB, _BEND_FACTOR = 4.0, 3.0
_MOST_PULL_SPREADS = 4.0
_LARGEST_GAIN_DB = 100.0
# Each time that the gain is lost, it is taken to move this much faster.
_HASTE_STEP, _MOST_HASTE = 1.4, 3.0
_SURE, _MOST_RETURN_DB = 0.99, 1.0
# The ratios of the levels are known only so well, as a part of the least, and at worst in dB.
_SLACK, _MOST_SLACK_DB = 0.08, 0.3
_USUAL_LOOK_SLOTS = 100
_GAIN, _SLOPE, _GAIN_VARIANCE, _COVARIANCE, _SLOPE_VARIANCE = range(5)


class FadeTracker(Checkpointed):
    """A Kalman filter on the gain in dB and its slope. Each level pulls on it as much as it is likely.

    One level at a high gain looks like the next at a lower one. So once the gain may have been lost, it
    counts as found again only when both the weakest and the strongest fading level have been seen. Where
    only one level fades, the gain must be back where it was, since a new level would look just the same.
    """

    _state: Floats
    _slot: int = 0
    # Which of those two levels, first and last, are still to be seen.
    _awaited: set[int]
    _was_unknown: bool = False
    _trusted_gain_db: float | None = None
    _haste: float = 1.0
    # The time spent lost, less a quarter of the time since. A new level keeps it rising.
    lost_slots: float = 0.0

    def __init__(self) -> None:
        self._state, self._awaited = np.zeros(5), set()
        self._least_ratio_db, self._outer = math.inf, (0, 0)
        self._steady = self.emission = np.zeros((0, 4))
        self._sensitivities = np.zeros(0)
        self._spread_db, self._rate, self._floor_db = 0.0, 0.0, -math.inf

    @property
    def gain_db(self) -> float:
        return float(self._state[_GAIN])

    @property
    def is_lost(self) -> bool:
        return bool(self._awaited)

    @property
    def needs_looks(self) -> bool:
        """Whether the gain bends so fast that it could slip by a level between the usual looks."""
        return (
            4 * self._spread_db**2 * (self._rate * self._haste * _USUAL_LOOK_SLOTS) ** 3 / 3
            > (self._least_ratio_db / 4) ** 2
        )

    @property
    def _is_lone_level_astray(self) -> bool:
        moved_db = 0.0 if self._trusted_gain_db is None else abs(self.gain_db - self._trusted_gain_db)
        return self._outer[0] == self._outer[1] and moved_db > _MOST_RETURN_DB

    def _check_restored(self, next_slot: int) -> None:
        if not (np.abs(self._state) <= _LARGEST_GAIN_DB**2).all() or not 0 <= self._slot <= next_slot:
            raise ValueError("the fading gain or its slot is out of range")

    def set_levels(self, emission: Floats, fading: Fading) -> None:
        """``emission`` is as in `Dynamics`, at a gain of 0 dB."""
        self._steady, self.emission, self._sensitivities = emission, emission.copy(), np.zeros(len(emission))
        self._floor_db = float(emission[0, 0]) if fading.spares_floor else -math.inf
        signals_db = signal_db(emission[int(fading.spares_floor) :, 0], self._floor_db)
        self._least_ratio_db = float(np.diff(signals_db).min(initial=np.inf))
        self._outer = len(emission) - len(signals_db), len(emission) - 1
        self._spread_db = max(fading.spread_db, _LEAST_SPREAD_DB)
        self._rate = (_BEND_FACTOR * (fading.spread_db / self._spread_db) ** 2) ** (1 / 3) / fading.slots

    def restart(self, slot: int, fading: Fading, is_known: bool) -> None:
        """``is_known``: the fading was learned from the slots up to this one."""
        self._slot, self.lost_slots, self._haste, self._trusted_gain_db = slot, 0.0, 1.0, None
        self._awaited = set() if is_known else {0, 1}
        self._state[:] = 0.0, 0.0, self._spread_db**2, 0.0, (self._rate * self._spread_db) ** 2
        if is_known:
            self._state[:_COVARIANCE] = fading.last_db, fading.last_db_per_slot, fading.last_error_db**2
            self._state[_SLOPE_VARIANCE] = (fading.spread_db / fading.slots) ** 2

    def advance(self, slot: int, energy_db: float) -> float:
        """Bring ``emission`` to this slot. Returns the energy as it would have been at a gain of 0 dB."""
        gap, self._slot = slot - self._slot, slot
        self.lost_slots = max(self.lost_slots + (gap if self._awaited else -gap / 4), 0.0)
        _predict(self._state, gap, self._rate * self._haste, self._spread_db)
        slack_db = min(_SLACK * self._least_ratio_db, _MOST_SLACK_DB)
        return _place(
            self._state, self._steady, self._floor_db, slack_db, energy_db, self.emission, self._sensitivities
        )

    def correct(self, energy_db: float, prior: Floats, posterior: Floats, at_unknown_level: bool) -> None:
        """``prior`` is the belief before this slot. If it had the level right, a vague gain is harmless."""
        level = int(posterior.argmax())
        if not self._awaited:
            self._trusted_gain_db = self.gain_db
        is_vague = self._state[_GAIN_VARIANCE] > _BEND_FACTOR * (self._least_ratio_db / 3) ** 2
        _correct(self._state, self.emission, self._sensitivities, energy_db, posterior)
        if at_unknown_level and not self._was_unknown:
            self._state[_GAIN_VARIANCE] += self._spread_db**2
            self._haste = min(self._haste * (1.0 if self._awaited else _HASTE_STEP), _MOST_HASTE)
        self._was_unknown = at_unknown_level
        if at_unknown_level or (is_vague and level >= self._outer[0] and prior[level] < 0.5):
            self._awaited = {0, 1}
        elif self._awaited and posterior[level] > _SURE and not self._is_lone_level_astray:
            self._awaited -= {end for end, outer in enumerate(self._outer) if outer == level}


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
    state: Floats,
    steady: Floats,
    floor_db: float,
    slack_db: float,
    energy_db: float,
    emission: Floats,
    sensitivities: Floats,
) -> float:
    """Move each level to floor + gain · signal, and widen it by the doubt in the gain."""
    gain, steady_db, least_distance = math.exp(state[_GAIN] / DB_PER_NEPER), energy_db, np.inf
    for k in range(len(steady)):
        floor_share = min(math.exp((floor_db - steady[k, 0]) / DB_PER_NEPER), 1.0)
        factor = floor_share + gain * (1 - floor_share)
        sensitivities[k] = 1 - floor_share / factor
        expected_db = math.sqrt(steady[k, 1] ** 2 + sensitivities[k] ** 2 * max(state[_GAIN_VARIANCE], 0.0))
        spread_db = math.hypot(expected_db, sensitivities[k] * slack_db)
        emission[k, 0], emission[k, 1] = steady[k, 0] + DB_PER_NEPER * math.log(factor), spread_db
        emission[k, 3] = steady[k, 3] + math.log(steady[k, 1] / spread_db)
        distance = (energy_db - emission[k, 0]) / spread_db
        if abs(distance) < least_distance:
            least_distance, steady_db = (
                abs(distance),
                steady[k, 0] + distance * spread_db * steady[k, 1] / expected_db,
            )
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
    state[_GAIN] = min(max(state[_GAIN] + gg * pull, -_LARGEST_GAIN_DB), _LARGEST_GAIN_DB)
    state[_SLOPE] += gs * pull
    state[_GAIN_VARIANCE] -= information * gg * gg
    state[_COVARIANCE] -= information * gg * gs
    state[_SLOPE_VARIANCE] -= information * gs * gs
