"""The engine's own count of the outage errs neither way without saying so."""

import math
from types import SimpleNamespace

import numpy as np
import pytest

from sdrshare import Burst, Sinr, learn
from sdrshare.access._tx_history import Exposure, TxHistory
from sdrshare.access.belief import Occupancy
from sdrshare.access.power import Report
from sdrshare.access.power._harm_count import HarmCount
from sdrshare.access.power._level_link import LevelLink
from sdrshare.access.power._outage import OutageBudget
from sdrshare.access.power._report_model import SinrReportModel
from sdrshare.sim import load_scenario, recorded_world, replay_energies, simulate
from tests.access.test_field_rules import BUDGET, field, warnings_of
from tests.access.test_safety_rules import TARGET_DB, Bench, settled
from tests.engine.scenes import config


@pytest.mark.parametrize("from_slot", [0, 2000])
def test_a_slow_clock_is_named_and_keeps_the_budget(from_slot):
    clock = ("monitor.fault=clock", "monitor.clock_offset_slots=-50", f"monitor.from_slot={from_slot}")
    outcome = field(*clock, "scoring.from_slot=0", slots=6000)
    assert outcome.scores.outage <= BUDGET
    assert "its clock may be slow" in " ".join(outcome.warnings)


def test_the_budget_holds_in_the_first_seconds():
    with_latency = load_scenario(None, ["access.lead_slots=5", "access.guard_slots=1"])
    outages = [simulate(*with_latency, seed=seed, slots=3000).scores.outage for seed in range(5)]
    assert np.mean(outages) <= 0.75 * BUDGET


def test_reports_from_before_our_first_burst_leave_the_opening_price_as_it_is():
    quiet, busy = OutageBudget(BUDGET), OutageBudget(BUDGET)
    for budget in (quiet, busy):
        budget.record(10_000, 0)
    busy.note_sending(10_000)
    assert quiet.price_bits > 20 * busy.price_bits


def test_long_reports_that_all_miss_are_charged_in_full():
    budget, sent_reports = OutageBudget(BUDGET), 0
    for _ in range(2000):
        is_sending = math.isfinite(budget.overpower_cost_factor)
        sent_reports += is_sending
        budget.record(100, 100 * is_sending)
    assert 0.8 * BUDGET < sent_reports / 2000 <= BUDGET


def test_the_price_stays_finite_under_any_budget_and_debt():
    budget = OutageBudget(1e-9)
    budget.record(0, 50)
    assert math.isfinite(budget.price_bits * budget.overpower_cost_factor)


def test_a_count_over_the_budget_is_a_warning():
    bench = settled()
    assert "budget" not in warnings_of(bench)
    for _ in range(25):
        bench.miss(TARGET_DB - 0.5)
    assert bench.engine.status().outage > BUDGET
    assert "over its budget of 2.0%" in warnings_of(bench)


def test_the_misses_of_a_monitor_that_is_not_trusted_are_no_warning_of_outage():
    def misses_at_any_level(start, end):
        return [Sinr(20.0 if start // 100 % 2 == 0 or not bench.sent_share(start, end) else 9.0, start, 5)]

    bench = Bench(levels=2)
    bench.run(3000, misses_at_any_level)
    assert bench.engine.status().outage > BUDGET
    assert "monitor" in warnings_of(bench) and "budget" not in warnings_of(bench)


def test_a_node_too_weak_to_be_felt_is_not_charged_for_good_reports():
    def count_under(power_dbm):
        model, settings = SinrReportModel(), config().power
        for error_db in np.random.default_rng(0).normal(0, 2, 400):  # as fast fading, or another node, gives
            model.learn_noise(error_db)
        model.set_margin(15.0)
        link = LevelLink(settings, model, power_dbm)
        link.start_with_baseline(20.0, 20)
        for _ in range(30):
            model.coupling.update(model.averaging, 6.0, 0.005, 1.0, 0.5)
        power_mw = 10 ** (power_dbm / 10)
        report = Report(
            None, TARGET_DB + 0.3, 0, 5, Exposure(5, power_mw, power_mw, power_mw, frozenset([0]))
        )
        certain = Occupancy(np.ones(1), 0, 1.0)
        return HarmCount(settings, model).harmed_slots(report, certain, [0], [link], None, None)

    assert (count_under(-23), count_under(-45)) == (5, 0)


def test_overpower_is_counted_in_full_while_a_cut_has_left_the_coupling_unknown():
    model, settings = SinrReportModel(), config().power
    links = [LevelLink(settings, model, power_dbm) for power_dbm in (0, -20)]
    for _ in range(3):
        links[0].on_idle_report()
    links[1].start_with_baseline(20.0, 20)
    history = TxHistory(guard_slots=0)
    history.add(Burst(0, 0, 5, 0, 1.0, 0.0))
    came_back = Occupancy(np.array([0.4, 0.6]), 1, 0.2)
    belief = SimpleNamespace(occupancy=lambda start, end: came_back)
    report = Report(None, -5.0, 0, 5, history.during(0, 5))
    assert HarmCount(settings, model).harmed_slots(report, came_back, [0, 1], links, belief, history) >= 3


def test_reports_stand_in_for_looks_only_while_the_coupling_is_known():
    bench = settled(levels=2)
    power = bench.engine._power
    assert power.outlook() is not None
    power.receivers[None].links[0].cut(3.0)
    assert power.outlook() is None


def test_a_level_that_comes_late_is_not_counted_as_outage():
    energies_db = np.repeat([-45, -25] * 14 + [-45, -35, -25] * 28, 50)
    energies = 10 ** (np.random.default_rng(0).normal(energies_db, 0.2) / 10)
    scenario, settings = load_scenario()
    world = recorded_world(energies, learn(energies), scenario, settings, seed=0, steady_from_slot=1000)
    replayed = replay_energies(energies, settings.sensing.slot, settings, world)
    assert len(replayed.engine.model.levels) == 3
    assert not any("budget" in change.reason for change in replayed.states)
    assert world.outcome().scores.airtime > 0.9
    assert replayed.engine.status().outage == pytest.approx(world.outcome().scores.outage, abs=BUDGET / 2)
