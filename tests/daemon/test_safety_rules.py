"""One test for each rule on what reaches the transmitter. tools/mutants.toml lists the breaks they catch."""

import queue
import subprocess
import threading
import time
from types import SimpleNamespace

import numpy as np
import pytest

from sdrshare import Burst, Config
from sdrshare.daemon._capture import Capture
from sdrshare.daemon._control import ask
from sdrshare.daemon._orders import Orders
from sdrshare.daemon._pipeline import Pipeline
from sdrshare.daemon._radio import Radio
from sdrshare.daemon._reader import SourceReader
from sdrshare.daemon._slot_loop import SlotLoop
from sdrshare.daemon.telemetry import LatencyHistogram
from sdrshare.engine import InlineWorker
from sdrshare.radio import EndOfStream, StreamInfo, TimedBurst
from sdrshare.sensing import Chunk
from tests.daemon.rig import RATE, SLOT_SAMPLES, Daemon
from tests.support import wait_until

SLOT_S = SLOT_SAMPLES / RATE
LEAD_SLOTS = 5
CONFIG = Config.from_dict(
    {
        "source": {"kind": "file"},
        "transmitter": {"kind": "soapy"},
        "learning": {"slots": 200, "online": False},
        "access": {"policy": "periodic", "lead_slots": LEAD_SLOTS},
        "power": {"require_sinr": False},
        "zmq": {"feedback": []},
    }
)
BURST = TimedBurst(Burst(0, 10, 4, 0, 1.0, -50.0), 10 * SLOT_SAMPLES, 10 * SLOT_S, 4 * SLOT_S)


class RecordingTransmitter:
    """Airs nothing, so a burst stays in ``queued`` until it is dropped."""

    latency_s = guard_s = 0.0
    identity = "recorder"
    trouble = None

    def __init__(self):
        self.counters, self.queued, self.handed = {}, [], []

    def send(self, timed):
        self.queued.append(timed.burst)
        self.handed.append(timed.burst)

    def silence(self):
        self.queued.clear()

    def aired(self):
        return ()

    def open(self): ...

    def check(self): ...

    def close(self): ...


class FedSource:
    """Delivers what is put in ``chunks``, and ends at None."""

    def __init__(self):
        self.counters, self.chunks = {}, queue.SimpleQueue()

    def open(self):
        return StreamInfo(RATE, None, None, SLOT_S, "a test's samples")

    def read(self, timeout_s):
        if (chunk := self.chunks.get()) is None:
            raise EndOfStream
        return chunk

    def close(self): ...


