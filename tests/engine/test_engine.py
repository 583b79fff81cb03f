import math
import pickle
from collections import Counter

import numpy as np
import pytest

import sdrshare
from sdrshare import Ack, Aired, InputError, Sinr
from sdrshare.access import Timing, TxHistory
from sdrshare.engine._hosted import HostedEngine
from sdrshare.engine._inbox import Inbox
from sdrshare.engine._worker import InlineWorker, JobFailed
from tests.engine.scenes import config, drive, two_levels


def sharing_engine(**sections):
    engine = HostedEngine(config(**sections))
    assert drive(engine, two_levels(1600))
    return engine


def test_nothing_is_sent_in_stage_one():
    engine = HostedEngine(config(learning={"slots": 400}))
    assert drive(engine, two_levels(400)) == []
    assert (engine.state, engine.model) == ("learning", None)
    bursts = drive(engine, two_levels(400))
    assert engine.state == "sharing"
    assert [burst.id for burst in bursts] == list(range(len(bursts)))
    assert (bursts[-1].level, bursts[-1].level_power) in [
        (each.id, each.power) for each in engine.model.levels
    ]


def test_without_reports_it_holds_and_says_why():
    engine = sdrshare.Engine()
    assert not any(engine.step(energy) for energy in two_levels(1500))
    assert (engine.state, engine.reason) == ("holding", "no SINR report has arrived")


@pytest.mark.parametrize("scale", [1e-15, 1e12])
def test_the_scale_of_energy_makes_no_difference(scale):
    plain, scaled = (drive(HostedEngine(config()), factor * two_levels(2500)) for factor in (1, scale))
    assert [burst.start_slot for burst in scaled] == [burst.start_slot for burst in plain]
    assert scaled[-1].level_power == pytest.approx(scale * plain[-1].level_power)


@pytest.mark.parametrize("method", ["hsmm", "dpgmm"])
@pytest.mark.parametrize("policy", ["belief", "threshold", "periodic"])
def test_constant_energy_is_one_level(method, policy):
    engine = HostedEngine(config(learning={"method": method, "slots": 200}, access={"policy": policy}))
    drive(engine, np.full(900, 0.5))
    assert [level.power for level in engine.model.levels] == [pytest.approx(0.5)]


@pytest.mark.parametrize("energy", [0.0, -1.0, math.nan, math.inf])
def test_invalid_slots_stop_the_bursts_at_once_and_keep_the_model(energy):
    engine = sharing_engine()
    assert drive(engine, [energy] * 2000) == []
    assert engine.state == "no_samples"
    assert drive(engine, two_levels(100))


@pytest.mark.parametrize("guard_slots", [0, 1])
def test_a_half_duplex_radio_may_go_blank_under_its_own_bursts(guard_slots):
    engine = HostedEngine(config(power={"require_sinr": False}, access={"guard_slots": guard_slots}))
    busy_until, sent_slots = 0, 0
    for slot, energy in enumerate(two_levels(3000)):
        if burst := engine.step(math.nan if slot < busy_until else energy):
            busy_until, sent_slots = burst.start_slot + burst.slots, sent_slots + burst.slots
    assert sent_slots > 0.85 * 2000
    after_death = [engine.step(math.nan) for _ in range(500)]
    assert not any(after_death[64:])


def test_unknown_energy_draws_no_burst():
    engine = sharing_engine(learning={"online": False})
    start = engine.slot
    bursts = drive(engine, np.full(500, 1.4))
    assert all(burst.start_slot < start + 45 for burst in bursts)
    assert (engine.state, engine.reason) == ("holding", "the energy fits no learned level")


def test_a_model_that_does_not_fit_holds_fire_and_tries_again():
    rng = np.random.default_rng(0)
    engine = HostedEngine(config())
    assert drive(engine, 1 + (rng.random(2000) < 0.5) * rng.lognormal(2, 2, 2000)) == []
    assert engine.state == "holding"
    assert "does not fit" in engine.reason
    assert drive(engine, two_levels(2500))


@pytest.mark.parametrize(
    ("message", "counter"),
    [
        (Ack(10**9, True), "acks_unexpected"),
        (Sinr(math.nan, 1590, 5), "reports_malformed"),
        (Sinr(20.0, 1590, 0), "reports_malformed"),
        (Sinr("20", 1590, 5), "reports_malformed"),
        (Sinr(20.0, 1700, 5), "reports_future"),
        (Sinr(20.0, 100, 5), "reports_stale"),
        (Sinr(20.0, 1590, 5), "reports_repeated"),
    ],
)
def test_each_kind_of_bad_feedback_is_counted_and_ignored(message, counter):
    engine = sharing_engine()
    assert engine.feedback(message) is False
    assert engine.status().counters[counter] == 1


