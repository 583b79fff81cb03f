import json

import numpy as np
import pytest
import zmq

from sdrshare import InputError
from sdrshare.client import Event, Reporter, Subscriber
from tests.support import wait_until


@pytest.fixture
def context():
    context = zmq.Context()
    context.linger = 0
    yield context
    context.destroy()


def test_a_reporter_speaks_plain_json_of_numpy_values(context):
    with Reporter("tcp://127.0.0.1:*") as reporter, context.socket(zmq.SUB) as daemon:
        daemon.subscribe(b"")
        daemon.connect(reporter.endpoint)
        wait_until(lambda: reporter.ack(np.int64(3), np.False_) or daemon.poll(10))
        reporter.aired(np.int64(3), np.int64(2))
        reporter.sinr(np.float32(12.5), start_slot=np.int64(7), slots=2, receiver="north")
        heard = [daemon.recv_multipart()]
        while heard[-1][0] != b"sinr":
            heard.append(daemon.recv_multipart())
    assert json.loads(heard[0][1]) == {"v": 1, "burst": 3, "ok": False}
    assert (heard[-2][0], json.loads(heard[-2][1])) == (b"aired", {"v": 1, "burst": 3, "slots": 2})
    assert json.loads(heard[-1][1]) == {
        "v": 1,
        "sinr_db": 12.5,
        "start_slot": 7,
        "slots": 2,
        "receiver": "north",
    }


@pytest.mark.parametrize(
    "report", [{"sinr_db": float("nan")}, {"sinr_db": -np.inf}, {"sinr_db": 1, "slots": 0}]
)
def test_a_report_that_would_be_misread_or_ignored_is_refused_at_once(report):
    with Reporter("tcp://127.0.0.1:*") as reporter, pytest.raises(InputError):
        reporter.sinr(**report)


def test_a_subscriber_gets_its_topics_and_skips_junk(context):
    with context.socket(zmq.XPUB) as daemon:
        port = daemon.bind_to_random_port("tcp://127.0.0.1")
        with Subscriber(f"tcp://127.0.0.1:{port}", ["burst"]) as events:
            assert events.receive(timeout_s=0.01) is None
            daemon.recv()
            for frames in ([b"status", b'{"v":1}'], [b"burst", b"{"], [b"burst", b'{"v":1,"id":4}']):
                daemon.send_multipart(frames)
            assert next(iter(events)) == Event("burst", {"v": 1, "id": 4})


def test_spectrum_comes_only_to_those_who_name_it(context):
    with context.socket(zmq.XPUB) as daemon:
        endpoint = f"tcp://127.0.0.1:{daemon.bind_to_random_port('tcp://127.0.0.1')}"
        with Subscriber(endpoint) as usual, Subscriber(endpoint, ["spectrum"]) as asking:
            while daemon.recv() != b"\x01spectrum":
                pass
            daemon.send_multipart([b"spectrum", b'{"v":1}'])
            assert asking.receive(60).topic == "spectrum"

            def first_heard():
                for topic in (b"spectrum", b"slots"):
                    daemon.send_multipart([topic, b'{"v":1}'])
                return usual.receive(0.05)

            assert {wait_until(first_heard).topic for _ in range(3)} == {"slots"}


def test_an_unknown_topic_is_named():
    with pytest.raises(InputError, match="bursts"):
        Subscriber("ipc://unused", ["bursts"])
