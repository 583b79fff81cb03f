import json

import numpy as np
import pytest
import sigmf

import sdrshare
from sdrshare import InputError
from sdrshare.recordings._annotations import write_annotations
from sdrshare.recordings._series import read_series
from sdrshare.recordings._sigmf_writer import SigmfWriter
from sdrshare.sensing import Chunk
from sdrshare.settings import SensingSettings
from tests.recordings import forms
from tests.recordings.forms import ENERGIES, RATE_HZ, SIGNAL, assert_same_energies, encode, save, save_sigmf

TRUE_STARTS = list(range(0, len(SIGNAL), 25 * forms.SLOT_SAMPLES))


def annotate(source, target, **flags):
    series = read_series(source, **flags)
    path = write_annotations(target, series, sdrshare.learn(series.energies))
    return path, json.loads(path.read_text())["annotations"]


def starts(annotations):
    return [each["core:sample_start"] for each in annotations]


FIRST_VALUES = SIGNAL[:1000].astype(np.complex64).view(np.float32)


@pytest.mark.parametrize(
    ("first", "datatype"),
    [
        (SIGNAL[:1000].astype(np.complex128), "cf32_le"),
        (SIGNAL[:1000].astype(np.complex64), "cf32_le"),
        (np.rint(FIRST_VALUES * 127.5 + 127.5).astype(np.uint8), "cu8"),
        (np.rint(FIRST_VALUES * 128).astype(np.int8), "ci8"),
        (np.rint(FIRST_VALUES * 32768).astype(np.int16), "ci16_le"),
    ],
)
def test_a_written_pair_validates_and_reads_back_with_its_gaps(tmp_path, first, datatype):
    extra = {"sdrshare:gain_db": 20.0}
    with SigmfWriter(tmp_path / "a.b", sample_rate_hz=RATE_HZ, frequency_hz=1e8, extra=extra) as out:
        out.write(Chunk(first))
        out.write(Chunk(SIGNAL[:0], 150))
        out.write(Chunk(SIGNAL[1400:5000], 250))
        out.write(Chunk(SIGNAL[5000:]))
    theirs = sigmf.fromfile(str(tmp_path / "a.b.sigmf-meta"))
    theirs.validate()
    assert theirs.get_global_field("core:datatype") == datatype
    assert [each["core:global_index"] for each in theirs.get_captures()] == [0, 1400]
    series = read_series(tmp_path / "a.b")
    assert_same_energies(series.energies, np.r_[ENERGIES[:5], np.nan, np.nan, ENERGIES[7:]])
    assert (series.recording.frequency_hz, series.recording.gain_db) == (1e8, 20.0)


def test_an_interrupted_writer_leaves_the_old_pair_and_nothing_else(tmp_path):
    before = {path: path.read_bytes() for path in save_sigmf(tmp_path).parent.iterdir()}
    with pytest.raises(KeyboardInterrupt), SigmfWriter(tmp_path / "take", sample_rate_hz=1.0) as writer:
        writer.write(Chunk(SIGNAL[:10]))
        raise KeyboardInterrupt
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


def test_annotating_in_place_keeps_other_annotations_and_replaces_ours(tmp_path):
    source = save_sigmf(tmp_path, captures=[{"sample_start": 0, "frequency": 1e8}], author="someone")
    theirs = {"core:sample_start": 7, "core:label": "theirs"}
    save(source, json.dumps({**json.loads(source.read_text()), "annotations": [theirs]}))
    annotate(source, source)
    _, annotations = annotate(
        source, source, sensing=SensingSettings(channel_offset=1e3, channel_bandwidth=90e3)
    )
    assert annotations.pop(1) == theirs
    assert starts(annotations) == TRUE_STARTS
    assert [int(each["core:label"][1]) for each in annotations] == forms.LEVEL_OF_SLOT[::25].tolist()
    assert (annotations[0]["core:freq_lower_edge"], annotations[0]["core:sample_count"]) == (1e8 - 44e3, 5000)
    reopened = sigmf.fromfile(str(source))
    reopened.validate()
    assert reopened.get_global_field("core:author") == "someone"
    assert len(list(tmp_path.iterdir())) == 2


def test_annotations_count_stored_samples_past_a_start_and_a_gap(tmp_path):
    captures = [{"sample_start": 0}, {"sample_start": 11_000, "global_index": 12_000}]
    source = save_sigmf(
        tmp_path, data=encode("cf32_le", np.delete(SIGNAL, np.s_[11_000:12_000])), captures=captures
    )
    _, annotations = annotate(source, tmp_path / "levels", start_s=0.05)
    assert starts(annotations) == [5000, 10_000, 11_000, *(start - 1000 for start in TRUE_STARTS[3:])]


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("a_100k.cu8", encode("cu8")),
        ("a.wav", forms.riff(forms.format_chunk(), forms.chunk(b"data", encode("ci16")))),
    ],
    ids=["raw", "wav"],
)
def test_annotations_for_another_container_open_as_a_recording_anywhere(tmp_path, name, content):
    source = save(tmp_path / name, content)
    (tmp_path / "elsewhere").mkdir()
    for target in (tmp_path / "levels.sigmf-meta", tmp_path / "elsewhere" / "levels") * 2:
        path, annotations = annotate(source, target)
        assert starts(annotations) == TRUE_STARTS
        assert_same_energies(read_series(path).energies)
        sigmf.fromfile(str(path)).validate()


def test_annotations_never_replace_another_recording(tmp_path):
    other = save_sigmf(tmp_path)
    source = save(tmp_path / "a_100k.cu8", encode("cu8"))
    with pytest.raises(InputError, match="describes another recording"):
        annotate(source, other)
    other.unlink()
    with pytest.raises(InputError, match=r"take\.sigmf-data exists"):
        annotate(source, other)


def test_energies_cannot_be_annotated(tmp_path):
    np.save(tmp_path / "a.npy", ENERGIES)
    with pytest.raises(InputError, match="a file of IQ"):
        annotate(tmp_path / "a.npy", tmp_path / "levels")
