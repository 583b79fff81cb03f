import numpy as np
import pytest

from sdrshare.access.power._coupling import Averaging, CouplingFit
from sdrshare.access.power._report_model import SinrReportModel


def reported_loss(averaging, loss, sent_slots, slots=5):
    """Slot by slot, as a monitor would work it out."""
    losses = np.where(np.arange(slots) < sent_slots, loss, 1.0)
    return {
        Averaging.LINEAR: 1 / np.mean(1 / losses),
        Averaging.DECIBEL: np.exp(np.log(losses).mean()),
        Averaging.POWER: losses.mean(),
    }[averaging]


@pytest.mark.parametrize("averaging", Averaging)
@pytest.mark.parametrize("sent_slots", [1, 4, 5])
def test_the_formulas_match_a_monitors_arithmetic(averaging, sent_slots):
    shown, share = reported_loss(averaging, 8.0, sent_slots), sent_slots / 5
    assert averaging.shown_loss(8.0, share) == pytest.approx(shown)
    assert averaging.true_loss(shown, share) == pytest.approx(8.0)
    slope = (reported_loss(averaging, 8.001, sent_slots) - shown) / 0.001
    assert averaging.slope(8.0, shown, share) == pytest.approx(slope, rel=1e-3)


@pytest.mark.parametrize("averaging", Averaging)
def test_noisy_partial_reports_give_away_the_averaging_and_the_coupling(averaging):
    rng, report_model, fit = np.random.default_rng(0), SinrReportModel(), CouplingFit()
    for _ in range(400):
        power_mw, sent_slots = rng.uniform(0.01, 0.1), rng.integers(3, 6)
        shown = reported_loss(averaging, 1 + 200 * power_mw, sent_slots) * 10 ** rng.normal(0, 0.05)
        report_model.learn_averaging(shown, power_mw, sent_slots / 5, is_shared=False)
        fit.update(averaging, shown, power_mw, sent_slots / 5, 0.5)
    assert report_model.averaging is averaging
    assert fit.per_mw == pytest.approx(200, rel=0.1)


def test_reports_that_we_filled_refute_no_averaging():
    report_model = SinrReportModel()
    for power_mw in np.linspace(0.01, 0.1, 200):
        report_model.learn_averaging(1 + 200 * power_mw, power_mw, 1.0, is_shared=False)
    assert report_model.averaging is Averaging.LINEAR
