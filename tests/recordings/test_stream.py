import gzip
import os
import threading
from contextlib import suppress

import numpy as np
import pytest

from sdrshare import InputError
from sdrshare.recordings._open import open_recording
from sdrshare.recordings._series import read_series
from tests.recordings import forms
from tests.recordings.forms import ENERGIES, assert_same_energies, encode


@pytest.fixture
def piped(tmp_path):
    """A named pipe that delivers some content in pieces that split samples."""
    writers = []

    def feed(path, content):
        with suppress(BrokenPipeError), path.open("wb", buffering=0) as pipe:
            for start in range(0, len(content), 1001):
                pipe.write(content[start : start + 1001])

    def make(content, name="pipe"):
        os.mkfifo(tmp_path / name)
        writers.append(threading.Thread(target=feed, args=(tmp_path / name, content), daemon=True))
        writers[-1].start()
        return tmp_path / name

    yield make
    for writer in writers:
        writer.join(timeout=5)  # it waits for ever if a failing test never opened the pipe


def test_a_pipe_reads_like_a_file(piped):
    series = read_series(piped(encode("cf32") + b"abc", "a_100k.cf32"))
    assert_same_energies(series.energies)
    assert "3 trailing byte(s)" in series.warnings[0]


def test_start_and_duration(piped):
    series = read_series(
        piped(encode("ci16")), format="cs16", sample_rate_hz=100e3, start_s=0.3, duration_s=0.2
    )
    assert_same_energies(series.energies, ENERGIES[150:250])


def test_chunks_keep_to_their_size(piped):
    chunks = list(open_recording(piped(encode("cu8")), format="cu8").chunks(500))
    assert max(chunk.sample_count for chunk in chunks) == 500
    assert np.concatenate([chunk.samples for chunk in chunks]).tobytes() == encode("cu8")


def test_a_wrong_format_draws_a_warning(piped):
    assert "--format cu8" in read_series(piped(encode("cu8")), format="cs8", slot_samples=200).warnings[0]


@pytest.mark.parametrize(
    ("content", "flags", "words"),
    [
        (b"", {}, "is empty"),
        (encode("cf32"), {}, "looks like cf32; give --format"),
        (encode("cu8"), {"start_s": 9.0}, "ended before --start"),
        (forms.riff(forms.format_chunk(), forms.chunk(b"data", encode("ci16"))), {}, "is a WAV file"),
        (gzip.compress(encode("cu8")), {"format": "cu8", "slot_samples": 200}, "zcat"),
        (
            forms.tar({"a": encode("cu8")}),
            {"format": "cu8", "sample_rate_hz": 1e4, "duration_s": 0.01},
            "tar",
        ),
        (forms.sdriq(16), {"format": "cs16", "slot_samples": 200}, "SDRangel"),
    ],
    ids=["empty", "not cu8", "late start", "wav", "gzip", "tar", "sdriq"],
)
def test_a_stream_that_cannot_be_read_is_explained(piped, content, flags, words):
    with pytest.raises(InputError, match=words):
        read_series(piped(content), **flags)
