import json
import os
import signal
import socket
import subprocess
import time
from contextlib import suppress
from pathlib import Path

import psutil
import pytest
import zmq

from sdrshare._keys import create_key_files
from sdrshare.client import Reporter, Subscriber
from tests.daemon.rig import Daemon, file_source, set_flags
from tests.support import free_port, run_cli, wait_until

BURST_FIELDS = {"v", "id", "start_slot", "slots", "level", "power_dbm", "time", "duration_s"}


def has_ended(process):
    with suppress(psutil.NoSuchProcess):
        return process.status() == psutil.STATUS_ZOMBIE
    return True


def test_a_real_recording_in_a_loop_gives_bursts_and_sigterm_gives_0(tmp_path, recordings_dir):
    recording = recordings_dir / "dmr_call_48k.sigmf-meta"
    settings = {"source.kind": "file", "source.path": recording, "source.loop": True}
    with Daemon(tmp_path, {**settings, "learning.slots": None, "access.lead_slots": None}) as daemon:
        daemon.wait_for_bursts(20)
        status = daemon.wait_for_status(lambda status: status["levels"])
        learner = daemon.learner()
        assert daemon.stop() == 0

    powers = [level["power_dbfs"] for level in status["levels"]]
    assert (powers[0], powers[-1]) == (pytest.approx(-60, abs=2), pytest.approx(0.5, abs=1))
    assert set(daemon.bursts[0]) >= BURST_FIELDS
    assert daemon.bursts[0]["duration_s"] == pytest.approx(0.002 * daemon.bursts[0]["slots"])
    assert daemon.statuses[0]["state"] == "learning"
    assert status["lead_slots"] >= 1
    assert len(daemon.peer.events["model"]) > 1
    assert {sinr_db for batch in daemon.peer.events["slots"] for _, sinr_db in batch["sinr"]} == {20}
    assert has_ended(learner)


def test_a_restart_after_sigkill_skips_learning_and_a_damaged_file_is_set_aside(tmp_path):
    settings = {**file_source(tmp_path), "state.save_interval_s": 0.1}
    with Daemon(tmp_path, settings) as first:
        first.wait_for_bursts(100)
        first.wait_for_counts("state_saves")
        learner = first.learner()
        learner.suspend()
        first.stop(signal.SIGKILL)
        wait_until(lambda: has_ended(learner))

    with Daemon(tmp_path, {**settings, "learning.slots": 100_000}) as second:
        second.wait_for_bursts()
        assert second.stop(signal.SIGINT) == 0
    assert "learning" not in {status["state"] for status in second.statuses}
    assert second.bursts[0]["power_dbm"] < max(burst["power_dbm"] for burst in first.bursts)

    (saved,) = second.state_dir.glob("model-*.json")
    damaged = saved.read_bytes()[:200]
    saved.write_bytes(damaged)
    with Daemon(tmp_path, settings) as third:
        assert third.wait_for_counts("state_files_set_aside")["levels"] == []
    assert [path.read_bytes() for path in third.state_dir.glob("*.damaged-*")] == [damaged]


