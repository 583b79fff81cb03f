"""Means and 95% confidence intervals over seeds."""

import math
import statistics
from collections.abc import Sequence
from typing import NamedTuple

from scipy.special import ndtri, stdtrit

_UPPER_QUANTILE = 0.975


class Estimate(NamedTuple):
    """``low`` and ``high`` are NaN for one run, which gives no interval."""

    mean: float
    low: float
    high: float
    runs: int


def estimate(values: Sequence[bool | float], least: float = -math.inf, most: float = math.inf) -> Estimate:
    """The mean m of n values and its 95% interval, cut to what the values can be.

    Numbers get Student's, m ± t s / √n. Booleans get Wilson's, which keeps a width when all runs agree: (m +
    w/2 ± √(w m (1 - m) + w²/4)) / (1 + w), with w = z² / n.
    """
    runs, mean = len(values), statistics.fmean(values)
    if runs == 1:
        return Estimate(mean, math.nan, math.nan, runs)
    if all(isinstance(value, bool) for value in values):
        weight = float(ndtri(_UPPER_QUANTILE)) ** 2 / runs
        middle = (mean + weight / 2) / (1 + weight)
        half = math.sqrt(weight * mean * (1 - mean) + weight**2 / 4) / (1 + weight)
        return Estimate(
            mean, min(max(round(middle - half, 12), 0.0), mean), max(min(middle + half, 1.0), mean), runs
        )
    half = float(stdtrit(runs - 1, _UPPER_QUANTILE)) * statistics.stdev(values) / math.sqrt(runs)
    return Estimate(mean, min(max(mean - half, least), mean), max(min(mean + half, most), mean), runs)
