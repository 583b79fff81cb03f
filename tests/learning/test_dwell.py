import numpy as np
import pytest
from scipy import stats

from sdrshare.learning._dwell_fit import fit_dwells
from sdrshare.model import geometric_dwell, poisson_dwell
from sdrshare.model._dwell import dwell_from_pmf
from tests.learning.scenes import DWELLS

AGES = np.arange(2000)
TRUE_DISTRIBUTIONS = {
    "poisson": stats.poisson(50),
    "geometric": stats.geom(1 / 50),
    "uniform": stats.randint(20, 120),
    "fixed": stats.randint(15, 16),
}


def fit_one(lengths, whole=None):
    whole = np.ones(len(lengths), bool) if whole is None else np.array(whole)
    return fit_dwells(np.zeros(len(lengths), np.int64), np.array(lengths), whole, 1)[0]


@pytest.mark.parametrize("mean", [20, 50, 50_000])
def test_the_poisson_table_matches_scipy(mean):
    ages = (mean + np.linspace(-4, 4, 30) * np.sqrt(mean)).astype(int)
    assert poisson_dwell(mean).survival(ages) == pytest.approx(stats.poisson.sf(ages, mean), rel=0.005)
    assert poisson_dwell(mean).mean_remaining_slots() == pytest.approx(mean, rel=1e-3)


def test_the_geometric_distribution_has_no_memory():
    assert geometric_dwell(50).survival(AGES) == pytest.approx(0.98**AGES)
    assert geometric_dwell(50).mean_remaining_slots(700) == pytest.approx(50)


def test_no_age_is_impossible():
    fixed = dwell_from_pmf(np.array([0, 0, 0, 1.0]))
    assert fixed.survival(np.arange(4)) == pytest.approx([1, 1, 1, 0], abs=1e-8)
    assert np.isfinite(fixed.log_survival_at(np.array([10**6]))).all()


@pytest.mark.parametrize(
    ("family", "shape"),
    [("poisson", "poisson"), ("geometric", "geometric"), ("uniform", "broad"), ("fixed", "fixed")],
)
def test_twenty_dwells_give_a_close_distribution_with_honest_tails(family, shape):
    rng, truth = np.random.default_rng(0), TRUE_DISTRIBUTIONS[family].pmf(AGES[1:])
    fits = [fit_one([DWELLS[family](rng) for _ in range(20)]) for _ in range(40)]
    survivals = np.array([fit.survival(AGES) for fit in fits])
    assert np.mean([stats.entropy(truth, 1e-300 - np.diff(survival)) for survival in survivals]) < 0.25
    assert np.mean((survivals[:, 1:] > 0.95) @ truth) < 0.07
    assert np.mean((survivals[:, :-1] < 0.05) @ truth) < 0.07
    assert sum(fit.shape == shape for fit in fits) >= 32


def test_a_distribution_with_two_peaks_keeps_both():
    survival = fit_one([10, 20] * 15).survival(np.array([8, 12, 18, 22]))
    assert survival == pytest.approx([1, 0.5, 0.5, 0], abs=0.07)


def test_one_odd_dwell_does_not_blur_a_fixed_distribution():
    dwell = fit_one([15] * 25 + [90])
    assert dwell.survival(np.array([14])) - dwell.survival(np.array([15])) > 0.85


def test_dwells_cut_short_count_as_lower_bounds():
    lengths = np.random.default_rng(0).geometric(1 / 50, 240)
    assert fit_one(np.minimum(lengths, 60), lengths <= 60).survival(np.array([50])) == pytest.approx(
        0.364, abs=0.06
    )


def test_with_no_whole_dwell_the_level_is_expected_to_last():
    assert fit_one([1000], [False]).survival(np.array([500])) > 0.5


def test_levels_share_a_distribution_unless_they_differ():
    labels = np.tile([0, 1, 2], 8)
    lengths = np.random.default_rng(0).poisson(np.array([50, 200, 50])[labels])
    first, odd, third = fit_dwells(labels, lengths, np.ones(24, bool), 3)
    assert first == third
    assert first.mean_remaining_slots() == pytest.approx(50, rel=0.1)
    assert odd.mean_remaining_slots() == pytest.approx(200, rel=0.1)
