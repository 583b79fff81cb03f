import itertools

import numpy as np
import pytest

from tests.engine.scenes import ACKS_ALONE, run


def gaps_db(outcome):
    return np.array([level.ideal_dbm - level.used_dbm for level in outcome.levels if level.level > 0])


@pytest.mark.parametrize(
    "scene",
    [
        "link.cross_gain_db=-83",
        "link.cross_gain_db=-53",
        "link.cross_gain_db=-30",
        "access.ack_model=paper",
        "primary.levels=[1,2,3]",
        "reports.averaging=linear",
        "reports.averaging=worst",
        "reports.period_slots=1",
    ],
)
def test_power_settles_within_2_db_below_the_ideal(scene):
    outcome = run(scene)
    assert ((gaps_db(outcome) > 0) & (gaps_db(outcome) < 2)).all()
    assert outcome.scores.outage <= 0.025
    assert outcome.scores.npla >= 0.82


@pytest.mark.parametrize("policy", ["periodic", "threshold"])
def test_the_papers_policies_get_their_powers_too(policy):
    gaps = gaps_db(run(f"access.policy={policy}", "access.ack_model=paper"))
    assert ((gaps > 0) & (gaps < 2)).all()


def test_the_margin_follows_the_noise_of_the_reports():
    margins = [gaps_db(run(f"reports.noise_db={noise_db}")).mean() for noise_db in (0, 0.5, 2)]
    assert margins[0] + 0.3 < margins[1] < margins[2] - 1


@pytest.mark.parametrize("averaging", ["power", "linear"])
def test_reports_that_average_over_several_levels_still_find_safe_powers(averaging):
    outcome = run("reports.period_slots=100", f"reports.averaging={averaging}", slots=20_000)
    assert ((gaps_db(outcome) > 0) & (gaps_db(outcome) < 8)).all()
    assert outcome.scores.outage < 0.02


def test_power_starts_low_and_rises_slowly():
    bursts = run("power.start_dbm=-60", slots=4000, keep_trace=True).trace.bursts
    active_dbm = [burst.power_dbm for burst in bursts if burst.level > 0]
    assert active_dbm[0] == -60
    assert np.diff(np.maximum.accumulate(active_dbm)).max() <= 4
    assert all([burst.power_dbm for burst in bursts if burst.level == level][-1] > -25 for level in (1, 2, 3))


def test_full_power_only_where_reports_show_the_primary_idle():
    assert run().levels[0].used_dbm == 0
    assert max(burst.power_dbm for burst in run("primary.levels=[1,2,3]", keep_trace=True).trace.bursts) < -15


def test_without_reports_the_lowest_level_is_taken_as_idle():
    assert [level.used_dbm for level in run(*ACKS_ALONE, "power.max_dbm=7").levels] == [7, -43, -43, -43]


def test_silence_where_the_primary_misses_its_target_without_us():
    outcome = run("link.snr_db=9", keep_trace=True)
    assert {burst.level for burst in outcome.trace.bursts} == {0, 2, 3}


@pytest.mark.parametrize(("seed", "level"), [*itertools.product(range(3), (1, 2, 3))])
def test_a_jump_of_the_cross_gain_is_mended_within_10_reports(seed, level):
    jump = f"changes=[{{slot=5000, jump_to={level}, cross_gain_change_db=10}}]"
    outcome = run(jump, slots=9000, seed=seed, keep_trace=True)
    harmed = outcome.history.harmed
    assert harmed[5000:5050].any()
    assert harmed[5050:5500].mean() < 0.04
    assert (gaps_db(outcome) < 2).all()


def test_the_worst_of_several_receivers_governs():
    outcome = run('receivers=[{name="far"}, {name="near", cross_gain_db=-58}]')
    assert outcome.levels[1].ideal_dbm < -32
    assert ((gaps_db(outcome) > 0) & (gaps_db(outcome) < 2)).all()


def test_one_silent_receiver_stops_the_bursts():
    outcome = run('receivers=[{name="a"}, {name="b", silent_from_slot=3000}]', slots=5000, keep_trace=True)
    last = outcome.trace.bursts[-1]
    assert 3000 < last.start_slot + last.slots <= 3250
    assert (outcome.state, "'b'" in outcome.reason) == ("holding", True)


@pytest.mark.parametrize("timeout_slots", [60, 250])
def test_bursts_stop_within_the_time_out_and_resume(timeout_slots):
    cut = ("reports.stop_slot=3000", "reports.resume_slot=4000", f"power.sinr_timeout_slots={timeout_slots}")
    ends = np.array(
        [burst.start_slot + burst.slots for burst in run(*cut, slots=4300, keep_trace=True).trace.bursts]
    )
    assert 3000 + timeout_slots - 30 < ends[ends < 4000].max() <= 3000 + timeout_slots
    assert ends[-1] > 4200


SELDOM_FILLED = ["primary.dwell=geometric", "access.policy=periodic"]


@pytest.mark.parametrize("averaging", ["linear", "db", "power"])
@pytest.mark.parametrize("scene", SELDOM_FILLED)
def test_no_averaging_hides_a_jump_from_bursts_that_seldom_fill_a_report(scene, averaging):
    jump = "changes=[{slot=6000, cross_gain_change_db=10}]"
    outcome = run(scene, f"reports.averaging={averaging}", "link.snr_db=30", jump, keep_trace=True)
    too_loud = outcome.history.harmed & outcome.history.matched
    assert too_loud[7000:].mean() < 0.005
    assert (gaps_db(outcome) > 0).all()
    assert averaging == "linear" or (gaps_db(outcome) < 3).all()


def test_power_held_back_by_a_linear_mean_is_explained():
    outcome = run("access.policy=periodic", "reports.averaging=linear")
    assert "only part of each SINR report" in outcome.reason


def test_one_loud_slot_is_not_charged_as_a_long_report_of_outage():
    outcome = run("reports.period_slots=25", slots=20_000)
    assert outcome.scores.npla > 0.8 and outcome.scores.outage < 0.02
    assert (gaps_db(outcome) < 2.5).all()


def test_reports_from_stage_one_spare_the_wait_for_a_quiet_one():
    def first_bursts_slot(*settings):
        bursts = run(*settings, slots=3000, learned=True, keep_trace=True).trace.bursts
        return next(burst.start_slot for burst in bursts if burst.level != 0)

    assert first_bursts_slot("changes=[{slot=990, jump_to=2}]") <= 1002
