"""A sticky hidden Markov model with Gaussian levels, fitted by EM. The search for levels uses it for speed.

    p(x | level k) = (1 - ε) N(x; center_k, spread_k²) + ε · outlier density        x in dB

The outliers, a share ε of the slots, are uniform over the range of the series, so that edges and impulses
neither move a level nor end a dwell. "Sticky" means that a level usually lasts for many slots.
"""

import math
from dataclasses import dataclass

import numpy as np

from sdrshare._arrays import Bools, Floats, Ints
from sdrshare._jit import kernel
from sdrshare.learning._series import Series
from sdrshare.model import LEAST_SPREAD_DB, Dwell, Emission, geometric_dwell

_FIRST_LEAVE_RATE = 0.03
_SPREAD_PRIOR_SLOTS = 3.0
_FAR_OUT_SQUARE = 70.0


@dataclass(frozen=True)
class Chain:
    """States in ascending order. ``leave_rates`` are per slot; all other states are equally likely next."""

    centers_db: Floats
    spreads_db: Floats
    leave_rates: Floats
    outlier_share: float = 0.01

    @classmethod
    def of(cls, centers_db: Floats, spreads_db: Floats) -> "Chain":
        return cls(centers_db, spreads_db, np.full(len(centers_db), _FIRST_LEAVE_RATE)).ascending()

    def __len__(self) -> int:
        return len(self.centers_db)

    def __getitem__(self, chosen: Bools | Ints | slice) -> "Chain":
        return Chain(
            self.centers_db[chosen], self.spreads_db[chosen], self.leave_rates[chosen], self.outlier_share
        )

    def emission(self, state: int) -> Emission:
        return Emission(float(self.centers_db[state]), float(self.spreads_db[state]))

    def dwell(self, state: int) -> Dwell:
        return geometric_dwell(1 / self.leave_rates[state])

    def ascending(self) -> "Chain":
        return self[np.argsort(self.centers_db)]

    def joined(self, other: "Chain") -> "Chain":
        return Chain(
            np.concatenate((self.centers_db, other.centers_db)),
            np.concatenate((self.spreads_db, other.spreads_db)),
            np.concatenate((self.leave_rates, other.leave_rates)),
            self.outlier_share,
        ).ascending()


@dataclass(frozen=True)
class Fit:
    """A chain, and its posterior on a series."""

    series: Series
    chain: Chain
    log_likelihood: float
    labels: Ints  # (slots,): the likeliest state
    inlier: Bools  # (slots,): that state explains the slot better than the outliers do
    inlier_slots: Floats  # (states,): the expected number of inliers
    mean_offsets_db: Floats  # (states,): their mean offset from the centre


def outlier_density(values_db: Floats, spreads_db: Floats) -> float:
    """1 / range of the series, per dB. The range is at least 12 spreads, so that a level fits better."""
    return 1 / max(float(values_db.max() - values_db.min()), 12 * float(spreads_db.min()))


def fit_chain(series: Series, chain: Chain, most_steps: int = 8) -> Fit:
    """Improve the chain by EM until it settles. With ``most_steps`` 0, only label the series."""
    density = outlier_density(series.values_db, chain.spreads_db)
    labels = np.empty(len(series), dtype=np.int64)
    inlier = np.empty(len(series), dtype=np.bool_)
    work = np.empty((2, len(chain), len(series)))
    reached, settled = -math.inf, 0.2 + 2e-4 * len(series)
    for step in range(most_steps + 1):
        sums = np.zeros((5, len(chain)))
        log_likelihood = _expect(
            series.slots, series.values_db, chain.centers_db, chain.spreads_db, chain.leave_rates,
            chain.outlier_share, density, work, sums, labels, inlier,
        )  # fmt: skip
        if step == most_steps or log_likelihood - reached < settled:
            break
        reached = log_likelihood
        chain = _maximise(chain, sums, len(series))
    return Fit(series, chain, log_likelihood, labels, inlier, sums[0], sums[1] / np.maximum(sums[0], 1e-9))


def _maximise(chain: Chain, sums: Floats, slot_count: int) -> Chain:
    """The M step: weighted means, variances and rates from `_expect`'s sums, each with a weak prior."""
    weights, offsets, squares, changes, exposure = sums
    shifts_db = offsets / np.maximum(weights, 1e-9)
    scatter = np.maximum(squares - offsets * shifts_db, 0.0) + _SPREAD_PRIOR_SLOTS * chain.spreads_db**2
    spreads_db = np.maximum(np.sqrt(scatter / (weights + _SPREAD_PRIOR_SLOTS)), LEAST_SPREAD_DB)
    common_rate = (changes.sum() + 0.5) / (exposure.sum() + 1)
    leave_rates = np.minimum((changes + 1) / (exposure + 1 / common_rate), 0.9)
    outlier_share = min((slot_count - weights.sum() + 0.2) / (slot_count + 1), 0.9)
    return Chain(chain.centers_db + shifts_db, spreads_db, leave_rates, float(outlier_share)).ascending()


