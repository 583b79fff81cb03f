"""The valid slots of a series, and runs of equal labels in it."""

from dataclasses import dataclass

import numpy as np

from sdrshare._arrays import Bools, Floats, Ints
from sdrshare.model import without_rounding


@dataclass(frozen=True)
class Series:
    """The valid slots of a series: their rising slot numbers, and their energies in dB."""

    slots: Ints
    values_db: Floats
    # The step to which the readings were rounded, if they were.
    step_db: float = 0.0

    @classmethod
    def from_gappy(cls, series_db: Floats) -> "Series":
        """From one value for each slot, with NaN in the invalid ones."""
        slots = np.flatnonzero(~np.isnan(series_db))
        return cls(slots, series_db[slots])

    def __len__(self) -> int:
        return len(self.slots)

    def __getitem__(self, chosen: Bools | Ints | slice) -> "Series":
        return Series(self.slots[chosen], self.values_db[chosen], self.step_db)

    def dithered(self, rng: np.random.Generator) -> "Series":
        return Series(self.slots, *without_rounding(self.values_db, rng))

    def minus(self, gain_db: Floats | float) -> "Series":
        return Series(self.slots, self.values_db - gain_db, self.step_db)


@dataclass(frozen=True)
class Runs:
    """Run i holds ``labels[i]`` over positions ``starts[i]`` to ``stops[i] - 1``."""

    labels: Ints
    starts: Ints
    stops: Ints

    @classmethod
    def of(cls, labels: Ints) -> "Runs":
        changes = np.flatnonzero(labels[1:] != labels[:-1]) + 1
        starts = np.concatenate(([0], changes))
        return cls(labels[starts], starts, np.concatenate((changes, [len(labels)])))

    @property
    def lengths(self) -> Ints:
        return self.stops - self.starts


def outlier_density(values_db: Floats, spreads_db: Floats) -> float:
    """1 / range of the series, per dB. The range is at least 12 spreads, so that a level fits better."""
    return 1 / max(float(values_db.max() - values_db.min()), 12 * float(spreads_db.min()))
