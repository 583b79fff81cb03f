"""A sticky hidden Markov chain of Gaussian levels, fitted by EM. The search for levels runs on it.

Any slot may be a stray, drawn uniformly over the range of the series, so that edges and impulses
neither move a level nor end a stay.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from sdrshare._arrays import Bools, Floats, Ints
from sdrshare._jit import kernel
from sdrshare.learning._series import Series
from sdrshare.model import LEAST_SPREAD_DB

_FIRST_LEAVE_RATE = 0.03
_SPREAD_PRIOR_SLOTS = 3.0
_FAR_OUT_SQUARE = 70.0


@dataclass(frozen=True)
class Chain:
    """Levels in ascending order. ``leave_rates`` are per slot; all other levels are equally likely next."""

    centers_db: Floats
    spreads_db: Floats
    leave_rates: Floats
    stray_share: float = 0.01

    @classmethod
    def of(cls, centers_db: Floats, spreads_db: Floats) -> "Chain":
        return cls(centers_db, spreads_db, np.full(len(centers_db), _FIRST_LEAVE_RATE)).ascending()

    def __len__(self) -> int:
        return len(self.centers_db)

    def __getitem__(self, chosen: Bools | Ints | slice) -> "Chain":
        return Chain(
            self.centers_db[chosen], self.spreads_db[chosen], self.leave_rates[chosen], self.stray_share
        )

    def ascending(self) -> "Chain":
        return self[np.argsort(self.centers_db)]

    def shifted(self, gain_db: float) -> "Chain":
        return replace(self, centers_db=self.centers_db + gain_db)

    def joined(self, other: "Chain") -> "Chain":
        return Chain(
            np.concatenate((self.centers_db, other.centers_db)),
            np.concatenate((self.spreads_db, other.spreads_db)),
            np.concatenate((self.leave_rates, other.leave_rates)),
            self.stray_share,
        ).ascending()


@dataclass(frozen=True)
class Fit:
    """A chain, and what it makes of a series: each slot's likeliest level, and whether the slot fits it."""

    series: Series
    chain: Chain
    log_likelihood: float
    labels: Ints
    clean: Bools
    clean_slots: Floats  # expected number at each level
    mean_offsets_db: Floats  # of the clean slots from each centre


def stray_density(values_db: Floats, spreads_db: Floats) -> float:
    """Per dB. Never so high that the strays could stand in for a level."""
    return 1 / max(float(values_db.max() - values_db.min()), 12 * float(spreads_db.min()))


def fit_chain(series: Series, chain: Chain, most_steps: int = 8) -> Fit:
    """Improve the chain by EM until it settles. With ``most_steps`` 0, only label the series."""
    density = stray_density(series.values_db, chain.spreads_db)
    labels = np.empty(len(series), dtype=np.int64)
    clean = np.empty(len(series), dtype=np.bool_)
    work = np.empty((2, len(chain), len(series)))
    reached, settled = -math.inf, 0.2 + 2e-4 * len(series)
    for step in range(most_steps + 1):
        sums = np.zeros((5, len(chain)))
        log_likelihood = _expect(
            series.slots, series.values_db, chain.centers_db, chain.spreads_db, chain.leave_rates,
            chain.stray_share, density, work, sums, labels, clean,
        )  # fmt: skip
        if step == most_steps or log_likelihood - reached < settled:
            break
        reached = log_likelihood
        chain = _maximise(chain, sums, len(series))
    return Fit(series, chain, log_likelihood, labels, clean, sums[0], sums[1] / np.maximum(sums[0], 1e-9))


def _maximise(chain: Chain, sums: Floats, slot_count: int) -> Chain:
    weights, offsets, squares, changes, exposure = sums
    shifts_db = offsets / np.maximum(weights, 1e-9)
    scatter = np.maximum(squares - offsets * shifts_db, 0.0) + _SPREAD_PRIOR_SLOTS * chain.spreads_db**2
    spreads_db = np.maximum(np.sqrt(scatter / (weights + _SPREAD_PRIOR_SLOTS)), LEAST_SPREAD_DB)
    common_rate = (changes.sum() + 0.5) / (exposure.sum() + 1)
    leave_rates = np.minimum((changes + 1) / (exposure + 1 / common_rate), 0.9)
    stray_share = min((slot_count - weights.sum() + 0.2) / (slot_count + 1), 0.9)
    return Chain(chain.centers_db + shifts_db, spreads_db, leave_rates, float(stray_share)).ascending()


@kernel(fastmath=True)
def _expect(
    slots: Ints, values_db: Floats, centers_db: Floats, spreads_db: Floats, leave_rates: Floats,
    stray_share: float, density: float, work: Floats, sums: Floats, labels: Ints, clean: Bools,
) -> float:  # fmt: skip
    """Forward-backward. Fills labels, clean and sums, and returns the log likelihood.

    The rows of sums, for each level: clean slots, their offsets from the centre, the squares of those,
    changes away from the level, and slots in which such a change could have been seen.
    """
    count, levels = len(values_db), len(centers_db)
    bells, beliefs = work[0], work[1]
    stray = stray_share * density
    to_each_other = 1.0 / max(levels - 1, 1)
    # After a long gap in the sensing every level is as likely as any other.
    most_leaving = (levels - 1) / levels
    scratch = np.empty((3, levels))
    mean_stays, ahead, later = scratch[0], scratch[1], scratch[2]
    for k in range(levels):
        _fill_bell(values_db, centers_db[k], spreads_db[k], 1 - stray_share, bells[k])
        mean_stays[k] = 1 / leave_rates[k]
        ahead[k] = 1.0 / levels
        later[k] = 1.0

    log_likelihood, product = 0.0, 1.0
    for t in range(count):
        gap = slots[min(t + 1, count - 1)] - slots[t]
        total, leaving = 0.0, 0.0
        for k in range(levels):
            ahead[k] *= bells[k, t] + stray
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
                weight = posterior * bells[k, t] / (bells[k, t] + stray)
                offset_db = values_db[t] - centers_db[k]
                sums[0, k] += weight
                sums[1, k] += weight * offset_db
                sums[2, k] += weight * offset_db**2
                sums[3, k] += beliefs[k, t] * ahead[k] * scale
                sums[4, k] += posterior * min(gap, mean_stays[k])
            later[k] *= scale * (bells[k, t] + stray)
            all_later += later[k]
        labels[t], clean[t] = label, bells[label, t] > stray
    return log_likelihood + math.log(product)


@kernel(fastmath=True)
def _fill_bell(values_db: Floats, center_db: float, spread_db: float, mass: float, bell: Floats) -> None:
    """A Gaussian density, good to 1e-13 of itself, and 0 far out. ``math.exp`` would not be vectorised."""
    height = mass / (spread_db * math.sqrt(2 * math.pi))
    for t in range(len(values_db)):
        square = ((values_db[t] - center_db) / spread_db) ** 2
        # exp(x) = exp(x / 128) ** 128, and the series of so small an argument is soon over.
        small, series = -0.5 * min(square, _FAR_OUT_SQUARE) / 128, 1.0
        for order in range(12, 0, -1):
            series = 1 + series * small / order
        for _ in range(7):
            series *= series
        bell[t] = height * series if square < _FAR_OUT_SQUARE else 0.0