class Chain:
    """The daemon from source to transmitter, on a clock that only the test moves."""

    def __init__(self, monkeypatch, transmitter):
        self.now_s = 0.0
        self.transmitter = transmitter
        clock = SimpleNamespace(monotonic=lambda: self.now_s)
        for part in (Capture, Radio, SourceReader, SlotLoop):
            monkeypatch.setattr(f"{part.__module__}.time", clock)
        self._rng = np.random.default_rng(0)
        self._orders = Orders()
        pipeline = Pipeline(CONFIG, self._orders)
        self._source = pipeline.radio.source
        self._threads = []
        self._start(pipeline.capture.run)
        wait_until(pipeline.capture.opened.is_set)
        events = SimpleNamespace(publish=lambda frames: None)
        self.loop = pipeline.build_loop(InlineWorker(), events, None, None, LatencyHistogram(), "test")
        self._start(self.loop.run)

    def deliver(self, slots, gap_s=SLOT_S):
        """One slot at a time, ``gap_s`` apart, of a primary that changes level every 20 slots."""
        for slot in range(self.loop.slot, self.loop.slot + slots):
            noise = self._rng.normal(0, 0.2 if slot // 20 % 2 else 0.05, 2 * SLOT_SAMPLES)
            self.now_s += gap_s
            self._source.chunks.put(Chunk(noise.astype(np.float32).view(np.complex64)))
            while self.loop.slot <= slot:
                assert all(thread.is_alive() for thread in self._threads)
                time.sleep(0.0001)

    def bursts_decided_in(self, slots):
        return [burst for burst in self.transmitter.handed if burst.start_slot - 1 - LEAD_SLOTS in slots]

    def close(self):
        self._orders.stop = True
        self._source.chunks.put(None)
        for thread in self._threads:
            thread.join()

    def _start(self, body):
        self._threads.append(threading.Thread(target=body, daemon=True))
        self._threads[-1].start()


@pytest.fixture
def transmitter(monkeypatch):
    """Every `Radio` gets this transmitter and a `FedSource`."""
    recorder = RecordingTransmitter()
    monkeypatch.setattr(f"{Radio.__module__}.make_transmitter", lambda *_: recorder)
    monkeypatch.setattr(f"{Radio.__module__}.make_source", lambda *_: FedSource())
    return recorder


@pytest.fixture
def chain(monkeypatch, transmitter):
    chain = Chain(monkeypatch, transmitter)
    yield chain
    chain.close()


def test_a_stall_drops_the_transmit_queue(chain, transmitter):
    chain.deliver(400)
    assert transmitter.queued == transmitter.handed != []
    chain.now_s += 0.1
    wait_until(lambda: not transmitter.queued, 10)


def test_a_pause_drops_the_transmit_queue(tmp_path):
    calls = tmp_path / "calls"
    calls.touch()
    prelude = f"""
import importlib, unittest.mock
transmitter = unittest.mock.Mock(counters={{}}, latency_s=0, guard_s=0, identity="recorder", trouble=None)
transmitter.aired = tuple
calls = open({str(calls)!r}, "a", buffering=1)
transmitter.open = lambda: print("open", file=calls)
transmitter.silence = lambda: print("silence", file=calls)
importlib.import_module({Radio.__module__!r}).make_transmitter = lambda *_: transmitter
"""
    # No sample ever comes and the source is never given up, so only the pause can silence the transmitter.
    settings = {
        "source.kind": "stdin",
        "source.format": "cu8",
        "source.sample_rate": RATE,
        "daemon.stall_timeout_s": 1000,
    }
    with Daemon(tmp_path, settings, prelude=prelude, stdin=subprocess.PIPE) as daemon, daemon.process.stdin:
        assert daemon.wait(calls.read_text).split() == ["open"]
        ask(daemon.state_dir, "pause")
        assert calls.read_text().split() == ["open", "silence"]


def test_samples_from_before_a_reopening_start_no_burst(transmitter):
    radio = Radio(CONFIG, Orders())
    radio.open()
    earlier = radio.opening
    radio.close()
    radio.open()
    assert (radio.send(BURST, earlier), transmitter.handed) == (False, [])
    assert (radio.send(BURST, radio.opening), transmitter.handed) == (True, [BURST.burst])


def test_no_burst_is_decided_on_a_backlog(chain):
    chain.deliver(400)
    chain.deliver(200, gap_s=0)
    chain.deliver(200)
    assert chain.bursts_decided_in(range(400))
    # The first few slots of a backlog cannot be told from jitter.
    assert chain.bursts_decided_in(range(405, 600)) == []
    assert chain.bursts_decided_in(range(600, 800))


def test_no_burst_is_handed_to_a_transmitter_in_trouble(transmitter):
    radio = Radio(CONFIG, Orders())
    radio.open()
    transmitter.trouble = "the stream broke"
    assert (radio.send(BURST, radio.opening), transmitter.handed) == (False, [])


@pytest.mark.parametrize("order", ["paused", "stop"])
def test_a_burst_decided_before_a_pause_or_a_stop_is_not_handed_over(transmitter, order):
    radio = Radio(CONFIG, Orders(**{order: True}))
    radio.open()
    assert (radio.send(BURST, radio.opening), transmitter.handed) == (False, [])


def test_the_daemons_own_transmitter_makes_proof_compulsory(chain):
    assert not CONFIG.power.require_aired
    assert chain.loop.view.status.airtime == "unproven"
