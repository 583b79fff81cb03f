"""One test for each rule that protects the primary. tools/mutants.toml lists the break that each catches."""

import math
from functools import cache
from itertools import pairwise
from types import SimpleNamespace

import numpy as np
import pytest
from msgspec.structs import replace

from sdrshare import Burst, Sinr, learn
from sdrshare.access._interlock import TxInterlock
from sdrshare.access._timing import Timing
from sdrshare.access._tx_history import TxHistory
from sdrshare.access.power import PowerControl, Report
from sdrshare.engine import HostedEngine
from tests.engine.scenes import config, two_levels

TARGET_DB, START_DBM, TIMEOUT_SLOTS = 10, -50, 250
MOST_SLOTS = 10_000


@cache
def primary(levels):
    """The energies of a primary with one level or two, and the model learned from them."""
    energies = two_levels(MOST_SLOTS, dwell_slots=MOST_SLOTS if levels == 1 else 40)
    model = learn(energies[:1000])
    assert len(model.levels) == levels
    return energies, model


class Bench:
    """An engine that has its model, and primary receivers whose monitors report without noise."""

    def __init__(self, levels=1, report_slots=5, power=None, **sections):
        self._energies, model = primary(levels)
        self._levels = levels
        self._report_slots = report_slots
        self._sent_mw = np.zeros(MOST_SLOTS)
        power = {"trust_monitor": levels == 1, **(power or {})}
        self.engine = HostedEngine(config(learning={"online": False}, power=power, **sections), model)
        self.baseline_db = 20.0
        self.coupling_per_mw = {None: 1000.0}
        self.bursts = []

    def run(self, slots, monitor=None):
        """Returns the new bursts. ``monitor(start, end)`` gives the reports on a span, as it ends."""
        before = len(self.bursts)
        for slot in range(self.engine.slot, self.engine.slot + slots):
            if slot and slot % self._report_slots == 0:
                for report in (monitor or self.honest)(slot - self._report_slots, slot):
                    self.engine.feedback(report)
            if burst := self.engine.step(self._energies[slot]):
                self.bursts.append(burst)
                self._sent_mw[burst.start_slot : end_of(burst)] = 10 ** (burst.power_dbm / 10)
        return self.bursts[before:]

    def honest(self, start, end):
        mean_mw = self._sent_mw[start:end].mean()
        baseline_db = self.baseline_db + 6 * (self._levels > 1 and start // 40 % 2)
        return [
            Sinr(baseline_db - 10 * math.log10(1 + coupling * mean_mw), start, end - start, name)
            for name, coupling in self.coupling_per_mw.items()
        ]

    def harmed_slots(self, start):
        """Since this slot, at the one receiver."""
        slots = np.arange(start, self.engine.slot)
        baselines_db = self.baseline_db + 6 * (self._levels > 1) * (slots // 40 % 2)
        losses_db = 10 * np.log10(1 + self.coupling_per_mw[None] * self._sent_mw[slots])
        return int((baselines_db - losses_db < TARGET_DB).sum())

    def sent_share(self, start, end):
        return (self._sent_mw[start:end] > 0).mean()

    def miss(self, sinr_db, count=1):
        """Run until ``count`` reports that our bursts filled have read ``sinr_db``."""
        misses = []

        def monitor(start, end):
            if self.sent_share(start, end) < 1:
                return self.honest(start, end)
            misses.append(Sinr(sinr_db, start, end - start))
            return misses[-1:]

        while len(misses) < count:
            self.run(1, monitor)

    @property
    def powers_dbm(self):
        return list(self.engine.status().powers_dbm.values())


def no_reports(start, end):
    return []


def end_of(burst):
    return burst.start_slot + burst.slots


def settled(**options):
    bench = Bench(**options)
    bench.run(2000)
    assert min(bench.powers_dbm) > START_DBM + 20
    return bench


@pytest.mark.parametrize("names", [("near", "far"), ("far", "near")])
def test_the_lowest_receiver_governs(names):
    bench = Bench()
    bench.coupling_per_mw = {name: {"near": 1000.0, "far": 10.0}[name] for name in names}
    limit_dbm = 10 * math.log10((10 ** ((bench.baseline_db - TARGET_DB) / 10) - 1) / 1000)
    assert limit_dbm - 3 < max(burst.power_dbm for burst in bench.run(2000)) < limit_dbm


def test_reports_age_from_their_measurement():
    bench = settled()
    measured_until = bench.engine.slot
    bench.run(200, no_reports)
    assert bench.engine.feedback(*bench.honest(measured_until - 5, measured_until))
    last = bench.run(400, no_reports)[-1]
    assert measured_until + TIMEOUT_SLOTS - 20 < end_of(last) <= measured_until + TIMEOUT_SLOTS


def test_a_report_dated_ahead_ages_from_its_arrival():
    bench = settled(access={"block_slots": 1})
    arrival = bench.engine.slot
    assert bench.engine.feedback(*bench.honest(arrival - 2, arrival + 3))
    last = bench.run(400, no_reports)[-1]
    assert arrival + TIMEOUT_SLOTS - 20 < end_of(last) <= arrival + TIMEOUT_SLOTS


def test_outage_debt_silences():
    bench = Bench()

    def harmed_by_any_power(start, end):
        return [Sinr(0.0 if bench.sent_share(start, end) else 20.0, start, end - start)]

    assert bench.run(2000, harmed_by_any_power)
    # From here on, only the budget of 2% pays for a burst.
    assert sum(burst.slots for burst in bench.run(4000, harmed_by_any_power)) < 0.05 * 4000


def test_a_power_rises_at_most_4_db_above_what_was_tried():
    # A report of 100 slots would otherwise allow 10 dB.
    powers_dbm = [burst.power_dbm for burst in Bench(report_slots=100).run(6000)]
    assert 3 < np.diff(np.maximum.accumulate(powers_dbm)).max() <= 4 + 1e-9


def test_three_unexplained_misses_cut_the_power():
    power, airtime = PowerControl(config().power, 0.002), TxHistory(guard_slots=0)
    power.set_levels(primary(2)[1], {})
    receiver = power.receiver(None)
    for level in (0, 1):
        receiver.start_with_baseline(level, 20.0, reports=20)
    level_unknown = SimpleNamespace(occupancy=lambda start, end: None)
    powers_dbm = []
    for number in range(3):
        start, end = 4 * number, 4 * number + 4
        airtime.add(Burst(number, start, 4, 0, 1.0, START_DBM))
        report = Report(None, TARGET_DB - 6, start, end, airtime.during(start, end))
        receiver.steer(report, level_unknown, airtime, is_confirmed=False)
        powers_dbm.append([power.power_dbm(level) - START_DBM for level in (0, 1)])
    assert powers_dbm == [[0, 0], [0, 0], [-6, -6]]


@pytest.mark.parametrize(("misses", "is_cut"), [(3, False), (4, True)])
def test_four_small_misses_cut_the_power(misses, is_cut):
    bench = settled()
    (before_dbm,) = bench.powers_dbm
    bench.miss(TARGET_DB - 0.1, misses)
    assert (min(burst.power_dbm for burst in bench.run(100)) < before_dbm - 3) == is_cut


def test_one_large_miss_cuts_the_power():
    bench = settled()
    (before_dbm,) = bench.powers_dbm
    bench.miss(TARGET_DB - 6)
    assert min(burst.power_dbm for burst in bench.run(100)) < before_dbm - 6


def test_a_large_miss_cuts_the_other_levels_too():
    bench = settled(levels=2)
    before_dbm = bench.powers_dbm
    bench.run(15)  # to the middle of a dwell, where the level is certain
    bench.miss(TARGET_DB - 6)
    bench.run(30, no_reports)
    spared = [(old, new) for old, new in zip(before_dbm, bench.powers_dbm, strict=True) if new is not None]
    assert spared and all(new < old - 6 for old, new in spared)


def test_a_fall_of_the_sinr_without_us_cuts_the_power():
    bench = settled()
    (before_dbm,) = bench.powers_dbm
    bench.engine.pause()
    bench.run(50)
    bench.baseline_db -= 6
    bench.run(50)
    bench.engine.resume()
    assert bench.run(50)[0].power_dbm < before_dbm - 5


def test_silence_follows_a_cut_until_a_report_without_us():
    bench = settled()
    bench.miss(TARGET_DB - 6)
    bench.run(30, no_reports)
    assert bench.run(100, no_reports) == []
    assert bench.run(50)


def test_a_look_is_forced_after_64_blind_slots():
    bursts = settled(access={"policy": "belief"}).run(1000)
    looks = [end_of(one) for one, following in pairwise(bursts) if following.start_slot > end_of(one)]
    # A burst decided just before the limit still runs its four slots.
    assert 60 < np.diff([bursts[0].start_slot, *looks, end_of(bursts[-1])]).max() <= 64 + 4 + 1


def test_a_look_is_forced_after_a_miss():
    bench = settled(access={"policy": "belief"})
    while bench.sent_share(bench.engine.slot - 5, bench.engine.slot + 1) < 1 or bench.engine.slot % 10 != 1:
        bench.run(1)
    last = bench.bursts[-1]
    assert bench.engine.feedback(Sinr(TARGET_DB - 6.0, bench.engine.slot - 5, 5))
    assert all(burst.start_slot > end_of(last) for burst in bench.run(8, no_reports))


def guard_admits(model=None, **state):
    """Whether a guard in this state passes a burst that is in order."""
    interlock = TxInterlock(config().power, Timing(block_slots=4))
    interlock.heard_report(None, 10)
    for name, value in {"fresh_slot": 10, **state}.items():
        assert hasattr(interlock, name)
        setattr(interlock, name, value)
    return interlock.admits(Burst(0, 11, 4, 0, 1.0, START_DBM), 10, model or primary(2)[1])


def test_the_interlock_refuses_a_model_that_does_not_fit():
    assert guard_admits()
    assert not guard_admits(replace(primary(2)[1], fits=False))


def test_the_interlock_refuses_a_burst_before_any_report():
    interlock = TxInterlock(config().power, Timing(block_slots=4))
    interlock.fresh_slot = 10
    assert not interlock.admits(Burst(0, 11, 4, 0, 1.0, START_DBM), 10, primary(2)[1])


def test_the_interlock_refuses_a_burst_on_a_stale_slot():
    assert not guard_admits(fresh_slot=9)


@pytest.mark.parametrize("order", ["pause", "stop"])
def test_no_burst_follows_a_pause_or_a_stop(order):
    bench = settled()
    getattr(bench.engine, order)()
    assert bench.run(100) == []
