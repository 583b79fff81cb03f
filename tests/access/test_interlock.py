import math
from unittest.mock import patch

import numpy as np
import pytest
from hypothesis import event, given, settings
from hypothesis import strategies as st

from sdrshare import Ack, Burst, Engine, Sinr
from sdrshare.access import build_strategy
from sdrshare.access._interlock import TxInterlock
from sdrshare.access._timing import Timing
from tests.engine.scenes import config, paper_model

MODEL = paper_model()
TIMEOUT_SLOTS, MAX_DBM = 40, -3.0

odd_energies = st.sampled_from([math.nan, math.inf, -math.inf, 0.0, -1.0, 1e-300, 1e300])
spells = st.tuples(
    st.one_of(st.sampled_from([level.power for level in MODEL.levels]), odd_energies),
    st.integers(1, 80),
    st.one_of(st.sampled_from([None, 30.0, 12.0, 0.0, "silent"]), st.floats()),
    st.sampled_from([-500, -30, -5, -5, -5, 0, 50]),
    st.sampled_from([None, None, None, "other"]),
    st.sampled_from(["", "", "", "", "", "late", "nack", "stop"]),
)


@pytest.fixture(scope="module")
def _solved_once():
    """Solving the same few tables for every example would take most of the time."""
    solved = {}

    def solve(*arguments):
        key = repr(arguments)
        if key not in solved:
            solved[key] = build_strategy(*arguments)
        return solved[key]

    with patch("sdrshare.engine._jobs.build_strategy", solve):
        yield


POLICIES = st.sampled_from(["throughput", "belief", "threshold", "periodic"])


@pytest.mark.usefixtures("_solved_once")
@settings(max_examples=150)
@given(st.lists(spells, max_size=20), POLICIES, st.integers(0, 3))
def test_no_sequence_gets_a_forbidden_burst_out(script, policy, lead_slots):
    power = {"sinr_timeout_slots": TIMEOUT_SLOTS, "max_dbm": MAX_DBM, "start_dbm": MAX_DBM}
    engine = Engine(config(access={"policy": policy, "lead_slots": lead_slots}, power=power), MODEL)
    reported_until, slot, free_slot, stopped, sent = {}, 0, 0, False, []
    opening = (MODEL.levels[2].power, 60, 30.0, -5, None, "")
    for energy, length, sinr_db, report_offset, receiver, twist in [opening, *script]:
        if twist == "stop":
            engine.stop()
            stopped = True
        for _ in range(length):
            if sinr_db != "silent" and slot % 3 == 0:
                engine.feedback(Sinr(sinr_db, slot + report_offset, 5, receiver))
                credible = sinr_db is None or abs(sinr_db) <= 300
                if credible and -TIMEOUT_SLOTS <= report_offset + 5 <= 3 + lead_slots:
                    end_slot = min(slot + report_offset + 5, slot)
                    reported_until[receiver] = max(end_slot, reported_until.get(receiver, end_slot))
            if sent:
                engine.feedback(Ack(sent[-1].id, twist != "nack"))
            if burst := engine.step(energy, fresh=twist != "late"):
                assert not stopped and twist != "late" and 0 < energy < math.inf
                assert burst.start_slot >= max(slot + 1 + lead_slots, free_slot)
                assert burst.slots == 4 and -200 < burst.power_dbm <= MAX_DBM
                free_slot = burst.start_slot + burst.slots
                assert free_slot <= min(reported_until.values()) + TIMEOUT_SLOTS
                sent.append(burst)
            slot += 1
    event(f"bursts after the opening: {sent[-1].start_slot > 70}")
    assert sent, "the opening must draw bursts, or this test shows nothing"


def ready_guard():
    interlock = TxInterlock(config().power, Timing(block_slots=4, lead_slots=1))
    interlock.fresh_slot = 10
    interlock.heard_report(None, 10)
    return interlock


GOOD = {"id": 0, "start_slot": 12, "slots": 4, "level": 0, "level_power": 1.0, "power_dbm": 0.0}


@pytest.mark.parametrize(
    "fault",
    [
        {"power_dbm": 0.01},
        {"power_dbm": math.nan},
        {"power_dbm": -np.inf},
        {"slots": 5},
        {"slots": 0},
        {"start_slot": 11},
        {"start_slot": 257},
    ],
)
def test_the_interlock_trusts_no_proposal(fault):
    assert not ready_guard().admits(Burst(**GOOD | fault), 10, MODEL)


def test_the_interlock_needs_a_model_and_free_air():
    interlock = ready_guard()
    assert not interlock.admits(Burst(**GOOD), 10, None)
    assert interlock.admits(Burst(**GOOD), 10, MODEL)
    assert not interlock.admits(Burst(**GOOD), 10, MODEL)
