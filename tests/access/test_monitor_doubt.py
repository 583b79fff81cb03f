"""A monitor that fails after earning trust, and a receiver that cannot follow the level."""

import numpy as np
import pytest

from sdrshare import Sinr
from sdrshare.engine import HostedEngine
from tests.access.test_field_rules import BUDGET, field, warnings_of
from tests.access.test_safety_rules import START_DBM, Bench, primary, settled
from tests.engine.scenes import config, drive


def noisy(sinr_db_at):
    """A monitor that does not hear us."""
    random = np.random.default_rng(0)
    return lambda start, end: [Sinr(sinr_db_at(start) + random.normal(0, 0.5), start, end - start)]


def noisy_and_honest(bench):
    return noisy(lambda start: bench.honest(start, start + 5)[0].sinr_db)


def untimed(monitor):
    return lambda start, end: [Sinr(report.sinr_db) for report in monitor(start, end)]


def top_dbm(bursts):
    return max(burst.power_dbm for burst in bursts)


@pytest.mark.parametrize("stuck_db", [12.0, 13.5, 18.0])
def test_a_monitor_that_stops_answering_to_our_power_does_little_harm(stuck_db):
    bench = Bench(levels=2)
    bench.run(1500, noisy_and_honest(bench))
    assert min(bench.powers_dbm) > START_DBM + 20
    bench.run(700, noisy(lambda start: stuck_db))
    assert top_dbm(bench.run(200, noisy(lambda start: stuck_db))) <= START_DBM
    assert bench.harmed_slots(1500) < 50


def test_an_untimed_monitor_that_sticks_loses_trust():
    bench = Bench(levels=2)
    bench.run(2000, untimed(noisy_and_honest(bench)))
    assert min(bench.powers_dbm) > START_DBM + 20
    stuck = untimed(noisy(lambda start: 13.0))
    bench.run(2000, stuck)
    assert top_dbm(bench.run(200, stuck)) <= START_DBM


def idle_at_the_lower_level():
    """Settled, and at the start of an idle dwell."""
    bench = Bench(levels=2)
    bench.run(2001, lambda start, end: bench.honest(start, end) if start // 40 % 2 else idle(start, end))
    assert bench.powers_dbm[0] == 0 > bench.powers_dbm[1] > START_DBM + 20
    return bench


def idle(start, end):
    return [Sinr(None, start, end - start)]


def test_idle_reports_that_outlast_the_dwell_call_for_looks():
    bench = idle_at_the_lower_level()
    watch = bench.engine._power.receivers[None].watch
    bench.run(40, idle)
    assert not watch.wants_looks
    bench.run(15, idle)
    assert watch.wants_looks and not watch.check.doubt.is_notable


def test_a_monitor_in_doubt_holds_every_level_at_the_weakest_ones_power():
    bench = idle_at_the_lower_level()
    active_dbm = bench.powers_dbm[1]
    while "safe at every level" not in bench.engine.reason:
        bench.run(10, idle)
    assert bench.engine.slot < 2200
    assert bench.powers_dbm == pytest.approx([active_dbm] * 2, abs=0.5)


def test_another_channels_slow_levels_do_not_pass_for_an_answer_to_our_power():
    bench = Bench(power={"trust_monitor": False})
    bursts = bench.run(3000, noisy(lambda start: 29.0 - 9 * (start // 500 % 2)))
    assert top_dbm(bursts) == START_DBM
    assert "cannot be checked" in warnings_of(bench)
    assert bench.sent_share(1500, 3000) > 0.9


@pytest.mark.parametrize("timing", [lambda monitor: monitor, untimed])
def test_at_one_level_a_monitor_earns_trust_by_answering_to_our_power(timing):
    bench = Bench(power={"trust_monitor": False, "start_dbm": -30})
    bench.run(1500, timing(noisy_and_honest(bench)))
    assert bench.powers_dbm[0] > -24
    assert "monitor" not in warnings_of(bench)


def test_a_receiver_that_goes_deaf_keeps_a_power_that_is_safe_at_every_level():
    outcome = field("sensor.deaf_from_slot=2000", "scoring.from_slot=4000", slots=7000)
    assert outcome.scores.outage <= 1.25 * BUDGET
    assert outcome.scores.rate > 0.7
    assert "safe at every level" in outcome.reason and "deaf" in outcome.reason


def test_a_deaf_receiver_takes_no_level_for_idle():
    energies, model = primary(1)
    engine = HostedEngine(config(learning={"online": False}, power={"trust_monitor": True}), model)

    def report(slot):
        return None if slot // 200 % 2 else 9.0  # active, with no room for us

    drive(engine, energies[:2000], report)
    assert "deaf" in " ".join(engine.status().warnings)
    assert all(burst.power_dbm <= START_DBM for burst in drive(engine, energies[2000:3000], report))


def test_energy_that_rises_while_the_primary_idles_is_put_down_to_another_transmitter():
    bench = Bench(levels=2)
    bench.run(1500, lambda start, end: [Sinr(None if start // 40 % 2 else 11.0, start, end - start)])
    assert "another transmitter" in warnings_of(bench)
    assert bench.engine.status().counters["monitor_crowded"] > 0


def test_a_cross_gain_that_falls_costs_the_monitor_no_trust():
    bench = settled(levels=2)
    bench.coupling_per_mw[None] /= 4
    assert min(burst.power_dbm for burst in bench.run(800)) > START_DBM + 20