def test_status_comes_and_sigterm_gives_0_while_kernels_are_still_compiling(tmp_path):
    cold = {**os.environ, "NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    with Daemon(tmp_path, file_source(tmp_path), env=cold) as daemon:
        status = daemon.wait_for_status(lambda status: True)
        learner = daemon.learner()
        assert daemon.stop() == 0
    assert status["reason"].startswith("starting")
    assert has_ended(learner)


def test_systemd_hears_ready_and_a_watchdog_that_stops_with_the_slot_loop(tmp_path):
    freezes_the_loop = """
import signal, threading
def freeze(*_):
    from sdrshare.engine._hosted import HostedEngine
    HostedEngine.step = lambda *_: threading.Event().wait()
signal.signal(signal.SIGUSR1, freeze)
"""
    name = f"sdrshare-test-{os.getpid()}"
    environment = {**os.environ, "NOTIFY_SOCKET": f"@{name}", "WATCHDOG_USEC": "800000"}
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as manager:
        manager.bind(f"\0{name}")
        manager.settimeout(120)

        def heard_until(wanted):
            heard = []
            while not (heard and heard[-1].startswith(wanted)):
                heard.append(manager.recv(4096).decode())
            return heard

        with Daemon(tmp_path, file_source(tmp_path), prelude=freezes_the_loop, env=environment) as daemon:
            assert heard_until("READY=1") == ["READY=1"]
            heard_until("WATCHDOG=1")
            heard_until("WATCHDOG=1")
            daemon.process.send_signal(signal.SIGUSR1)
            heard_until("STATUS=holding: the slot loop is stuck")
            assert "WATCHDOG=1" not in heard_until("STATUS=")
            daemon.process.terminate()
            heard_until("STOPPING=1")
            assert daemon.process.wait(60) == 0


def test_a_read_that_never_returns_is_no_samples_and_then_status_1(tmp_path):
    hangs_the_driver = """
import signal, threading
def hang(*_):
    from sdrshare.daemon import _reader
    from sdrshare.radio.sources._file import FileSource
    def read(*_):
        FileSource.read = lambda *_: threading.Event().wait()
        _reader._READ_PATIENCE_S = 2
    FileSource.read = read
signal.signal(signal.SIGUSR1, hang)
"""
    with Daemon(tmp_path, file_source(tmp_path), prelude=hangs_the_driver) as daemon:
        daemon.wait_for_slot(1)
        daemon.process.send_signal(signal.SIGUSR1)
        assert daemon.process.wait(120) == 1
    assert daemon.statuses[-1]["state"] == "no_samples"
    assert "stuck" in daemon.stderr.splitlines()[-1]


@pytest.mark.parametrize("call", ["read", "close"])
def test_a_driver_that_hangs_gives_status_1_even_on_sigterm(tmp_path, call):
    hangs = f"""
import signal, threading
def hang(*_):
    from sdrshare.radio.sources._file import FileSource
    FileSource.{call} = lambda *_: threading.Event().wait()
signal.signal(signal.SIGUSR1, hang)
"""
    with Daemon(tmp_path, file_source(tmp_path), prelude=hangs) as daemon:
        daemon.wait_for_slot(1)
        daemon.process.send_signal(signal.SIGUSR1)
        daemon.wait_for_status(lambda status: call == "close" or status["state"] == "no_samples")
        assert daemon.stop() == 1
    assert "stuck" in daemon.stderr.splitlines()[-1]


def test_a_driver_that_hangs_while_it_holds_the_gil_gives_status_1(tmp_path):
    hangs = """
import ctypes, signal
from sdrshare.daemon import _supervisor
_supervisor._FROZEN_S = 6
def hang(*_):
    from sdrshare.radio.sources._file import FileSource
    FileSource.read = lambda *_: ctypes.PyDLL(None).sleep(1000)
signal.signal(signal.SIGUSR1, hang)
"""
    with Daemon(tmp_path, file_source(tmp_path), prelude=hangs) as daemon:
        daemon.wait_for_slot(1)
        daemon.process.send_signal(signal.SIGUSR1)
        assert daemon.process.wait(120) == 1


def test_it_runs_with_no_home_and_a_blocked_standard_error_until_its_duration(tmp_path):
    environment = {**os.environ, "HOME": "/dev/null", "XDG_STATE_HOME": ""}
    reading_end, writing_end = os.pipe()
    os.set_blocking(writing_end, False)
    with suppress(BlockingIOError):
        while True:
            os.write(writing_end, b"." * 4096)
    os.set_blocking(writing_end, True)
    settings = {**file_source(tmp_path), "state.dir": None, "log.dir": tmp_path / "elsewhere"}
    with Daemon(tmp_path, settings, "--duration", 1, env=environment, stderr=writing_end) as daemon:
        assert daemon.process.wait(240) == 0
    os.close(reading_end)
    os.close(writing_end)
    assert daemon.peer.events["slots"]
    assert list((tmp_path / "elsewhere").glob("run-*.jsonl"))


def test_a_recording_that_ends_ends_the_run_with_every_slot_logged(tmp_path):
    settings = {**file_source(tmp_path), "source.loop": False, "source.sample_rate": "1M"}
    with Daemon(tmp_path, {**settings, "access.lead_slots": 0}) as daemon:
        assert daemon.process.wait(240) == 0
    (log,) = (daemon.state_dir / "log").iterdir()
    records = [json.loads(line) for line in log.read_text().splitlines()]
    assert sum(len(record["energies"]) for record in records if record["kind"] == "slots") == 500
    assert records[0]["settings"]["access"]["lead_slots"] == 1
    assert "access.lead_slots is 0" in daemon.stderr


def test_only_pinned_keys_steer_it_or_hear_it(tmp_path):
    node, monitor, stranger = (create_key_files(tmp_path / name) for name in ("node", "monitor", "stranger"))
    feedback = f"tcp://127.0.0.1:{free_port()}"
    keys = {"zmq.secret_key": node[1], "zmq.subscriber_keys": monitor[0], "zmq.feedback_keys": monitor[0]}
    settings = {**file_source(tmp_path), **keys, "zmq.feedback": feedback, "log.enabled": False}
    with Daemon(tmp_path, settings) as daemon:
        endpoint = daemon.peer.events_endpoint
        friend = Subscriber(endpoint, secret_key=monitor[1], daemon_key=node[0])
        eavesdropper = Subscriber(endpoint, secret_key=stranger[1], daemon_key=node[0])

        def report_until(secret_key, is_wanted):
            with Reporter(feedback, secret_key=secret_key, daemon_keys=[node[0]]) as reporter:
                for event in friend:
                    reporter.sinr(20)
                    if is_wanted(*event):
                        return event.fields

        with friend, eavesdropper:
            refused = report_until(
                stranger[1],
                lambda topic, fields: (
                    topic == "status"
                    and fields["levels"]
                    and fields["counters"]["feedback_refused_handshakes"]
                ),
            )
            time.sleep(0.3)  # for the port to come free
            report_until(monitor[1], lambda topic, fields: topic == "burst")
            assert eavesdropper.receive(0) is None
    assert refused["counters"]["sinr_reports"] == refused["counters"]["bursts_sent"] == 0
    assert not daemon.statuses
    assert not (daemon.state_dir / "log").exists()


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"zmq.events": "nowhere"}, "tcp://HOST:PORT"),
        ({"zmq.feedback_keys": "monitor.key"}, "zmq.secret_key"),
        ({"metrics.address": "9760"}, "HOST:PORT"),
        ({"state.dir": Path(__file__)}, "state.dir"),
        ({"source.path": "missing.cu8"}, "missing.cu8"),
    ],
)
def test_a_mistake_gives_one_message_and_status_2(tmp_path, settings, words):
    endpoints = {"zmq.events": "tcp://127.0.0.1:*", "zmq.feedback": f"tcp://127.0.0.1:{free_port()}"}
    result = run_cli("run", *set_flags({**file_source(tmp_path), **endpoints, **settings}))
    assert result.returncode == 2
    assert words in result.stderr
    assert len(result.stderr.splitlines()) == 1


def test_a_port_in_use_is_named(tmp_path):
    with zmq.Context() as context, context.socket(zmq.PUB) as other:
        endpoint = f"tcp://127.0.0.1:{other.bind_to_random_port('tcp://127.0.0.1')}"
        result = run_cli(
            "run", *set_flags({"zmq.events": endpoint, "zmq.feedback": "[]"}), stdin=subprocess.DEVNULL
        )
    assert result.returncode == 2
    assert endpoint in result.stderr


@pytest.mark.parametrize(
    ("setting", "words"),
    [
        ("source.path=air.cu8", "source.path is set"),
        ("source.frequency=915M", "source.frequency is set"),
        ("source.seed=1", None),
    ],
)
def test_it_warns_when_the_kind_of_source_was_forgotten(setting, words):
    # The bad endpoint ends the run before anything is opened.
    done = run_cli("run", "--set", setting, "--set", "zmq.events=nowhere")
    assert done.returncode == 2
    assert words in done.stderr if words else "WARNING" not in done.stderr


def test_a_simulated_source_never_keys_a_transmitter():
    done = run_cli("run", "--set", "transmitter.kind=soapy", "--set", "zmq.events=nowhere")
    assert done.returncode == 2 and "with nobody listening" in done.stderr
