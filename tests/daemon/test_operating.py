"""What an operator does to a running daemon: status, ctl, metrics, and the example nodes."""

import json
import os
import re
import signal
import stat
import subprocess
import sys
import time
import urllib.request
from pathlib import Path

import pytest
from prometheus_client.parser import text_string_to_metric_families

from tests.daemon.rig import Daemon, file_source, set_flags
from tests.support import free_port, run_cli

ROOT = Path(__file__).parents[2]
FAILING_DISK = """
import os
def fail(_):
    raise OSError(28, "No space left on device")
os.fsync = fail
"""


@pytest.fixture(scope="module")
def daemon(tmp_path_factory):
    folder = tmp_path_factory.mktemp("operating")
    settings = {
        **file_source(folder),
        "state.dir": folder / ("deeper-than-a-socket-path-may-be-" * 5),
        "metrics.address": f"127.0.0.1:{free_port()}",
        "daemon.name": "roof",
    }
    with Daemon(folder, settings) as daemon:
        daemon.wait_for_bursts()
        yield daemon


def scrape(daemon):
    opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    with opener.open(f"http://{daemon.settings['metrics.address']}/metrics") as page:
        families = text_string_to_metric_families(page.read().decode())
    return [sample for family in families for sample in family.samples]


def test_status_is_for_people_and_for_programs(daemon):
    words = daemon.cli("status")
    assert words.returncode == 0
    assert words.stdout.startswith("roof: ")
    assert "bursts_sent" in words.stdout
    assert len(json.loads(daemon.cli("status", "--json").stdout)["levels"]) == 2


def test_status_listens_to_the_events_where_no_state_folder_is_named(daemon):
    flags = set_flags({"zmq.events": daemon.peer.events_endpoint})
    assert json.loads(daemon.wait(lambda: run_cli("status", "--json", *flags).stdout))["node"] == "roof"


@pytest.mark.parametrize("command", [["status"], ["ctl", "pause"]])
def test_no_daemon_is_status_1(tmp_path, command):
    result = run_cli(*command, "--set", f"state.dir={tmp_path}")
    assert result.returncode == 1
    assert "no daemon is running" in result.stderr


def test_a_second_daemon_on_the_same_state_is_refused(daemon):
    second = run_cli("run", *daemon.flags, "--set", "zmq.events=tcp://127.0.0.1:*")
    assert second.returncode == 2
    assert "already running" in second.stderr
    assert daemon.cli("status").returncode == 0


def test_pause_holds_until_resume(daemon):
    assert stat.S_IMODE((daemon.settings["state.dir"] / "control.sock").stat().st_mode) == 0o600
    assert daemon.cli("ctl", "pause").returncode == 0
    paused = daemon.wait_for_state("paused")
    assert daemon.cli("status", "--require-sharing").returncode == 1
    daemon.wait_for_slot(paused["slot"] + 200)
    assert daemon.bursts[-1]["start_slot"] <= paused["slot"] + paused["lead_slots"]
    assert daemon.cli("ctl", "resume").returncode == 0
    daemon.wait_for_bursts()


def test_relearn_goes_through_learning_to_a_new_model(daemon):
    seen, serial = len(daemon.statuses), daemon.peer.events["model"][-1]["serial"]
    assert daemon.cli("ctl", "relearn").returncode == 0
    daemon.wait(lambda: any(status["state"] == "learning" for status in daemon.statuses[seen:]))
    daemon.wait_for_state("sharing")
    assert daemon.peer.events["model"][-1]["serial"] > serial


def test_metrics_hold_every_counter_and_all_that_the_alerts_use(daemon):
    counters = daemon.wait_for_counts("bursts_sent")["counters"]
    daemon.wait_for_status(lambda status: True)
    samples = scrape(daemon)
    values = {sample.name: sample.value for sample in samples}
    assert set(values) >= {f"sdrshare_{name}_total" for name in counters}
    assert set(values) >= set(re.findall(r"sdrshare_\w+", (ROOT / "systemd" / "alerts.yml").read_text()))
    assert values["sdrshare_levels"] == 2
    assert values["sdrshare_decision_latency_seconds_count"] >= counters["bursts_sent"]
    assert sum(sample.value for sample in samples if sample.name == "sdrshare_state") == 1
    assert {sample.labels.get("le") for sample in samples} >= {"0.0002", "0.001"}


def test_the_examples_close_the_loop_and_a_pause_outlives_a_crash(tmp_path):
    monitor_at, receiver_at = (f"tcp://127.0.0.1:{free_port()}" for _ in range(2))
    settings = {**file_source(tmp_path), "zmq.feedback": f"{monitor_at},{receiver_at}"}

    def example(name, *arguments):
        command = [sys.executable, ROOT / "examples" / name, *arguments]
        return subprocess.Popen(command, stdin=subprocess.PIPE, text=True, bufsize=1)

    with Daemon(tmp_path, settings) as daemon:
        monitor = example("pr_monitor.py", monitor_at)
        receiver = example("secondary_receiver.py", daemon.peer.events_endpoint, receiver_at)

        def has_good_acks():
            print(20, file=monitor.stdin)
            print(time.time(), file=receiver.stdin)
            return daemon.statuses and daemon.statuses[-1]["ack_rate"]

        try:
            daemon.wait(has_good_acks)
        finally:
            for process in (monitor, receiver):
                process.kill()
                process.communicate()
        assert daemon.cli("ctl", "pause").returncode == 0
        daemon.stop(signal.SIGKILL)
    with Daemon(tmp_path, settings) as restarted:
        assert restarted.wait_for_status(lambda status: True)["state"] == "paused"


def test_only_ctl_ends_a_pause_and_it_needs_no_running_daemon(tmp_path):
    settings = file_source(tmp_path)
    with Daemon(tmp_path, settings) as first:
        first.wait_for_bursts()
        assert first.cli("ctl", "pause").returncode == 0
        assert first.stop() == 0
    with Daemon(tmp_path, settings) as second:
        second.wait_for_slot(500)
        assert second.stop() == 0
    assert ({status["state"] for status in second.statuses}, second.bursts) == ({"paused"}, [])

    for order, state in (("resume", "sharing"), ("pause", "paused")):
        assert f"the next one starts {order}d" in second.cli("ctl", order).stdout
        with Daemon(tmp_path, settings) as later:
            later.wait_for_state(state)


def test_a_pause_holds_in_a_folder_that_has_become_read_only(tmp_path):
    (tmp_path / "paused").touch()
    options = {
        "prelude": "import os; os.access = lambda *_: False",
        "env": {**os.environ, "STATE_DIRECTORY": str(tmp_path)},
    }
    with Daemon(tmp_path, {**file_source(tmp_path), "state.dir": None}, **options) as daemon:
        assert daemon.wait_for_status(lambda status: True)["state"] == "paused"
        daemon.wait(lambda: "cannot keep state" in daemon.stderr)


def test_a_pause_that_cannot_be_noted_holds_and_says_so(tmp_path):
    with Daemon(tmp_path, file_source(tmp_path), prelude=FAILING_DISK) as daemon:
        daemon.wait_for_slot(1)
        result = daemon.cli("ctl", "pause")
        daemon.wait_for_state("paused")
    assert result.returncode == 1
    assert "will not outlast a restart" in result.stderr
