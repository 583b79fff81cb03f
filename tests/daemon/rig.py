"""A real daemon in a process of its own, with its peers played through plain pyzmq."""

import json
import signal
import socket
import sys
import threading
import time
from collections import defaultdict
from contextlib import suppress

import numpy as np
import psutil
import zmq

from tests import warm
from tests.support import free_port, run_cli, wait_until

RATE = 250_000
SLOT_SAMPLES = 500
GOOD_REPORT = {"v": 1, "sinr_db": 20}
START_UP_S = 120


def two_level_cu8(slots=2000):
    """Noise that swaps between about -25 and -13 dBFS every 50 slots."""
    rng = np.random.default_rng(1)
    deviation = np.repeat(np.where(np.arange(slots) // 50 % 2, 20.0, 5.0), 2 * SLOT_SAMPLES)
    return np.rint(127.5 + deviation * rng.standard_normal(len(deviation))).clip(0, 255).astype(np.uint8)


def file_source(folder):
    path = folder / "primary.cu8"
    two_level_cu8().tofile(path)
    return {"source.kind": "file", "source.path": path, "source.loop": True, "source.sample_rate": RATE}


class Peer:
    """Hears every event. While ``report`` is set it sends that, and its ``answer`` to each burst."""

    def __init__(self):
        self.events_endpoint = f"tcp://127.0.0.1:{free_port()}"
        self.feedback_endpoint = f"tcp://127.0.0.1:{free_port()}"
        self.events = defaultdict(list)
        # A function that gives the next sinr object, or None for silence.
        self.report = lambda: GOOD_REPORT
        # A function that gives the messages about a burst, as (topic, fields).
        self.answer = lambda burst: [(b"ack", {"ok": True})]
        self._context = zmq.Context()
        self._context.linger = 0
        self._lock = threading.Lock()
        self._publisher = None
        self._is_done = False
        self.restart_publisher()
        self._thread = threading.Thread(target=self._run, daemon=True)
        self._thread.start()

    def restart_publisher(self):
        def bound():
            with suppress(zmq.ZMQError):
                return self._publisher.bind(self.feedback_endpoint)

        with self._lock:
            if self._publisher:
                self._publisher.close()
            self._publisher = self._context.socket(zmq.PUB)
            wait_until(bound)

    def send(self, *frames):
        encoded = [frame if isinstance(frame, bytes) else json.dumps(frame).encode() for frame in frames]
        with self._lock:
            self._publisher.send_multipart(encoded)

    def close(self):
        self._is_done = True
        self._thread.join()
        self._context.destroy()

    def _run(self):
        subscriber = self._context.socket(zmq.SUB)
        subscriber.subscribe(b"")
        subscriber.reconnect_ivl = 10
        subscriber.connect(self.events_endpoint)
        next_report_s, is_heard = 0, False
        while not self._is_done:
            report = self.report
            if subscriber.poll(5):
                topic, body = subscriber.recv_multipart()
                fields, is_heard = json.loads(body), True
                self.events[topic.decode()].append(fields)
                if topic == b"burst" and report:
                    for kind, answer in self.answer(fields):
                        self.send(kind, {"v": 1, "burst": fields["id"], **answer})
            # Not before we hear the daemon, or its first bursts could pass unheard.
            if report and is_heard and time.monotonic() >= next_report_s:
                next_report_s = time.monotonic() + 0.01
                self.send(b"sinr", report())


class Daemon:
    """``prelude`` is Python that runs in the daemon's process before the command does.

    For it to run before the package is imported too, give ``popen=subprocess.Popen``.
    """

    def __init__(self, folder, settings, *arguments, prelude="", popen=warm.Popen, **popen_options):
        self.peer = Peer()
        self.state_dir = folder / "state"
        self.settings = {
            "zmq.events": self.peer.events_endpoint,
            "zmq.feedback": self.peer.feedback_endpoint,
            "state.dir": self.state_dir,
            "learning.slots": 500,
            # The peer reports a constant SINR.
            "power.trust_monitor": True,
            # Room for a loaded machine's scheduling.
            "access.lead_slots": 5,
            **settings,
        }
        self._stderr_path = folder / f"stderr-{time.monotonic_ns()}.txt"
        program = f"{prelude}\nfrom sdrshare.__main__ import main\nmain()"
        command = [sys.executable, "-c", program, "run", *self.flags, *map(str, arguments)]
        with self._stderr_path.open("wb") as stderr:
            self.process = popen(command, **{"stderr": stderr, **popen_options})

    @property
    def flags(self):
        return set_flags(self.settings)

    @property
    def stderr(self):
        return self._stderr_path.read_text()

    @property
    def bursts(self):
        return self.peer.events["burst"]

    @property
    def statuses(self):
        return self.peer.events["status"]

    def cli(self, *arguments):
        return run_cli(*arguments, *self.flags)

    def wait(self, predicate):
        def check():
            assert self.process.poll() is None, self.stderr
            return predicate()

        return wait_until(check, START_UP_S)

    def wait_for_status(self, predicate):
        """The first status from now on that satisfies the predicate."""
        seen = len(self.statuses)
        return self.wait(lambda: next((each for each in self.statuses[seen:] if predicate(each)), None))

    def wait_for_state(self, state):
        return self.wait_for_status(lambda status: status["state"] == state)

    def wait_for_counts(self, *names):
        return self.wait_for_status(lambda status: all(status["counters"].get(name) for name in names))

    def wait_for_bursts(self, count=5):
        seen = len(self.bursts)
        self.wait(lambda: len(self.bursts) >= seen + count)

    def wait_for_slot(self, slot):
        slots = self.peer.events["slots"]
        self.wait(lambda: slots and slots[-1]["start_slot"] >= slot)

    def learner(self):
        return self.wait(lambda: psutil.Process(self.process.pid).children())[0]

    def stop(self, number=signal.SIGTERM):
        self.process.send_signal(number)
        return self.process.wait(60)

    def __enter__(self):
        return self

    def __exit__(self, *exception):
        self.process.kill()
        self.process.wait()
        self.peer.close()


def set_flags(settings):
    return [f"--set={key}={value}" for key, value in settings.items() if value is not None]


class RtlTcpServer:
    """Speaks rtl_tcp in real time. While ``is_stalled`` it sends nothing, and afterwards all that it owes."""

    def __init__(self):
        self._listener = socket.create_server(("127.0.0.1", 0))
        self.is_stalled = False
        # How many times longer than real time each slot takes to send.
        self.slowness = 1
        self.settings = {
            "source.kind": "rtl_tcp",
            "source.address": f"127.0.0.1:{self._listener.getsockname()[1]}",
            "source.sample_rate": RATE,
            "source.frequency": "433.92M",
            "source.gain_db": 20.7,
            "source.latency": "4ms",
        }
        threading.Thread(target=self._accept, daemon=True).start()

    def close(self):
        self._listener.close()

    def _accept(self):
        with suppress(OSError):
            while True:
                threading.Thread(target=self._stream, args=self._listener.accept()[:1], daemon=True).start()

    def _stream(self, connection):
        slots = two_level_cu8().reshape(-1, 2 * SLOT_SAMPLES)
        with connection, suppress(OSError):
            connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            connection.sendall(b"RTL0" + (5).to_bytes(4) + (29).to_bytes(4))
            started_s = time.monotonic()
            for slot in range(10**9):
                time.sleep(max(0, started_s + slot * SLOT_SAMPLES / RATE - time.monotonic()))
                if self.slowness > 1:
                    time.sleep(self.slowness * SLOT_SAMPLES / RATE)
                while self.is_stalled:
                    time.sleep(0.01)
                connection.sendall(slots[slot % len(slots)].tobytes())
