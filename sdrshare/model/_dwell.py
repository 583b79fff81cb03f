"""The distribution of a dwell: the number of slots for which the primary holds one level."""

import math

import msgspec
import numpy as np

from sdrshare._arrays import Floats, Ints

# A table ends at this survival and continues at its last hazard, so that no age is impossible.
_LEAST_SURVIVAL = 1e-9
_LOG_SURVIVAL_TOLERANCE = 0.003


class Dwell(msgspec.Struct, frozen=True):
    """A dwell-time distribution on 1, 2, ... slots, as a table of log P(dwell > age).

    The log survival is linear between the table's ages, and keeps its last slope beyond them.
    ``shape`` names the family that fits best. It is only displayed.
    """

    ages: tuple[int, ...]
    log_survival: tuple[float, ...]
    shape: str = "given"

    def __post_init__(self) -> None:
        ages, logs = np.array(self.ages), np.array(self.log_survival)
        if len(ages) < 2 or len(ages) != len(logs) or ages[0] != 0 or logs[0] != 0:
            raise ValueError("a dwell law needs two or more ages, starting at age 0 with log survival 0")
        falling = np.isfinite(logs).all() and (np.diff(logs) <= 0).all() and logs[-1] < logs[-2]
        if not falling or (np.diff(ages) <= 0).any():
            raise ValueError("a dwell law's survival must fall as its ages rise")

    def survival(self, ages: Floats | Ints) -> Floats:
        """P(dwell > age) for each age in slots. Underflows to 0 far beyond the table."""
        return np.exp(self.log_survival_at(ages))

    def log_survival_at(self, ages: Floats | Ints) -> Floats:
        """log P(dwell > age), finite at any age."""
        last_slope = (self.log_survival[-1] - self.log_survival[-2]) / (self.ages[-1] - self.ages[-2])
        beyond = np.maximum(np.asarray(ages, dtype=np.float64) - self.ages[-1], 0.0)
        return np.asarray(np.interp(ages, self.ages, self.log_survival) + last_slope * beyond)

    def mean_remaining_slots(self, age: int = 0) -> float:
        """E[dwell - age | dwell > age] = Σ_{a ≥ age} S(a) / S(age), where S is the survival."""
        later = [knot for knot in self.ages if knot > age]
        ages = np.array([age, *later, max(age, self.ages[-1]) + 1])
        logs = self.log_survival_at(ages)
        widths = np.diff(ages).astype(np.float64)
        rates = np.maximum(-np.diff(logs) / widths, 1e-15)
        widths[-1] = np.inf
        geometric_sums = np.expm1(-rates * widths) / np.expm1(-rates)
        return float(np.exp(logs[:-1] - logs[0]) @ geometric_sums)


def dwell_from_survival(ages: Ints, survival: Floats, shape: str = "given") -> Dwell:
    """A distribution from P(dwell > age) at rising ages, the first of which is 0."""
    logs = np.minimum.accumulate(np.log(np.maximum(survival / survival[0], _LEAST_SURVIVAL)))
    end = min(int(np.count_nonzero(logs > math.log(_LEAST_SURVIVAL))) + 1, len(logs))
    ages, logs = ages[:end], logs[:end]
    logs[-1] = min(logs[-1], logs[-2] - 1e-9)
    kept = _needed_knots(ages, logs)
    return Dwell(tuple(ages[kept].tolist()), tuple(logs[kept].tolist()), shape)


def dwell_from_pmf(pmf: Floats, shape: str = "given") -> Dwell:
    """A distribution from ``pmf[d]`` = P(dwell = d). Mass at d = 0 is left out."""
    survival = np.append(np.cumsum(pmf[:0:-1])[::-1], 0.0)
    return dwell_from_survival(np.arange(len(survival)), survival, shape)


def poisson_dwell(mean_slots: float) -> Dwell:
    """The paper's dwell: P(d) ∝ ν^d / d! for d ≥ 1, with ν = ``mean_slots``."""
    lengths = np.arange(1, int(mean_slots + 8 * math.sqrt(mean_slots)) + 12)
    log_pmf = np.cumsum(np.log(mean_slots / lengths))
    return dwell_from_pmf(np.append(0.0, np.exp(log_pmf - log_pmf.max())), "poisson")


def geometric_dwell(mean_slots: float) -> Dwell:
    """The memoryless dwell: P(dwell > age) = (1 - 1 / ``mean_slots``)^age."""
    return Dwell((0, 1), (0.0, math.log1p(-1 / max(mean_slots, 1.001))), "geometric")


def _needed_knots(ages: Ints, logs: Floats) -> Ints:
    """Indices at which to keep a table so that interpolation is within tolerance. Short ones stay whole."""
    if len(ages) <= 400:
        return np.arange(len(ages))
    kept = np.array([0, len(ages) - 2, len(ages) - 1])
    while True:
        off = np.flatnonzero(np.abs(np.interp(ages, ages[kept], logs[kept]) - logs) > _LOG_SURVIVAL_TOLERANCE)
        if len(off) == 0:
            return kept
        spans = np.unique(np.searchsorted(kept, off))
        kept = np.union1d(kept, (kept[spans - 1] + kept[spans]) // 2)
