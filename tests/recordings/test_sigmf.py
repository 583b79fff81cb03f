import os

import numpy as np
import pytest
import sigmf
from hypothesis import given
from hypothesis import strategies as st

from sdrshare import InputError
from sdrshare.recordings._open import open_recording
from sdrshare.recordings._series import read_series
from sdrshare.recordings._sigmf import METADATA_LIMIT_BYTES
from tests.recordings.forms import (
    ENERGIES,
    SIGNAL,
    assert_same_energies,
    encode,
    save,
    save_sigmf,
    sigmf_text,
    tar,
)


def save_tar(path, members):
    return save(path, tar(members))


def test_an_archive_from_the_sigmf_library(tmp_path):
    sigmf.fromfile(str(save_sigmf(tmp_path, "ci16_le"))).archive(str(tmp_path / "theirs.sigmf"))
    assert_same_energies(read_series(tmp_path / "theirs").energies)


def test_header_bytes_precede_each_capture_and_trailing_bytes_follow_the_last(tmp_path):
    data = b"\xff" * 13 + encode("cf32_le", SIGNAL[:777]) + b"\xff" * 5 + encode("cf32_le", SIGNAL[777:])
    captures = [{"sample_start": 0, "header_bytes": 13}, {"sample_start": 777, "header_bytes": 5}]
    series = read_series(
        save_sigmf(tmp_path, data=data + b"\xff" * 2001, captures=captures, trailing_bytes=2001)
    )
    assert_same_energies(series.energies)
    assert series.warnings == []


@pytest.mark.parametrize("first_index", [0, 10**12])
@pytest.mark.parametrize("offset", [0, 5_000_000])
def test_a_jump_in_global_index_is_a_gap_of_invalid_slots(tmp_path, first_index, offset):
    data = encode("cf32_le", np.delete(SIGNAL, np.s_[1050:2000]))
    captures = [
        {"sample_start": offset, "global_index": first_index},
        {"sample_start": offset + 1050, "global_index": first_index + 2000},
        {"sample_start": offset + 9000},
    ]
    series = read_series(save_sigmf(tmp_path, data=data, captures=captures, offset=offset))
    expected = ENERGIES.copy()
    expected[5:10] = np.nan
    assert_same_energies(series.energies, expected)
    assert "950 samples are lost" in series.warnings[0]


def test_a_gap_too_long_to_hold_is_refused_at_once(tmp_path):
    captures = [{"sample_start": 0}, {"sample_start": 30_000, "global_index": 10**17}]
    path = save_sigmf(tmp_path, captures=captures)
    with pytest.raises(InputError, match="gaps included"):
        read_series(path)
    assert_same_energies(read_series(path, duration_s=0.3).energies, ENERGIES[:150])


def test_a_retune_is_never_read_across(tmp_path):
    starts_and_tunings = [(0, 100e6), (10_000, 200e6), (30_000, 100e6), (40_000, 300e6)]
    path = save_sigmf(
        tmp_path, captures=[{"sample_start": at, "frequency": hz} for at, hz in starts_and_tunings]
    )
    first = read_series(path)
    assert_same_energies(first.energies, np.r_[ENERGIES[:50], np.full(100, np.nan), ENERGIES[150:200]])
    assert "retuned on the way (100, 200, 300 MHz)" in first.warnings[0]
    assert_same_energies(read_series(path, frequency_hz=300e6).energies, ENERGIES[200:])
    later = read_series(path, start_s=0.2)
    assert_same_energies(later.energies, ENERGIES[100:150])
    assert later.recording.frequency_hz == 200e6
    with pytest.raises(InputError, match="give one of these as --frequency"):
        read_series(path, frequency_hz=150e6)


@pytest.mark.parametrize("datatype", ["cu8", "ci16_be", "cf64_le"])
def test_a_chosen_channel(tmp_path, datatype):
    both = np.column_stack([SIGNAL[::-1], SIGNAL])
    path = save_sigmf(tmp_path, datatype, encode(datatype, both), num_channels=2)
    assert_same_energies(read_series(path, channel=1).energies)
    assert_same_energies(read_series(path).energies, ENERGIES[::-1])
    with pytest.raises(InputError, match=r"has 2 channel\(s\)"):
        read_series(path, channel=2)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_metadata_with_a_byte_order_mark_or_in_a_code_page(tmp_path, encoding):
    path = save(save_sigmf(tmp_path), sigmf_text(author="?").replace("?", "Zoë").encode(encoding))
    assert_same_energies(read_series(path).energies)


@pytest.mark.parametrize(
    "captures", [[], [{"sample_start": 400}], [{"sample_start": 900}, {"sample_start": 0}]]
)
def test_every_sample_is_read_whatever_the_captures_cover(tmp_path, captures):
    assert_same_energies(read_series(save_sigmf(tmp_path, captures=captures)).energies)


def test_a_capture_beyond_the_data_is_noted(tmp_path):
    series = read_series(save_sigmf(tmp_path, captures=[{"sample_start": 0}, {"sample_start": 10**6}]))
    assert_same_energies(series.energies)
    assert "ends before the last capture" in series.warnings[0]


