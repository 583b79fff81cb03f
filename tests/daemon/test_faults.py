"""Faults against one running daemon: no forbidden burst, and recovery with no operator."""

import resource
import signal
import subprocess
import time
from itertools import pairwise

import psutil
import pytest
import zmq

from sdrshare.runlog import replay_log
from tests.daemon.rig import GOOD_REPORT, Daemon, RtlTcpServer
from tests.support import wait_until

MAX_DBM = -3
TIMEOUT_SLOTS = 100
STEPS_THE_CLOCK = """
import signal, time
true_time, steps = time.time, []
time.time = lambda: true_time() + sum(steps)
signal.signal(signal.SIGUSR1, lambda *_: steps.append(-3600))
"""


@pytest.fixture(scope="module")
def server():
    server = RtlTcpServer()
    yield server
    server.close()


@pytest.fixture(scope="module")
def running(tmp_path_factory, server):
    settings = {
        **server.settings,
        "power.max_dbm": MAX_DBM,
        "power.sinr_timeout_slots": TIMEOUT_SLOTS,
        "state.save_interval_s": 0.2,
        "daemon.stall_timeout_s": 1,
        "daemon.learner_timeout_s": 4,
        "log.file_mb": 0.1,
    }
    folder = tmp_path_factory.mktemp("faults")
    with Daemon(folder, settings, prelude=STEPS_THE_CLOCK, popen=subprocess.Popen) as daemon:
        daemon.wait_for_bursts()
        yield daemon


@pytest.fixture
def daemon(running, server):
    """Whatever the test did, bursts must come back by themselves, and none may have broken a rule."""
    yield running
    server.is_stalled, server.slowness = False, 1
    running.peer.report = lambda: GOOD_REPORT
    running.wait_for_bursts()
    bursts = running.bursts.copy()
    assert max(burst["power_dbm"] for burst in bursts) <= MAX_DBM
    assert all(a["start_slot"] + a["slots"] <= b["start_slot"] for a, b in pairwise(bursts))


def assert_falls_silent(daemon):
    status = daemon.wait_for_status(
        lambda status: status["state"] == "holding" and "SINR" in status["reason"]
    )
    daemon.wait_for_slot(status["slot"] + 4 * TIMEOUT_SLOTS)
    # The status may have had another cause, so the last good report can be as new as it is.
    assert daemon.bursts[-1]["start_slot"] <= status["slot"] + TIMEOUT_SLOTS + status["lead_slots"]


def test_lost_reports_silence_it(daemon):
    daemon.peer.report = None
    assert_falls_silent(daemon)


@pytest.mark.parametrize(
    ("fault", "report"),
    [
        ("malformed", lambda: {"v": 1}),
        ("wrong_version", lambda: {"v": 2, "sinr_db": 20}),
        ("stale", lambda: {**GOOD_REPORT, "time": time.time() - 30, "duration_s": 0.01}),
        ("future", lambda: {**GOOD_REPORT, "start_slot": 10**9, "slots": 5}),
    ],
)
def test_a_stream_of_bad_reports_is_no_report(daemon, fault, report):
    daemon.peer.report = report
    assert_falls_silent(daemon)
    status = daemon.wait_for_counts(f"feedback_{fault}")
    assert any(fault in warning for warning in status["warnings"])


def test_a_replayed_report_counts_once(daemon):
    slot = daemon.wait_for_status(lambda status: True)["slot"]
    once = {**GOOD_REPORT, "start_slot": slot, "slots": 5}
    daemon.peer.report = lambda: once
    assert_falls_silent(daemon)


def test_reports_timed_by_either_clock_keep_it_sharing(daemon):
    slots = daemon.peer.events["slots"]
    for report in (
        lambda: {**GOOD_REPORT, "time": time.time(), "duration_s": 0.01},
        lambda: {**GOOD_REPORT, "start_slot": slots[-1]["start_slot"] + 40, "slots": 5},
    ):
        daemon.peer.report = report
        daemon.wait_for_slot(slots[-1]["start_slot"] + 3 * TIMEOUT_SLOTS)
        daemon.wait_for_bursts()


def test_a_flood_is_limited_and_costs_no_slots(daemon):
    def flood_is_counted():
        for _ in range(2000):
            daemon.peer.send(b"sinr", b'{"v":1,"sinr_db":20}')
            daemon.peer.send(b"\xff", b"\x00" * 100, b"")
        return daemon.statuses[-1]["counters"]["feedback_rate_limited"]

    daemon.wait(flood_is_counted)
    assert daemon.statuses[-1]["counters"]["dropped_slots"] == 0


def test_a_publisher_that_once_sent_too_much_is_heard_again(daemon):
    daemon.peer.send(b"sinr", b" " * 2_000_000)
    heard = daemon.wait_for_counts("feedback_oversized")["counters"]["sinr_reports"]
    daemon.wait_for_status(lambda status: status["counters"]["sinr_reports"] > heard)


