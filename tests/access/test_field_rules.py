"""The rules that keep the budget with fading links and bad monitors. tools/mutants.toml breaks each."""

import math
from pathlib import Path

import numpy as np
import pytest

from sdrshare import Sinr
from sdrshare.access import best_level
from sdrshare.access.power._report_model import SinrReportModel
from sdrshare.engine import HostedEngine
from sdrshare.sim import load_scenario, simulate, true_model
from tests.access.test_safety_rules import START_DBM, Bench, no_reports, primary
from tests.engine.scenes import ACKS_ALONE, config, drive

BUDGET = 0.02
RICE = [
    f"{link}_fading.{key}"
    for link in ("wanted", "cross")
    for key in ("kind=rician", "k_factor_db=10", "doppler_hz=30")
]


def field(*settings, slots=12_000):
    scenario, settings = load_scenario(Path("field"), ["learning.online=false", *settings])
    return simulate(scenario, settings, seed=0, slots=slots, model=true_model(scenario))


def constant(sinr_db):
    return lambda start, end: [Sinr(sinr_db, start, end - start)]


def warnings_of(bench):
    return " ".join(bench.engine.status().warnings)


@pytest.mark.parametrize(
    ("sinr_db", "fault", "words"),
    [(20.0, "stuck", "stuck or frozen"), (None, "always_idle", "always says idle")],
)
def test_a_monitor_that_ignores_the_level_raises_no_power(sinr_db, fault, words):
    bench = Bench(levels=2)
    bursts = bench.run(4000, constant(sinr_db))
    assert len(bursts) > 100
    assert max(burst.power_dbm for burst in bursts) == START_DBM
    status = bench.engine.status()
    assert status.state == "sharing"
    assert status.counters[f"monitor_{fault}"] > 0
    assert words in warnings_of(bench)


def test_a_monitor_that_follows_the_level_earns_trust_and_no_warning():
    bench = Bench(levels=2)
    bench.run(3000)
    assert min(bench.powers_dbm) > START_DBM + 20
    assert "monitor" not in warnings_of(bench)


@pytest.mark.parametrize("frozen_db", [20.0, None])
def test_the_power_falls_when_a_trusted_monitor_freezes(frozen_db):
    bench = Bench(levels=2)
    bench.run(3000)
    bench.run(1500, constant(frozen_db))
    bursts = bench.run(1000, constant(frozen_db))
    assert bursts
    assert max(burst.power_dbm for burst in bursts) <= START_DBM


def test_only_one_level_is_idle_even_on_the_operators_word():
    energies, model = primary(2)
    engine = HostedEngine(config(learning={"online": False}, power={"trust_monitor": True}), model)
    drive(engine, energies[:3000], lambda slot: None)
    assert list(engine.status().powers_dbm.values()) == [0, START_DBM]


@pytest.mark.parametrize("is_vouched_for", [False, True])
def test_a_monitor_that_cannot_be_checked_needs_the_operators_word(is_vouched_for):
    energies, model = primary(1)
    engine = HostedEngine(config(learning={"online": False}, power={"trust_monitor": is_vouched_for}), model)
    bursts = drive(engine, energies[:3000])
    assert (bursts[-1].power_dbm > START_DBM) == is_vouched_for
    assert ("power.trust_monitor" in " ".join(engine.status().warnings)) != is_vouched_for


@pytest.mark.parametrize(
    ("setting", "words"),
    [
        ("monitor.fault=mistuned", "another channel"),
        ("monitor.fault=linear", "linear"),
        ("sensor.deaf_from_slot=0", "deaf"),
    ],
)
def test_a_fault_in_the_field_keeps_the_budget_and_is_named(setting, words):
    outcome = simulate(*load_scenario(Path("field"), [setting]), seed=0, slots=8000)
    assert outcome.scores.outage <= BUDGET
    assert words in " ".join(outcome.to_dict()["warnings"])


@pytest.mark.parametrize(("ages_slots", "fault"), [((40, 40), "late"), ((2, 20), "drifting"), ((2, 4), None)])
def test_the_age_of_reports_shows_a_bad_clock(ages_slots, fault):
    bench = Bench(levels=2)
    bench.run(100, no_reports)
    for age in ages_slots:
        bench.run(1000, lambda start, end, age=age: bench.honest(start - age, end - age))
    counters = bench.engine.status().counters
    assert [name for name in ("late", "drifting") if counters[f"monitor_{name}"]] == [fault] * bool(fault)


def test_the_margin_covers_the_fades_that_the_price_calls_for():
    fades_db = 2 * math.sqrt(2) * np.sin(np.arange(2000) / 8)  # slow, with a spread of 2 dB
    model = SinrReportModel()
    for error_db in fades_db:
        model.learn_noise(error_db)
    margins_db = []
    for price_bits in (15, 150):
        model.set_margin(price_bits)
        margins_db.append(model.margin_db)
    # 15 · φ(M / 2) / 2 = 0.33 at M = 4.2 dB, and at ten times the price M = 6.0 dB.
    assert margins_db == pytest.approx([4.2, 6.0], abs=0.2)


def test_fading_links_keep_the_budget():
    scores = field(*RICE, slots=20_000).scores
    assert scores.outage <= 1.25 * BUDGET
    assert scores.rate > 0.68


def test_a_tight_budget_is_kept_at_little_cost():
    scores = field("primary.snr_db=-12", "power.outage_budget=0.002").scores
    assert scores.outage <= 1.25 * 0.002
    assert scores.rate > 0.85


def test_throughput_carries_more_than_belief_with_latency():
    scene = ["primary.snr_db=-12", "access.lead_slots=5", "access.guard_slots=1"]
    ours, belief = field(*scene).scores, field(*scene, "access.policy=belief").scores
    assert ours.outage <= 1.25 * BUDGET
    assert ours.rate > max(0.85, belief.rate + 0.05)


def test_without_reports_throughput_decides_as_belief_does():
    ours, belief = (
        field(*ACKS_ALONE, f"access.policy={name}", slots=5000).scores for name in ("throughput", "belief")
    )
    assert ours.airtime > 0.5
    assert ours == belief


@pytest.mark.parametrize(
    ("weak_share", "price_bits", "level"), [(0.0, 15, 1), (0.05, 15, 1), (0.2, 15, 0), (0.05, 100, 0)]
)
def test_throughput_hedges_when_the_harm_costs_more_than_the_rate_gains(weak_share, price_bits, level):
    # 6 dB is 2 bit/s/Hz.
    limits = np.array([[-6.0, -5.0, 0.1], [0.0, 1.0, 0.1]])
    assert best_level(np.array([weak_share, 1 - weak_share]), limits, price_bits) == level


def test_throughput_is_silent_when_a_level_without_room_is_likely():
    limits = np.array([[-math.inf, -math.inf, 1.0], [0.0, 1.0, 0.1]])
    assert best_level(np.array([0.6, 0.4]), limits, 15.0) == -1
    assert best_level(np.array([0.4, 0.6]), limits, 30.0) == -1


def test_two_nodes_keep_the_budget_together():
    outcome = field("second_node.start_slot=3000", "scoring.from_slot=6000", slots=16_000)
    assert outcome.scores.outage <= 1.25 * BUDGET
    assert min(outcome.scores.airtime, outcome.second_node.airtime) >= 0.3


def test_beliefs_own_keys_choose_it_where_no_policy_is_named():
    assert config().access.policy == "throughput"
    assert config(access={"overpower_weight": 5}).access.policy == "belief"
    assert config(access={"min_block_slots": 1}).access.policy == "belief"
