"""Real GNU Radio sinks, and hand-made frames for the faults that they will not commit on demand."""

import struct
import subprocess
import tempfile
import threading
from contextlib import contextmanager

import numpy as np
import pytest
import zmq
from hypothesis import given
from hypothesis import strategies as st

from sdrshare._errors import InputError
from sdrshare.radio._gnuradio_frames import split_frame
from sdrshare.radio._protocols import SourceError
from sdrshare.radio.sources import _zmq
from tests.radio.devices import STANDINS, gnuradio, open_source, positions, read_samples, read_until


@pytest.fixture(scope="module")
def sink_prefix():
    with tempfile.TemporaryDirectory() as folder:
        prefix = f"ipc://{folder}/"
        with gnuradio(STANDINS / "counting_flowgraph.py", prefix, stdout=subprocess.PIPE) as flowgraph:
            assert b"running\n" in flowgraph.stdout
            yield prefix


def header(first_index, tag_count=0):
    return struct.pack("<HBQQ", 0x5FF0, 1, first_index, tag_count)


@contextmanager
def fed_by(frames, address, monkeypatch, **changes):
    """A source that opened before its sender, and then gets exactly these frames."""
    monkeypatch.setattr(_zmq, "_TIMEOUT_S", 0)
    with (
        open_source({"kind": "zmq", "address": address, "sample_rate": "1k", **changes}) as (source, _),
        zmq.Context() as context,
        context.socket(zmq.PUSH) as sender,
    ):
        sender.linger = 0
        sender.bind(address)
        thread = threading.Thread(target=lambda: [sender.send(frame) for frame in frames])
        thread.start()
        yield source
        thread.join()


@pytest.mark.parametrize(
    ("sink", "socket"),
    [
        ("pub", "auto"),
        ("pub_tags", "auto"),
        ("pub_key", "sub"),
        ("push", "auto"),
        ("push_tags", "pull"),
        ("rep_tags", "req"),
    ],
)
def test_every_gnu_radio_stream_sink_is_read_sample_for_sample(sink_prefix, sink, socket):
    settings = {"kind": "zmq", "address": sink_prefix + sink, "sample_rate": "200k", "socket": socket}
    with open_source({**settings, "warm_up": 0}) as (source, _):
        chunks = read_samples(source, 15_000)
    samples = np.concatenate([chunk.samples for chunk in chunks])
    assert np.array_equal(samples, (samples[0].real + positions(chunks)) % 5000)
    assert not any(source.counters.values())


def test_dropped_frames_become_lost_samples(endpoint, monkeypatch):
    frames = [header(index) + bytes(80) for index in (500, 510, 545)]
    with fed_by(frames, endpoint(), monkeypatch) as source:
        assert [chunk.lost_samples for chunk in read_samples(source, 30)] == [0, 0, 25]
    assert (source.counters["overflows"], source.counters["lost_samples"]) == (1, 25)


@pytest.mark.parametrize("index", [0, 2**63])
def test_an_index_that_restarts_or_leaps_breaks_the_stream(endpoint, monkeypatch, index):
    with (
        fed_by([header(500) + bytes(80), header(index) + bytes(80)], endpoint(), monkeypatch) as source,
        pytest.raises(SourceError, match="afresh"),
    ):
        read_until(source, lambda _: False)
    assert source.counters["stream_restarts"] == 1


def test_frames_that_are_not_whole_samples_are_counted_and_skipped(endpoint, monkeypatch):
    frames = [b"abc", header(0, tag_count=2**60), b"", np.int16([1, 2, 3, 4]).tobytes()]
    with fed_by(frames, endpoint(), monkeypatch, format="cs16") as source:
        (chunk,) = read_samples(source, 2)
    assert chunk.samples.tolist() == [1, 2, 3, 4]
    assert source.counters["malformed_frames"] == 2


def test_bare_samples_that_begin_like_a_header_stay_samples():
    frame = header(0)[:3] + bytes(77)
    assert split_frame(frame, 8) == (None, frame)


@given(st.integers(0, 3), st.binary(max_size=200))
def test_any_frame_gives_whole_samples_or_a_value_error(tag_count, rest):
    frame = header(7, tag_count) + rest
    try:
        _, items = split_frame(frame, 8)
    except ValueError:
        assert len(frame) % 8
    else:
        assert len(items) % 8 == 0
        assert frame.endswith(items)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"address": None}, "source.address is not set"),
        ({"address": "127.0.0.1:5555"}, "tcp://127.0.0.1:5555"),
        ({"address": "tcp://*:5555"}, "endpoint that the sink binds"),
        ({"address": "tcp://127.0.0.1"}, "cannot connect"),
        ({"sample_rate": None}, "source.sample_rate"),
        ({"format": "mp3"}, "unknown format"),
    ],
)
def test_wrong_settings_are_named(endpoint, change, words):
    settings = {"kind": "zmq", "address": endpoint(), "sample_rate": "1M", **change}
    with pytest.raises(InputError, match=words), open_source(settings):
        pass