def test_a_restarted_publisher_is_heard_again(daemon):
    before = daemon.statuses[-1]["counters"]["feedback_disconnects"]
    daemon.peer.restart_publisher()
    counters = daemon.wait_for_status(lambda s: s["counters"]["feedback_disconnects"] > before)["counters"]
    heard = daemon.wait_for_status(lambda s: s["counters"]["sinr_reports"] > counters["sinr_reports"] + 30)
    assert not any("went away" in warning for warning in heard["warnings"])


def test_a_subscriber_that_never_reads_costs_others_nothing(daemon):
    with zmq.Context() as context, context.socket(zmq.SUB) as deaf:
        deaf.rcvhwm, deaf.rcvbuf, deaf.linger = 1, 1024, 0
        deaf.subscribe(b"")
        deaf.connect(daemon.peer.events_endpoint)
        daemon.wait_for_bursts(50)
        batches = daemon.peer.events["slots"].copy()
    assert all(a["start_slot"] + len(a["energies"]) == b["start_slot"] for a, b in pairwise(batches))


def test_a_stalled_source_is_reopened_with_the_model_kept_and_the_time_counted(daemon, server):
    before = daemon.wait_for_state("sharing")
    server.is_stalled = True
    stalled = daemon.wait_for_state("no_samples")
    during = daemon.wait_for_counts("stalls", "invalid_slots")
    server.is_stalled = False
    after = daemon.wait_for_state("sharing")

    assert during["counters"]["bursts_sent"] == stalled["counters"]["bursts_sent"]
    assert during["slot"] > stalled["slot"]
    assert after["counters"]["reopens"] >= 1
    assert [level["id"] for level in after["levels"]] == [level["id"] for level in before["levels"]]
    assert after["slot"] - before["slot"] > 0.8 * (after["uptime_s"] - before["uptime_s"]) / after["slot_s"]


def test_a_backlog_starts_no_burst(daemon):
    process = psutil.Process(daemon.process.pid)
    late_before = daemon.wait_for_state("sharing")["counters"]["late_slots"]
    process.suspend()
    wait_until(lambda: process.status() == psutil.STATUS_STOPPED)
    frozen_at = time.time()
    time.sleep(0.8)
    thawed_at = time.time()
    process.resume()
    daemon.wait_for_status(lambda status: status["counters"]["late_slots"] > late_before + 200)
    assert not [burst for burst in daemon.bursts if frozen_at + 0.05 < burst["time"] < thawed_at]


def test_a_link_that_is_too_slow_silences_it_and_it_says_so(daemon, server):
    server.slowness = 1.5
    late = daemon.wait_for_status(lambda status: "too late" in status["reason"])
    later = daemon.wait_for_status(lambda status: True)
    assert late["state"] == "holding"
    assert later["counters"]["bursts_sent"] == late["counters"]["bursts_sent"]


def test_a_full_disk_costs_only_the_files(daemon):
    unlimited = resource.prlimit(daemon.process.pid, resource.RLIMIT_FSIZE)
    resource.prlimit(daemon.process.pid, resource.RLIMIT_FSIZE, (100, unlimited[1]))
    full = daemon.wait_for_counts("state_save_errors", "log_write_errors")
    daemon.wait_for_bursts()
    resource.prlimit(daemon.process.pid, resource.RLIMIT_FSIZE, unlimited)

    assert any("run log" in warning for warning in full["warnings"])
    daemon.wait_for_status(lambda status: not any("cannot" in warning for warning in status["warnings"]))


def test_a_learner_that_crashes_is_replaced_and_the_model_stays(daemon):
    first = daemon.learner()
    first.kill()
    status = daemon.wait_for_counts("learner_restarts")
    daemon.wait_for_bursts()
    assert len(status["levels"]) == 2
    assert daemon.learner().pid != first.pid


def test_a_learner_that_hangs_is_replaced_and_the_model_stays(daemon):
    jobs = daemon.statuses[-1]["counters"]["learner_jobs"]
    restarts = daemon.wait_for_status(lambda s: s["counters"]["learner_jobs"] > jobs)["counters"][
        "learner_restarts"
    ]
    hung = daemon.learner()
    hung.suspend()
    status = daemon.wait_for_status(lambda status: status["counters"]["learner_restarts"] > restarts)
    daemon.wait_for_bursts()
    assert len(status["levels"]) == 2
    assert not hung.is_running()


def test_a_step_of_the_wall_clock_does_no_harm(daemon):
    daemon.peer.report = lambda: {**GOOD_REPORT, "time": time.time(), "duration_s": 0.01}
    daemon.process.send_signal(signal.SIGUSR1)
    stepped = daemon.wait_for_counts("clock_steps")
    daemon.wait_for_slot(stepped["slot"] + 3 * TIMEOUT_SLOTS)
    daemon.wait_for_bursts()
    assert daemon.bursts[-1]["time"] < time.time() - 3000


def test_the_log_of_all_this_replays_to_the_same_decisions(running):
    assert running.stop() == 0
    replayed = replay_log(running.state_dir)
    assert (replayed.mismatches, replayed.unchecked_slots) == ([], 0)
    assert replayed.logged_bursts == len(replayed.trace.bursts) > 0
    assert {burst.id for burst in replayed.trace.bursts} & {burst["id"] for burst in running.bursts}
