import math

import numpy as np
import pytest
from scipy import stats

from sdrshare.study._measures import range_of
from sdrshare.study._statistics import estimate


def test_numbers_get_students_interval():
    values = np.random.default_rng(0).normal(3, 2, 7).tolist()
    interval = stats.ttest_1samp(values, 0).confidence_interval()
    assert estimate(values) == pytest.approx((np.mean(values), interval.low, interval.high, 7))


@pytest.mark.parametrize("successes", [0, 3, 10])
def test_yes_or_no_gets_wilsons_interval(successes):
    interval = stats.binomtest(successes, 10).proportion_ci(method="wilson")
    values = [True] * successes + [False] * (10 - successes)
    assert estimate(values) == pytest.approx((successes / 10, interval.low, interval.high, 10))


def test_one_run_has_no_interval():
    assert estimate([2.5]) == pytest.approx((2.5, math.nan, math.nan, 1), nan_ok=True)


def test_the_interval_of_a_share_stays_a_share():
    assert estimate([0.01, 0.6], *range_of("overpower")) == pytest.approx((0.305, 0, 1, 2))
