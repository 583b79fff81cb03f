"""A real daemon and a real world, each in its own process."""

import json
import subprocess
from contextlib import ExitStack, contextmanager

import pytest
import sigmf

from sdrshare import learn, slot_energies
from sdrshare._keys import create_key_files
from sdrshare.client import Subscriber
from tests.support import free_port, run_cli, start_cli, wait_until

SCENARIO = """
[primary]
levels = [0, 1, 4]
snr_db = 6
[sensor]
slot_samples = 500
[learning]
slots = 600
"""


@contextmanager
def process(*arguments):
    with start_cli(*arguments, stdout=subprocess.PIPE, text=True) as running:
        try:
            yield running
        finally:
            running.kill()


class Bench:
    def __init__(self, folder, stack):
        self.scenario = folder / "scene.toml"
        self.scenario.write_text(SCENARIO)
        self._stack = stack
        self._events, self._feedback, self.iq = (f"tcp://127.0.0.1:{free_port()}" for _ in range(3))
        self.listen()

    def listen(self, **keys):
        self._subscriber = self._stack.enter_context(Subscriber(self._events, ["burst", "slots"], **keys))

    def world(self, *flags):
        endpoints = ("--events", self._events, "--feedback", self._feedback)
        return self._stack.enter_context(
            process("world", self.scenario, "--seed", 7, "--json", *endpoints, *flags)
        )

    def daemon(self, *settings):
        # The lead leaves room for a loaded machine's scheduling.
        common = ("learning.slots=600", "access.lead_slots=5", "state.resume=false")
        endpoints = (f"zmq.events={self._events}", f"zmq.feedback={self._feedback}")
        flags = [f"--set={setting}" for setting in (*common, *endpoints, *settings)]
        return self._stack.enter_context(process("run", *flags))

    def sim_daemon(self):
        return self.daemon(f"source.scenario={self.scenario}", "source.seed=7")

    def wait_for(self, topic, count):
        while self._subscriber.receive(0):
            pass
        heard = []

        def has_enough():
            while event := self._subscriber.receive(0):
                heard.extend([event] * (event.topic == topic))
            return len(heard) >= count

        wait_until(has_enough, 200)


@pytest.fixture
def bench(tmp_path):
    with ExitStack() as stack:
        yield Bench(tmp_path, stack)


def assert_in_step(world):
    """Were the two out of step, a third of the bursts would match and as many would overpower."""
    world.terminate()
    result = json.loads(world.communicate()[0])
    assert world.returncode == 0
    assert result["recovered"]
    assert result["npla"] > 0.7 * result["airtime"] > 0
    assert result["overpower"] < 0.1 * result["airtime"]


def test_it_joins_a_running_daemon_and_follows_a_restart(bench):
    first = bench.sim_daemon()
    bench.wait_for("slots", 5)
    world = bench.world()
    bench.wait_for("burst", 10)
    first.terminate()
    first.wait()
    bench.sim_daemon()
    bench.wait_for("slots", 3)
    bench.wait_for("burst", 200)
    assert_in_step(world)


def test_it_streams_and_records_iq_with_feedback_under_curve(bench, tmp_path):
    world_key, world_secret = create_key_files(tmp_path / "world")
    daemon_key, daemon_secret = create_key_files(tmp_path / "daemon")
    bench.listen(secret_key=world_secret, daemon_key=daemon_key)
    keys = ("--secret-key", world_secret, "--daemon-key", daemon_key)
    world = bench.world("--iq", bench.iq, "--sigmf", tmp_path / "sent", *keys)
    bench.daemon(
        *("source.kind=zmq", f"source.address={bench.iq}", "source.sample_rate=250k"),
        *(
            f"zmq.secret_key={daemon_secret}",
            f"zmq.subscriber_keys={world_key}",
            f"zmq.feedback_keys={world_key}",
        ),
    )
    bench.wait_for("burst", 200)
    assert_in_step(world)
    assert sigmf.fromfile(tmp_path / "sent.sigmf-meta").sample_count > 600 * 500


@pytest.mark.parametrize("sample_format", ["cf32", "cu8"])
def test_it_writes_sigmf_whose_levels_are_the_true_ones(bench, tmp_path, sample_format):
    flags = ("--sigmf", tmp_path / "primary", "--duration", "3s", "--set", f"sensor.format={sample_format}")
    run_cli("world", bench.scenario, *flags, check=True)
    recording = sigmf.fromfile(tmp_path / "primary.sigmf-meta", autoscale=False)
    recording.validate()
    assert (recording.sample_count, recording.get_global_field("core:sample_rate")) == (750_000, 250e3)
    samples = recording.read_samples()
    model = learn(
        slot_energies((samples - 127.5 - 127.5j) / 127.5 if sample_format == "cu8" else samples, 500)
    )
    true_dbfs = recording.get_global_field("sdrshare:true_levels_dbfs")
    assert [level.power_dbfs for level in model.levels] == pytest.approx(true_dbfs, abs=0.05)


@pytest.mark.parametrize("files", [["air.sigmf-data"], ["air.sigmf-data", "air.sigmf-meta"]])
def test_it_keeps_a_recording_that_it_did_not_make(tmp_path, files):
    for name in files:
        (tmp_path / name).write_text("{}")
    done = run_cli("world", "--sigmf", tmp_path / "air", "--duration", "10ms")
    assert (done.returncode, done.stderr.count("\n")) == (2, 1)
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == dict.fromkeys(files, "{}")


def test_it_replaces_a_recording_of_its_own(tmp_path):
    for duration in ("10ms", "20ms"):
        run_cli("world", "--sigmf", tmp_path / "primary", "--duration", duration, check=True)
    assert sigmf.fromfile(tmp_path / "primary.sigmf-meta").sample_count == 100_000


def test_it_says_when_no_daemon_came():
    endpoints = [f"tcp://127.0.0.1:{free_port()}" for _ in range(2)]
    done = run_cli("world", "--events", endpoints[0], "--feedback", endpoints[1], "--duration", 0.1)
    assert (done.returncode, done.stdout) == (0, "")
    assert "no daemon was heard" in done.stderr


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["--sigmf", "primary"], "--duration"),
        (["--events", "5760"], "not an endpoint"),
        (["--secret-key", "ours.key_secret"], "both"),
    ],
)
def test_a_mistake_gets_one_message(arguments, words):
    done = run_cli("world", *arguments)
    assert (done.returncode, done.stderr.count("\n")) == (2, 1)
    assert words in done.stderr
