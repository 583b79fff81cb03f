"""One explanation of a series: its levels, their noise and ripple, and the gain that moves them.

    x = 10 log10(floor + gain · signal of the level) + ripple + noise        in dB

A share of a level's slots are outliers instead. Between two dwells the energy may also be *in transit*, at no
level: an edge, a tail or a burst of interference. Transit counts as one more state, the last.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from sdrshare._arrays import Bools, Floats, Ints
from sdrshare.model import DB_PER_NEPER, Dwell, Emission, Fading, Model, geometric_dwell, signal_db

# Columns of `Chain.states`. NOISE and RIPPLE are standard deviations in dB, CORRELATION is the ripple's from
# one slot to the next, LEAVING is the chance of a change in one slot, and VISITS counts dwells.
CENTER, NOISE, RIPPLE, CORRELATION, LEAVING, VISITS = range(6)
_FIRST_LEAVING, _FIRST_OUTLIER_SHARE = 0.03, 0.01
# Levels nearer than the first overlap, and those nearer than the second also share their noise and ripple.
OVERLAP_SPREADS, SHARING_SPREADS = 4.5, 2.5
_NEIGHBOURS = np.array([1, 1, 1, 1, 0, 1, 1, 1, 1]) / 8


@dataclass(frozen=True)
class Chain:
    """``states`` has a row for each level in ascending order, at a gain of 0 dB, and then one for transit."""

    states: Floats
    outlier_share: float = _FIRST_OUTLIER_SHARE
    fading: Fading | None = None

    @classmethod
    def of(cls, centers_db: Floats, noises_db: Floats, fading: Fading | None = None) -> "Chain":
        transit = np.array([[np.inf, 0.0, 0.0, 0.0, 0.5, 1.0]])
        return cls(transit, fading=fading).with_levels(centers_db, noises_db)

    @classmethod
    def of_model(cls, model: Model) -> "Chain":
        rows = [(each.center_db, each.spread_db, min(1 / each.dwell_slots, 0.5)) for each in model.levels]
        centers_db, spreads_db, leaving = np.array(sorted(rows)).T
        states = cls.of(centers_db, spreads_db).states
        states[:-1, LEAVING], states[:-1, VISITS] = leaving, 10.0
        return cls(states, min(max(model.stray_share, 1e-3), 0.9), model.fading)

    def __len__(self) -> int:
        return len(self.states) - 1

    @property
    def levels(self) -> Floats:
        return self.states[:-1]

    @property
    def centers_db(self) -> Floats:
        return self.levels[:, CENTER]

    @cached_property
    def spreads_db(self) -> Floats:
        return np.asarray(np.hypot(self.levels[:, NOISE], self.levels[:, RIPPLE]))

    @cached_property
    def gaps_in_spreads(self) -> Floats:
        spreads_db = self.spreads_db
        return (self.centers_db[1:] - self.centers_db[:-1]) / np.maximum(spreads_db[:-1], spreads_db[1:])

    @cached_property
    def groups(self) -> Ints:
        """Levels that largely overlap have the same number, and share their noise and ripple."""
        noises_db = np.minimum(self.levels[1:, NOISE], self.levels[:-1, NOISE])
        apart = self.centers_db[1:] - self.centers_db[:-1] > SHARING_SPREADS * noises_db
        return np.concatenate(([0], np.cumsum(apart)))

    @property
    def ripples_db(self) -> Floats:
        return self.levels[:, RIPPLE]

    @property
    def has_ripple(self) -> bool:
        return bool(self.ripples_db.any())

    @property
    def idle_levels(self) -> int:
        """1 if the lowest level is a floor that the gain leaves alone, and otherwise 0."""
        return int(self.fading is not None and self.fading.spares_floor)

    def emission(self, level: int) -> Emission:
        return Emission(float(self.centers_db[level]), float(self.spreads_db[level]))

    def dwell(self, level: int) -> Dwell:
        return geometric_dwell(1 / self.levels[level, LEAVING])

    def with_levels(self, centers_db: Floats, noises_db: Floats) -> "Chain":
        added = np.zeros((len(centers_db), self.states.shape[1]))
        added[:, CENTER], added[:, NOISE] = centers_db, noises_db
        added[:, LEAVING], added[:, VISITS] = _FIRST_LEAVING, self.states[:, VISITS].mean()
        return replace(self, states=np.vstack((added, self.states))).ascending()

    def widened(self, least_noises_db: Floats) -> "Chain":
        states = self.states.copy()
        states[:-1, NOISE] = np.maximum(states[:-1, NOISE], least_noises_db)
        return replace(self, states=states)

    def without(self, dropped: Bools) -> "Chain":
        return replace(self, states=self.states[np.append(~dropped, True)])

    def ascending(self) -> "Chain":
        return replace(self, states=self.states[np.argsort(self.states[:, CENTER], kind="stable")])

    def linearised(self, values_db: Floats) -> tuple[Floats, Floats, Floats]:
        """y and a for each slot, and s for each level, such that a slot's error is y - a (s + gain), in dB.

        This is the tangent of 10 log10(floor + gain · signal) at the slot's energy. Where they agree with it,
        its neighbours stand in, so that the slope does not follow the slot's own noise.
        """
        if not self.idle_levels:
            return values_db, np.ones(len(values_db)), self.centers_db.copy()
        floor_db, spread_db = self.centers_db[0], self.spreads_db[0]
        around_db = np.convolve(values_db, _NEIGHBOURS)[4:-4]
        touching_db = np.where(
            np.abs(around_db - values_db) < SHARING_SPREADS * spread_db, around_db, values_db
        )
        touching_db = np.maximum(touching_db, floor_db + spread_db)  # any lower, a slot cannot show the gain
        slopes = -np.expm1((floor_db - touching_db) / DB_PER_NEPER)
        readings_db = values_db - touching_db + slopes * signal_db(touching_db, floor_db)
        return readings_db, slopes, signal_db(self.centers_db, floor_db)
