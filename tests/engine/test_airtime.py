"""Only a burst known to have been on the air can raise a power."""

import math
from collections import defaultdict

import numpy as np
import pytest

import sdrshare
from sdrshare import Ack, Aired, Sinr
from sdrshare.engine._hosted import HostedEngine
from tests.engine.scenes import config, two_levels

START_DBM = -50
TARGET_DB = 10


def whole(burst):
    return [Aired(burst.id, burst.slots)]


def nothing_said(burst):
    return []


class Bench:
    """A primary of two levels, and an honest monitor that hears only what really goes out."""

    def __init__(self, baseline_sinr_db=(20, 26), report_slots=5, **sections):
        self.engine = HostedEngine(config(**sections))
        self.coupling_per_mw = 1000.0
        self.bursts = []
        self._baselines_db = baseline_sinr_db
        self._report_slots = report_slots
        self._energies = two_levels(20_000)
        self._sent_mw = np.zeros(20_100)
        self._mail = defaultdict(list)
        self._rng = np.random.default_rng(1)

    def run(self, slots, says, airs=4, delay_slots=0):
        """The transmitter airs the first ``airs`` slots of each burst, and ``says`` gives its messages."""
        for slot in range(self.engine.slot, self.engine.slot + slots):
            if slot and slot % self._report_slots == 0:
                self.engine.feedback(self._report(slot - self._report_slots, slot))
            for message in self._mail.pop(slot, ()):
                self.engine.feedback(message)
            if burst := self.engine.step(self._energies[slot]):
                self.bursts.append(burst)
                self._sent_mw[burst.start_slot : burst.start_slot + airs] = 10 ** (burst.power_dbm / 10)
                self._mail[burst.start_slot + burst.slots + delay_slots] += says(burst)
        return self

    @property
    def powers_dbm(self):
        return list(self.engine.status().powers_dbm.values())

    @property
    def limits_dbm(self):
        return [
            10 * math.log10((10 ** ((db - TARGET_DB) / 10) - 1) / self.coupling_per_mw)
            for db in self._baselines_db
        ]

    def _report(self, start, end):
        active = [slot for slot in range(start, end) if self._baselines_db[slot // 40 % 2] is not None]
        if not active:
            return Sinr(None, start, end - start)
        signal = np.mean([10 ** (self._baselines_db[slot // 40 % 2] / 10) for slot in active])
        sinr_db = 10 * math.log10(signal / (1 + self.coupling_per_mw * self._sent_mw[active].mean()))
        return Sinr(sinr_db + self._rng.normal(0, 0.3), start, end - start)


def assert_settled(bench):
    assert all(0 < limit - power < 2 for limit, power in zip(bench.limits_dbm, bench.powers_dbm, strict=True))


SHORT_OF_WHOLE = {
    "dropped": (lambda burst: [Aired(burst.id, 0)], 0),
    "cut short": (lambda burst: [Aired(burst.id, 1)], 1),
    "unsure": (lambda burst: [Aired(burst.id, None)], 0),
    "taken back": (lambda burst: [*whole(burst), Aired(burst.id, 0)], 0),
    "dropped, then claimed": (lambda burst: [Aired(burst.id, 0), *whole(burst)], 0),
    "cut short but decoded": (lambda burst: [Aired(burst.id, 1), Ack(burst.id, True)], 1),
    "more than its length": (lambda burst: [Aired(burst.id, 400)], 0),
    "told of once only": (lambda burst: [] if burst.id else whole(burst), 0),
}


@pytest.mark.parametrize("baseline_sinr_db", [(20, 26), (None, 26)], ids=["active", "idle"])
@pytest.mark.parametrize("case", SHORT_OF_WHOLE)
def test_no_power_rises_on_a_burst_that_did_not_air_whole(case, baseline_sinr_db):
    bench = Bench(baseline_sinr_db).run(3500, *SHORT_OF_WHOLE[case])
    assert {burst.level for burst in bench.bursts} == {0, 1}
    one_step_db = 3 if case == "told of once only" else 0
    assert max(burst.power_dbm for burst in bench.bursts) <= START_DBM + one_step_db
    assert "no power can rise" in bench.engine.reason


def test_no_power_rises_on_long_reports_of_doubtful_bursts():
    doubtful, aired = (
        Bench((20, 26), 100, power={"trust_monitor": True}).run(8000, *how)
        for how in (SHORT_OF_WHOLE["unsure"], (whole,))
    )
    assert doubtful.powers_dbm[1] == START_DBM < aired.powers_dbm[1] - 10


@pytest.mark.parametrize("delay_slots", [0, 30, 150])
def test_power_settles_on_bursts_that_aired_however_late_that_is_told(delay_slots):
    bench = Bench(power={"require_aired": True}).run(8000, whole, delay_slots=delay_slots)
    assert_settled(bench)
    assert (bench.engine.status().airtime, bench.engine.reason) == ("reported", "")


def test_an_idle_level_reaches_the_cap_on_bursts_that_aired():
    assert Bench((None, 26)).run(3000, whole).powers_dbm[0] == 0


def test_lost_messages_only_slow_the_rise():
    rng = np.random.default_rng(0)
    assert_settled(Bench().run(6000, lambda burst: whole(burst) if rng.random() > 0.2 else []))


def test_the_first_real_bursts_after_an_idle_spell_are_not_too_loud():
    bench = Bench().run(4000, *SHORT_OF_WHOLE["dropped"]).run(4000, whole)
    assert all(burst.power_dbm < bench.limits_dbm[burst.level] for burst in bench.bursts)
    assert_settled(bench)


def test_without_a_word_airtime_is_assumed_and_the_status_says_so():
    bench = Bench().run(4000, nothing_said)
    assert_settled(bench)
    status = bench.engine.status()
    assert (status.airtime, status.reason) == ("assumed", "")
    assert "airtime is assumed" in status.warnings[0]


def test_the_first_word_takes_back_what_rose_on_assumption():
    bench = Bench((None, 26)).run(3000, nothing_said, airs=0)
    assert bench.powers_dbm == [0, 0]
    bench.engine.feedback(whole(bench.bursts[-1])[0])
    assert bench.powers_dbm == [START_DBM, START_DBM]


def test_a_positive_ack_is_proof():
    bench = Bench(power={"require_aired": True}).run(4000, lambda burst: [Ack(burst.id, True)])
    assert_settled(bench)
    assert (bench.engine.status().airtime, bench.engine.status().warnings) == ("acknowledged", [])


@pytest.mark.parametrize("says", [nothing_said, lambda burst: [Ack(burst.id, False)]])
def test_the_setting_makes_proof_compulsory(says):
    bench = Bench(power={"require_aired": True}).run(3500, says, airs=0)
    assert bench.powers_dbm == [START_DBM, START_DBM]
    assert bench.engine.status().airtime == "unproven"


@pytest.mark.parametrize(
    ("says", "airs", "jump_db"),
    [(nothing_said, 4, 10), (SHORT_OF_WHOLE["unsure"][0], 4, 10), (*SHORT_OF_WHOLE["cut short"], 5)],
)
def test_doubtful_airtime_counts_toward_harm(says, airs, jump_db):
    bench = Bench().run(4000, whole).run(100, says, airs)
    outage = bench.engine.status().outage
    bench.coupling_per_mw *= 10 ** (jump_db / 10)
    bench.run(60, says, airs)
    assert all(
        power is None or power < limit
        for power, limit in zip(bench.powers_dbm, bench.limits_dbm, strict=True)
    )
    assert bench.engine.status().outage > outage


def test_power_sinks_while_every_burst_is_doubtful_as_the_reports_may_hide_harm():
    bench = Bench().run(4000, whole).run(100, SHORT_OF_WHOLE["unsure"][0], airs=1)
    bench.coupling_per_mw *= 10**0.4
    bench.run(1000, SHORT_OF_WHOLE["unsure"][0], airs=1)
    assert all(burst.power_dbm < bench.limits_dbm[burst.level] for burst in bench.bursts[-50:])
    assert bench.run(6000, SHORT_OF_WHOLE["unsure"][0], airs=1).powers_dbm == [START_DBM, START_DBM]


@pytest.mark.parametrize("baseline_sinr_db", [(20, 26), (None, 26)], ids=["active", "idle"])
def test_proof_that_is_taken_back_later_takes_its_rise_with_it(baseline_sinr_db):
    bench = Bench(baseline_sinr_db)
    for _ in range(80):
        told = len(bench.bursts)
        bench.run(50, whole, airs=0).run(8, nothing_said, airs=0)
        for burst in bench.bursts[told:]:
            bench.engine.feedback(Aired(burst.id, None))
    bench.run(50, nothing_said, airs=0)
    assert bench.powers_dbm == [START_DBM, START_DBM]
    assert bench.engine.snapshot().powers_dbm == {}


def test_a_few_acks_do_not_hide_that_airtime_is_assumed():
    bench = Bench().run(3000, lambda burst: [] if burst.id % 10 else [Ack(burst.id, True)])
    assert bench.engine.status().airtime == "assumed"
    assert bench.engine.status().warnings
    status = bench.run(1000, lambda burst: [Ack(burst.id, True)]).engine.status()
    assert (status.airtime, status.warnings) == ("acknowledged", [])


def test_a_burst_that_will_not_air_leaves_its_slots_for_listening():
    def slots_heard(aired_slots):
        engine = Bench(learning={"online": False}).run(1500, whole).engine
        while not (burst := engine.step(two_levels(engine.slot + 1)[-1])):
            pass
        engine.feedback(Aired(burst.id, aired_slots))
        for _ in range(burst.slots):
            engine.step(50.0)
        return engine.status().counters["slots_unknown_level"]

    assert slots_heard(4) == slots_heard(None) == 0 < slots_heard(0)


def test_a_nack_for_a_dropped_burst_says_nothing_of_the_level():
    def dropped_with(*extra):
        bench = Bench(access={"ack_model": "paper"})
        bench.run(2500, lambda burst: [Aired(burst.id, 0), *(Ack(burst.id, ok) for ok in extra)], airs=0)
        return bench.bursts

    assert dropped_with(False) == dropped_with()


def test_only_powers_that_aired_are_kept_for_the_next_run():
    assert Bench().run(3000, nothing_said).engine.snapshot().powers_dbm == {}
    bench = Bench().run(1100, lambda burst: [Ack(burst.id, True)])
    tried_dbm = {burst.level: burst.power_dbm for burst in bench.bursts}
    bench.run(2000, nothing_said, airs=0)
    assert bench.powers_dbm == [0, 0]
    assert bench.engine.snapshot().powers_dbm == tried_dbm


@pytest.mark.parametrize("message", [Aired(10**9, 4), Aired("0", 4), Aired([], 4), Aired(0, 4), Aired(1, -1)])
def test_an_unusable_word_is_counted(message):
    engine = Bench().run(1500, whole).engine
    assert engine.feedback(message) is False
    assert engine.status().counters["aired_unexpected"] == 1


def test_the_public_engine_takes_the_word():
    engine = sdrshare.Engine(config(power={"require_sinr": False}))
    burst = next(filter(None, map(engine.step, two_levels(1500))))
    assert engine.feedback(sdrshare.Aired(burst=burst.id, slots=0)) is True