def test_flags_override_the_metadata_and_say_so(tmp_path):
    path = save_sigmf(tmp_path, "ri16_le", encode("ci16_le"), num_channels=2, sample_rate=5)
    series = read_series(path, format="cs16", sample_rate_hz=100e3)
    assert_same_energies(series.energies)
    assert "the file says ri16_le" in series.warnings[0]
    assert "says 5 S/s" in series.warnings[1]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (sigmf_text("rf32_le"), "real-valued"),
        (sigmf_text("cq7"), "must be a complex type"),
        (sigmf_text(None), "core:datatype"),
        (sigmf_text(sample_rate=None), "give --rate"),
        (sigmf_text(sample_rate=-1), "core:sample_rate"),
        (sigmf_text(dataset="../take.sigmf-data"), "bare name"),
        (sigmf_text(dataset="absent.dat"), "absent.dat is missing"),
        (sigmf_text(dataset="absent.dat", metadata_only=True), "metadata only"),
        (sigmf_text(trailing_bytes=10**9), "no whole sample"),
        (sigmf_text(sample_rate=0), "give --rate"),
        (sigmf_text(Num_Channels=2), "must be spelt `core:num_channels`"),
        (sigmf_text().replace('"core:version"', '"core:datatype": "cu8", "core:version"'), "given twice"),
        ('{"global": ', "line 1"),
        ("[" * 100_000, "not valid SigMF"),
    ],
    ids=lambda value: value[:20],
)
def test_bad_metadata_is_explained(tmp_path, text, words):
    with pytest.raises(InputError, match=words):
        read_series(save(save_sigmf(tmp_path), text))


def test_a_frequency_of_nan_and_a_rate_of_0_are_unknown(tmp_path):
    path = save_sigmf(tmp_path, captures=[{"sample_start": 0, "frequency": np.nan}], sample_rate=0.0)
    series = read_series(path, sample_rate_hz=100e3)
    assert_same_energies(series.energies)
    assert (series.recording.frequency_hz, series.warnings) == (None, [])


@pytest.mark.parametrize(
    ("later", "lost", "words"),
    [("10:00Z", 0, ["by up to 599.7 s"]), ("00:00.32Z", 0, []), ("00:01Z", 0, []), ("00:05.3Z", 500_000, [])],
)
def test_a_jump_in_datetime_that_no_gap_explains_is_noted(tmp_path, later, lost, words):
    captures = [
        {"sample_start": 0, "datetime": "2024-01-01T00:00:00Z"},
        {"sample_start": 30_000, "global_index": 30_000 + lost, "datetime": f"2024-01-01T00:{later}"},
    ]
    noted = [
        each
        for each in open_recording(save_sigmf(tmp_path, captures=captures)).warnings
        if "datetime" in each
    ]
    assert all(expected in warning for expected, warning in zip(words, noted, strict=True))


@pytest.mark.parametrize("streams", ['[{"name": "a", "hash": ""}, {"name": "b"}]', '[["a", ""], ["b", ""]]'])
def test_a_collection_names_its_recordings(tmp_path, streams):
    with pytest.raises(InputError, match=r"a\.sigmf-meta, b\.sigmf-meta"):
        open_recording(
            save(tmp_path / "c.sigmf-collection", f'{{"collection": {{"core:streams": {streams}}}}}')
        )


def test_an_archive_whose_writer_was_killed_is_read_to_its_end(tmp_path):
    whole = tar({"a.sigmf-meta": sigmf_text("cu8").encode(), "a.sigmf-data": b""})
    with pytest.raises(InputError, match="is empty"):
        read_series(save(tmp_path / "a.sigmf", whole))
    series = read_series(save(tmp_path / "a.sigmf", whole[: 3 * 512] + encode("cu8")))
    assert_same_energies(series.energies)
    assert "after a crash" in series.warnings[0]


def test_oversized_metadata_is_refused(tmp_path):
    path = save_sigmf(tmp_path)
    os.truncate(path, 20 * 2**30)
    packed = save_tar(tmp_path / "big.sigmf", {"a.sigmf-meta": bytes(METADATA_LIMIT_BYTES + 1)})
    for oversized in (path, packed):
        with pytest.raises(InputError, match="16 MiB"):
            open_recording(oversized)


def test_an_archive_is_never_unpacked(tmp_path, monkeypatch):
    inner = tmp_path / "inner"
    inner.mkdir()
    monkeypatch.chdir(inner)
    members = {"../a.sigmf-meta": sigmf_text().encode(), "../a.sigmf-data": encode("cf32_le")}
    path = save_tar(inner / "a.sigmf", {**members, str(tmp_path / "stray"): b"x"})
    assert_same_energies(read_series(path).energies)
    assert sorted(tmp_path.rglob("*")) == [inner, path]


@pytest.mark.parametrize(
    ("names", "words"),
    [
        (["a.txt"], "no SigMF archive"),
        (["a.sigmf-meta"], "missing"),
        (["a.sigmf-meta", "b.sigmf-meta"], "2 rec"),
    ],
)
def test_an_archive_without_one_whole_recording_is_explained(tmp_path, names, words):
    with pytest.raises(InputError, match=words):
        open_recording(save_tar(tmp_path / "a.sigmf", dict.fromkeys(names, sigmf_text().encode())))


ODD_VALUE = st.none() | st.integers(0, 70_000) | st.integers() | st.floats() | st.text(max_size=3)
CAPTURE = st.dictionaries(
    st.sampled_from(["sample_start", "global_index", "header_bytes", "frequency"]), ODD_VALUE
)
FIELDS = st.dictionaries(
    st.sampled_from(["offset", "trailing_bytes", "num_channels", "sample_rate"]), ODD_VALUE
)


@given(st.lists(CAPTURE, max_size=3), FIELDS)
def test_any_metadata_is_refused_or_yields_what_it_promises(tmp_path_factory, captures, fields):
    path = save_sigmf(tmp_path_factory.getbasetemp(), "cu8", captures=captures, **fields)
    try:
        recording = open_recording(path)
    except InputError as error:
        assert path.name in str(error)
        return
    chunks = list(recording.chunks(10_000))
    assert sum(each.sample_count for each in chunks) <= len(SIGNAL)
    assert sum(each.sample_count + each.lost_samples for each in chunks) == recording.sample_count
