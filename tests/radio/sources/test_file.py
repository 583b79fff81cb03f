import time

import numpy as np
import pytest

from sdrshare import Config
from sdrshare._errors import InputError
from sdrshare.radio._protocols import EndOfStream
from sdrshare.radio.sources._file import FileSource
from sdrshare.recordings import SigmfWriter
from sdrshare.sensing import Chunk
from tests.radio.devices import open_source, positions, read_samples, read_until

SAMPLES = np.arange(5000).astype(np.complex64) / 5000


@pytest.fixture
def settings(tmp_path):
    SAMPLES.tofile(tmp_path / "iq.bin")
    return {"kind": "file", "path": str(tmp_path / "iq.bin"), "format": "cf32", "sample_rate": "100k"}


def test_a_recording_plays_once_a_slot_at_a_time_and_never_ahead_of_its_rate(settings):
    began_s = time.monotonic()
    with open_source(settings) as (source, info):
        chunks = read_samples(source, len(SAMPLES))
        with pytest.raises(EndOfStream):
            source.read(1)
    assert time.monotonic() - began_s >= len(SAMPLES) / info.sample_rate_hz
    assert {chunk.sample_count for chunk in chunks} == {200}
    assert np.array_equal(np.concatenate([chunk.samples for chunk in chunks]), SAMPLES)


def test_short_slots_that_wait_for_their_chunk_count_as_latency(settings):
    with open_source(settings) as (_, info):
        assert info.latency_s == 0
    short = FileSource(Config.from_dict({"source": settings}).source, slot_s=200e-6)
    assert short.open().latency_s == pytest.approx(800e-6)


def test_loop_starts_again_and_reopening_keeps_the_place(settings):
    with open_source({**settings, "loop": True}) as (source, _):
        chunks = read_samples(source, 1000)
        source.close()
        source.open()
        chunks += read_samples(source, 9000)
    assert np.array_equal(np.concatenate([chunk.samples for chunk in chunks]), np.tile(SAMPLES, 2))


def test_a_gap_in_the_recording_is_played_as_lost_samples(tmp_path):
    with SigmfWriter(tmp_path / "gap", sample_rate_hz=1e5, frequency_hz=9e8) as writer:
        writer.write(Chunk(SAMPLES[:300]))
        writer.write(Chunk(SAMPLES[1000:1300], lost_samples=700))
    with open_source({"kind": "file", "path": str(tmp_path / "gap"), "latency": "8ms"}) as (source, info):
        chunks = read_until(source, lambda chunks: sum(chunk.sample_count for chunk in chunks) == 600)
    assert np.array_equal(positions(chunks), [*range(300), *range(1000, 1300)])
    assert (source.counters["lost_samples"], info.frequency_hz, info.latency_s) == (700, 9e8, 0.008)


@pytest.mark.parametrize("key", ["path", "sample_rate"])
def test_a_missing_setting_is_named(settings, key):
    with pytest.raises(InputError, match=f"source.{key}"), open_source({**settings, key: None}):
        pass
