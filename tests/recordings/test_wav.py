import struct

import numpy as np
import pytest

from sdrshare import InputError
from sdrshare.recordings._open import open_recording
from sdrshare.recordings._series import read_series
from tests.recordings.forms import SIGNAL, assert_same_energies, chunk, encode, format_chunk, rf64, riff, save

DATA = encode("ci16_le")


@pytest.mark.parametrize(
    "content",
    [
        riff(format_chunk(), chunk(b"data", DATA, 0), size=0),
        riff(format_chunk(), chunk(b"data", DATA, 4000), size=4036),
        riff(format_chunk(), chunk(b"data", DATA, 2 * len(DATA))),
        riff(format_chunk(), chunk(b"data", DATA, 0xFFFFFFFF), size=0xFFFFFFFF),
        rf64(DATA, 0),
    ],
    ids=["zero", "stale", "cut", "streamed", "rf64 zero"],
)
def test_sizes_left_by_a_crashed_recorder(tmp_path, content):
    series = read_series(save(tmp_path / "a.wav", content))
    assert_same_energies(series.energies)
    assert "all that is there was read" in series.warnings[0]


@pytest.mark.parametrize("after", [b"", chunk(b"id3 ", bytes(3000))], ids=["last", "chunk after"])
def test_a_size_that_wrapped_past_4_gib(tmp_path, after):
    path = save(tmp_path / "a.wav", riff(format_chunk(), chunk(b"data", b"", len(DATA))))
    with path.open("r+b") as file:
        file.seek(44 + 2**32)
        file.write(DATA + after)
    assert open_recording(path).sample_count == 2**30 + len(SIGNAL)
    assert_same_energies(read_series(path, start_s=2**30 / 100e3).energies)


@pytest.mark.parametrize(
    "after",
    [chunk(b"LIST", b"x" * 5001), chunk(b"abcd", b"x" * 5000), b"TAG" + bytes(125), b"ID3\4" + bytes(5000)],
    ids=["list", "unknown", "old tag", "new tag"],
)
def test_what_surrounds_the_samples_is_not_read_as_samples(tmp_path, after):
    content = riff(chunk(b"JUNK", b"odd"), format_chunk(), chunk(b"data", DATA), after)
    assert open_recording(save(tmp_path / "a.wav", content)).sample_count == len(SIGNAL)


@pytest.mark.parametrize(
    ("name", "auxi", "frequency_hz"),
    [
        ("a_1000Hz.wav", bytes(32) + struct.pack("<II", 433_920_000, 0) + bytes(124), 433.92e6),
        (
            "a.wav",
            '<?xml version="1.0"?><SDR-XML-Root RadioCenterFreq="7100000"/>'.encode("utf-16-le"),
            7.1e6,
        ),
        ("a_5800000000Hz.wav", bytes(32) + struct.pack("<I", 5_800_000_000 % 2**32), 5.8e9),
        ("SDRSharp_20240102_030405Z_96300000Hz_IQ.WAV", bytes(164), 96.3e6),
        ("a.wav", bytes(164), None),
    ],
    ids=["binary", "xml", "overflowed", "name", "none"],
)
def test_the_centre_frequency(tmp_path, name, auxi, frequency_hz):
    path = save(tmp_path / name, riff(format_chunk(), chunk(b"auxi", auxi), chunk(b"data", DATA)))
    assert open_recording(path).frequency_hz == frequency_hz


@pytest.mark.parametrize("zero", [127.5, 128])
def test_8_bits_are_centred_where_their_writer_put_zero(tmp_path, zero):
    counts = np.rint(np.random.default_rng(1).normal(zero, 1, 100_000))
    content = riff(format_chunk(8), chunk(b"data", counts.astype(np.uint8).tobytes()))
    energies = read_series(save(tmp_path / "a.wav", content)).energies
    assert energies.mean() == pytest.approx(2 * counts.var() / zero**2, rel=1e-3)


def test_four_channels_are_two_tuners(tmp_path):
    both = encode("ci24_le", np.column_stack([SIGNAL / 2, SIGNAL]))
    path = save(tmp_path / "a.wav", riff(format_chunk(24, channels=4), chunk(b"data", both)))
    assert_same_energies(read_series(path, channel=1).energies)


def test_a_wav_is_known_by_its_content(tmp_path):
    assert_same_energies(
        read_series(save(tmp_path / "a.cu8", riff(format_chunk(), chunk(b"data", DATA)))).energies
    )


def test_sound_copied_to_both_channels_draws_a_warning(tmp_path):
    sound = encode("ci16_le", SIGNAL.real * (1 + 1j))
    recording = open_recording(save(tmp_path / "a.wav", riff(format_chunk(), chunk(b"data", sound))))
    assert "may be sound" in recording.warnings[0]


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (riff(format_chunk(channels=1), chunk(b"data", DATA)), "mono audio, not IQ"),
        (riff(format_chunk(8, tag=7), chunk(b"data", DATA)), "encoding 7"),
        (riff(format_chunk()), "no data chunk"),
        (riff(chunk(b"data", DATA)), "no fmt chunk"),
        (riff(format_chunk(), chunk(b"data", b"")), "is empty"),
        (DATA, "no WAV header"),
    ],
    ids=["mono", "mu-law", "no data", "no fmt", "empty", "bare"],
)
def test_what_is_not_iq_is_refused(tmp_path, content, words):
    with pytest.raises(InputError, match=words):
        open_recording(save(tmp_path / "a.wav", content))
