import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sdrshare.access.power._level_link import LevelLink
from sdrshare.access.power._report_model import SinrReportModel
from tests.engine.scenes import config

SINRS_DB = st.one_of(st.floats(-300, 300), st.sampled_from([-300.0, 9.0, 12.0, 20.0, 300.0]))
SHARES = st.sampled_from([0.0, 1 / 128, 0.2, 0.8, 127 / 128, 1.0])


@settings(max_examples=300)
@given(st.lists(st.tuples(SINRS_DB, SHARES, st.floats(-90, 0)), min_size=10, max_size=60), st.booleans())
def test_no_reports_break_the_fit_or_raise_the_power_by_more_than_a_step(reports, require_sinr):
    report_model = SinrReportModel()
    link = LevelLink(config(power={"require_sinr": require_sinr}).power, report_model, -50)
    for sinr_db, sent_share, sent_dbm in reports:
        before_dbm, power_mw = link.power_dbm, 10 ** (sent_dbm / 10)
        if sent_share == 0:
            link.on_baseline_report(sinr_db)
        else:
            if link.measured and not link.overlooks_us(sinr_db, power_mw, sent_share):
                shown_loss = link.shown_loss(sinr_db)
                report_model.learn_averaging(shown_loss, power_mw, sent_share, not link.has_own_fit)
            link.is_as_full_as_any(sent_share)
            link.on_burst_report(sinr_db, power_mw, sent_share, 5)
            link.follow_coupling(power_mw, reports=1)
        assert -90 <= link.power_dbm <= min(before_dbm + 1, 0)


@pytest.mark.parametrize(("active_reports", "power_dbm"), [(1, 0), (3, -47)])
def test_full_power_returns_at_once_only_after_a_stray_active_report(active_reports, power_dbm):
    link = LevelLink(config().power, SinrReportModel(), -50)
    for _ in range(30):
        link.on_idle_report()
    for _ in range(active_reports):
        link.on_active_report()
        assert link.power_dbm == -50
    while not link.idle:
        link.on_idle_report()
    assert link.power_dbm == power_dbm


def test_a_cut_never_raises_a_power_that_starts_under_the_floor():
    link = LevelLink(config().power, SinrReportModel(), -100)
    link.cut(3)
    assert link.power_dbm == -100