def test_receivers_are_limited_in_number():
    engine = HostedEngine(config())
    assert [engine.feedback(Sinr(20.0, receiver=str(n))) for n in range(34)].count(False) == 2


def test_an_untimed_report_covers_the_time_since_the_one_before():
    inbox = Inbox(Timing(4), 250, TxHistory(0), Counter())
    reports = [inbox.admit_report(Sinr(20.0), slot) for slot in (100, 112, 114, 300)]
    assert [report.end_slot - report.start_slot for report in reports] == [5, 12, 5, 32]


def test_untimed_reports_are_enough():
    engine, bursts = sdrshare.Engine(config(power={"trust_monitor": True})), []
    for slot, energy in enumerate(two_levels(6000)):
        if slot % 25 == 0:
            engine.feedback(Sinr(20.0))
        bursts.append(engine.step(energy))
    assert sum(burst is not None for burst in bursts) > 900
    assert max(burst.power_dbm for burst in bursts if burst) > -30


def test_a_good_report_on_a_withdrawn_burst_raises_no_power():
    engine = HostedEngine(config())
    for energy in two_levels(3000):
        for burst in drive(engine, [energy]):
            engine.withdraw(burst)
    assert set(engine.status().powers_dbm.values()) == {-50}


def test_mistakes_in_the_arguments_are_named():
    with pytest.raises(InputError, match="config must be a Config"):
        sdrshare.Engine({"access": {}})
    with pytest.raises(InputError, match="energy must be one number"):
        sdrshare.Engine().step(None)
    with pytest.raises(InputError, match="an Ack or a Sinr"):
        sdrshare.Engine().feedback(12.5)
    with pytest.raises(InputError, match="start_dbm must be at most"):
        config(power={"start_dbm": 5})
    with pytest.raises(InputError, match="min_block_slots must be at most"):
        config(access={"min_block_slots": 5})


def test_pause_resume_and_relearn():
    engine = sharing_engine()
    engine.pause()
    assert (drive(engine, two_levels(160)), engine.state) == ([], "paused")
    engine.resume()
    assert drive(engine, two_levels(160))
    ids = [level.id for level in engine.model.levels]
    engine.relearn()
    assert (drive(engine, two_levels(960)), engine.state) == ([], "learning")
    assert drive(engine, two_levels(160))[0].power_dbm == -50
    assert [level.id for level in engine.model.levels] == ids


def test_a_snapshot_skips_stage_one_and_comes_back_from_reduced_power():
    first = sharing_engine()
    for energy in two_levels(2000):
        for burst in drive(first, [energy]):
            first.feedback(Aired(burst.id, burst.slots))
    engine = HostedEngine(config(), snapshot=first.snapshot())
    burst = drive(engine, two_levels(200))[0]
    assert 100 <= burst.start_slot < 130
    assert burst.power_dbm == first.snapshot().powers_dbm[burst.level] - 10


def test_a_snapshot_of_other_air_is_given_up():
    engine = HostedEngine(config(), snapshot=sharing_engine().snapshot())
    assert drive(engine, 3 * two_levels(1000)) == []
    assert "saved model does not fit" in engine.reason
    assert drive(engine, 3 * two_levels(200))[0].power_dbm == -50


class FailingWorker(InlineWorker):
    failing = False

    def poll(self, slot):
        result = super().poll(slot)
        return JobFailed("killed") if self.failing else result


def test_a_failed_learner_leaves_the_last_model_in_use():
    worker = FailingWorker()
    engine = HostedEngine(config(), worker=worker)
    drive(engine, two_levels(1600))
    serial, worker.failing = engine.model_serial, True
    assert drive(engine, two_levels(1600))[-1].start_slot > 3150
    assert engine.model_serial == serial
    assert engine.status().counters["learner_failures"] > 0


def test_its_size_stays_flat():
    engine = sharing_engine()
    drive(engine, two_levels(24_000))
    size = len(pickle.dumps(engine))
    drive(engine, two_levels(24_000))
    assert len(pickle.dumps(engine)) < 1.05 * size
