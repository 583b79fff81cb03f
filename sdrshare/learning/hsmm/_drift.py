"""Estimate a drift of the gain, which moves all the levels by the same number of dB."""

import math
from dataclasses import dataclass

import numpy as np

from sdrshare._arrays import Floats
from sdrshare.learning._series import Series
from sdrshare.learning._sticky import Chain, Fit, fit_chain
from sdrshare.learning.selection import find_plateaus
from sdrshare.model import median

# Over this many slots a drift is taken to be straight.
STRAIGHT_DRIFT_SLOTS = 2000
_MOST_PLATEAUS = 48
_LEAST_ALIGNMENT_GAIN = 3.0
_TRACKING_SLOTS = 150
_FEWEST_SLOTS_PER_PIECE = 1000
_MOST_PIECES = 256


@dataclass(frozen=True)
class Gain:
    """Gain in dB against slot number, piecewise linear."""

    knot_slots: Floats
    knots_db: Floats

    @classmethod
    def straight(cls, series: Series, db_per_slot: float) -> "Gain":
        ends = series.slots[[0, -1]].astype(np.float64)
        return cls(ends, (ends - ends[-1]) * db_per_slot)

    def at(self, series: Series) -> Floats:
        return np.interp(series.slots, self.knot_slots, self.knots_db)

    @property
    def range_db(self) -> float:
        return float(np.ptp(self.knots_db))

    @property
    def last_db_per_slot(self) -> float:
        return float((self.knots_db[-1] - self.knots_db[-2]) / (self.knot_slots[-1] - self.knot_slots[-2]))


def aligning_slope(series: Series) -> float:
    """The drift in dB per slot that best lines the plateaus up with one another; 0 if none helps."""
    plateaus = find_plateaus(series.values_db)
    chosen = np.argsort(-plateaus.lengths, kind="stable")[:_MOST_PLATEAUS]
    chosen = chosen[plateaus.lengths[chosen] >= 8]
    if len(chosen) < 4:
        return 0.0
    starts, lengths, errors_db = plateaus.starts[chosen], plateaus.lengths[chosen], plateaus.errors_db[chosen]
    means_db, middles = plateaus.means_db[chosen], series.slots[starts + lengths // 2]

    # The slopes within plateaus set the range to search. Alignment is far more precise, but has false peaks.
    own_slopes = np.array(
        [_slope(series[start : start + n]) for start, n in zip(starts, lengths, strict=True)]
    )
    precisions = (lengths / errors_db) ** 2 / 12
    rough, rough_error = own_slopes @ precisions / precisions.sum(), 1 / math.sqrt(precisions.sum())
    step = max(2 * median(errors_db) / np.ptp(middles), rough_error / 8)
    # Plateaus were chosen for being flat, so their slopes underestimate a steep drift.
    reach = min(math.ceil((4 * rough_error + 0.4 * abs(rough)) / step) + 2, 60)
    slopes = np.append([0.0, _slope(series)], 1.3 * rough + step * np.arange(-reach, reach + 1))

    aligned_db = means_db - slopes[:, None] * middles
    widths_db = 1.3 * np.hypot(errors_db, errors_db[:, None])
    squares = np.minimum(((aligned_db[:, :, None] - aligned_db[:, None, :]) / widths_db) ** 2, 60)
    neighbours = np.exp(-squares / 2).sum(axis=2) - 1
    scores = np.log(neighbours + 0.2).sum(axis=1)
    return float(slopes[scores.argmax()]) if scores.max() > scores[0] + _LEAST_ALIGNMENT_GAIN else 0.0


def track_gain(series: Series, chain: Chain, first_db: float, db_per_slot: float) -> Gain:
    """Track the gain with an alpha-beta filter (α = 0.6, β = 0.12), one block of slots at a time.

    The residual is the inliers' mean offset from their levels, in dB. It is scaled by the square of their
    share of the block, so the filter coasts where the levels do not fit.
    """
    gain_db, slot = first_db, float(series.slots[0])
    knot_slots, knots_db = [slot - 1], [gain_db]
    for start in range(0, len(series), _TRACKING_SLOTS):
        part = series[start : start + _TRACKING_SLOTS]
        fit = fit_chain(
            part.minus(gain_db + db_per_slot * (part.slots.astype(np.float64) - slot)), chain, most_steps=0
        )
        precisions = fit.inlier_slots / chain.spreads_db**2
        coverage = (fit.inlier_slots.sum() / _TRACKING_SLOTS) ** 2
        residual_db = coverage * float(precisions @ fit.mean_offsets_db) / (precisions.sum() + 1e-9)
        elapsed = float(part.slots.mean()) - slot
        slot += elapsed
        gain_db += db_per_slot * elapsed + 0.6 * residual_db
        db_per_slot += 0.12 * residual_db / max(elapsed, _TRACKING_SLOTS)
        knot_slots.append(slot)
        knots_db.append(gain_db)
    return Gain(np.array(knot_slots), np.array(knots_db))


def smoothest_gain(series: Series, fit: Fit) -> Gain:
    """The gain that best explains the slots' offsets from their levels, by BIC. It ends at 0 dB."""
    inlier, labels = series[fit.inlier], fit.labels[fit.inlier]
    if len(inlier) < 2:
        return Gain.straight(series, 0.0)
    offsets_db, weights = (
        inlier.values_db - fit.chain.centers_db[labels],
        fit.chain.spreads_db[labels] ** -2.0,
    )
    best, least_cost, pieces = Gain.straight(series, 0.0), math.inf, 1
    while pieces <= min(max(len(series) // _FEWEST_SLOTS_PER_PIECE, 1), _MOST_PIECES):
        knot_slots = np.linspace(series.slots[0], series.slots[-1], pieces + 1)
        gain = Gain(knot_slots, _least_squares_knots(knot_slots, inlier, offsets_db, weights))
        cost = float(weights @ (offsets_db - gain.at(inlier)) ** 2) + 2 * pieces * math.log(len(series))
        if cost < least_cost:
            best, least_cost = gain, cost
        pieces *= 2
    return Gain(best.knot_slots, best.knots_db - best.knots_db[-1])


def _least_squares_knots(knot_slots: Floats, series: Series, offsets_db: Floats, weights: Floats) -> Floats:
    """The gains in dB at evenly spaced knots that minimise Σ weight · (offset - gain(slot))²."""
    count = len(knot_slots)
    positions = (series.slots - knot_slots[0]) / (knot_slots[1] - knot_slots[0])
    left = np.minimum(positions.astype(np.int64), count - 2)
    right_part = positions - left

    def gathered(to_left: Floats, to_right: Floats) -> Floats:
        return np.asarray(
            np.bincount(left, weights * to_left, count) + np.bincount(left + 1, weights * to_right, count)
        )

    beside = np.bincount(left, weights * right_part * (1 - right_part), count - 1)
    normal = (
        np.diag(gathered((1 - right_part) ** 2, right_part**2)) + np.diag(beside, 1) + np.diag(beside, -1)
    )
    steps = np.diff(np.eye(count), axis=0)
    normal += steps.T @ steps * weights.mean()  # ties a knot that has no slots to its neighbours
    return np.asarray(
        np.linalg.solve(normal, gathered((1 - right_part) * offsets_db, right_part * offsets_db))
    )


def _slope(series: Series) -> float:
    slots = series.slots - series.slots.mean()
    return float(slots @ series.values_db / (slots @ slots))
