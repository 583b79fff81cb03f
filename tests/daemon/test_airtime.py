"""A user's own transmitter, which tells the daemon over ZeroMQ what it aired."""

import json

from tests.daemon.rig import Daemon, file_source
from tests.support import run_cli

START_DBM = -50


def highest_dbm(status):
    return max((power for power in status["powers_dbm"].values() if power is not None), default=START_DBM)


def test_power_rises_only_once_the_transmitter_airs_and_the_log_replays_it(tmp_path):
    with Daemon(tmp_path, {**file_source(tmp_path), "power.require_aired": True}) as daemon:
        daemon.peer.answer = lambda burst: [(b"aired", {"slots": 0})]
        daemon.wait_for_status(lambda status: "no power can rise" in status["reason"])
        assert {burst["power_dbm"] for burst in daemon.bursts} == {START_DBM}
        daemon.peer.answer = lambda burst: [(b"aired", {"slots": burst["slots"]})]
        status = daemon.wait_for_status(lambda status: highest_dbm(status) > START_DBM + 10)
        assert "airtime reported" in daemon.cli("status").stdout
        assert daemon.stop() == 0
    assert status["counters"]["engine_bursts_not_aired"] > 50
    replayed = json.loads(run_cli("replay", daemon.state_dir, "--json").stdout)
    assert replayed["reproduced"]
    assert any("never reached the air" in warning for warning in replayed["warnings"])


def test_powers_that_rose_on_assumed_airtime_are_not_resumed(tmp_path):
    settings = file_source(tmp_path)
    with Daemon(tmp_path, settings) as first:
        first.peer.answer = lambda burst: []
        status = first.wait_for_status(lambda status: highest_dbm(status) > -30 and status["warnings"])
        assert first.stop() == 0
    assert status["airtime"] == "assumed"
    with Daemon(tmp_path, {**settings, "learning.slots": 100_000}) as second:
        second.wait_for_bursts()
    assert second.bursts[0]["power_dbm"] == START_DBM


def test_powers_tried_with_one_transmitter_are_not_resumed_with_another(tmp_path):
    first_dbm = []
    for name in ("left", "left", "right"):
        with Daemon(tmp_path, {**file_source(tmp_path), "transmitter.address": name}) as daemon:
            daemon.wait(lambda: len({each["level"] for each in daemon.bursts if each["power_dbm"] > -30}) > 1)
            assert daemon.stop() == 0
        first_dbm.append(daemon.bursts[0]["power_dbm"])
    assert first_dbm[0] == first_dbm[2] == START_DBM < first_dbm[1]