@kernel(fastmath=True)
def _expect(
    slots: Ints, values_db: Floats, centers_db: Floats, spreads_db: Floats, leave_rates: Floats,
    outlier_share: float, density: float, work: Floats, sums: Floats, labels: Ints, inlier: Bools,
) -> float:  # fmt: skip
    """The E step, by forward-backward. Fills ``labels``, ``inlier`` and ``sums``; returns the log likelihood.

    ``sums`` is (5, levels). Its rows are the expected number of inliers, the sums of their offsets from the
    centre and of the squared offsets, the changes away from the level, and the slots in which such a change
    could have been seen.
    """
    count, levels = len(values_db), len(centers_db)
    densities, beliefs = work[0], work[1]
    outlier = outlier_share * density
    to_each_other = 1.0 / max(levels - 1, 1)
    # After a long gap in the sensing every level is as likely as any other.
    most_leaving = (levels - 1) / levels
    scratch = np.empty((3, levels))
    mean_dwells, ahead, later = scratch[0], scratch[1], scratch[2]
    for k in range(levels):
        _fill_gaussian(values_db, centers_db[k], spreads_db[k], 1 - outlier_share, densities[k])
        mean_dwells[k] = 1 / leave_rates[k]
        ahead[k] = 1.0 / levels
        later[k] = 1.0

    log_likelihood, product = 0.0, 1.0
    for t in range(count):
        gap = slots[min(t + 1, count - 1)] - slots[t]
        total, leaving = 0.0, 0.0
        for k in range(levels):
            ahead[k] *= densities[k, t] + outlier
            total += ahead[k]
            leaving += ahead[k] * min(gap * leave_rates[k], most_leaving)
        product *= total
        if not 1e-200 < product < 1e200:
            log_likelihood += math.log(product)
            product = 1.0
        scale = 1 / total
        for k in range(levels):
            beliefs[k, t] = ahead[k] * scale
            own = ahead[k] * min(gap * leave_rates[k], most_leaving)
            ahead[k] = (ahead[k] - own + max(leaving - own, 0.0) * to_each_other) * scale

    all_later = float(levels)
    for t in range(count - 1, -1, -1):
        gap = slots[min(t + 1, count - 1)] - slots[t]
        total = 0.0
        for k in range(levels):
            leave = min(gap * leave_rates[k], most_leaving)
            ahead[k] = leave * max(all_later - later[k], 0.0) * to_each_other
            later[k] = (1 - leave) * later[k] + ahead[k]
            total += beliefs[k, t] * later[k]
        scale, all_later, best, label = 1 / total, 0.0, -1.0, 0
        for k in range(levels):
            posterior = beliefs[k, t] * later[k] * scale
            if posterior > best:
                best, label = posterior, k
            if posterior > 1e-7:
                weight = posterior * densities[k, t] / (densities[k, t] + outlier)
                offset_db = values_db[t] - centers_db[k]
                sums[0, k] += weight
                sums[1, k] += weight * offset_db
                sums[2, k] += weight * offset_db**2
                sums[3, k] += beliefs[k, t] * ahead[k] * scale
                sums[4, k] += posterior * min(gap, mean_dwells[k])
            later[k] *= scale * (densities[k, t] + outlier)
            all_later += later[k]
        labels[t], inlier[t] = label, densities[label, t] > outlier
    return log_likelihood + math.log(product)


@kernel(fastmath=True)
def _fill_gaussian(
    values_db: Floats, center_db: float, spread_db: float, mass: float, density: Floats
) -> None:
    """``mass`` · N(x; center, spread²) to a relative 1e-13, and 0 far out. ``math.exp`` is not vectorised."""
    height = mass / (spread_db * math.sqrt(2 * math.pi))
    for t in range(len(values_db)):
        square = ((values_db[t] - center_db) / spread_db) ** 2
        # exp(x) = exp(x / 128)^128, and the Taylor series of so small an argument converges quickly.
        small, series = -0.5 * min(square, _FAR_OUT_SQUARE) / 128, 1.0
        for order in range(12, 0, -1):
            series = 1 + series * small / order
        for _ in range(7):
            series *= series
        density[t] = height * series if square < _FAR_OUT_SQUARE else 0.0
