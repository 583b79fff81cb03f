import gzip
import json
from contextlib import contextmanager

import numpy as np
import pytest
import sigmf

import sdrshare
from sdrshare import InputError
from sdrshare.nodes import write_primary
from sdrshare.recordings import open_recording, write_channel_annotations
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


PAIR = {"a/a.sigmf-meta": forms.sigmf_text().encode(), "a/a.sigmf-data": encode("cf32_le")}
WAV = forms.riff(forms.format_chunk(), forms.chunk(b"data", encode("ci16")))
SOURCES = {
    "a_100k.cu8": encode("cu8"),
    "a_100k.cu8.gz": gzip.compress(encode("cu8"), 1),
    "a.wav": WAV,
    "a.wav.gz": gzip.compress(WAV, 1),
    "a.sigmf": forms.tar(PAIR),
    "a.sdriq": forms.sdriq(24),
}
MINE = {"core:sample_start": 7, "core:label": "mine"}


def mark(source, target, **flags):
    """Annotate without learning."""
    path = write_channel_annotations(target, open_recording(source, **flags), [(0, 1e3, "found", "")])
    return path, json.loads(path.read_text())


@contextmanager
def edited(path):
    document = json.loads(path.read_text())
    yield document
    path.write_text(json.dumps(document))


@pytest.mark.filterwarnings("ignore:core.dataset is defined")
@pytest.mark.parametrize("name", SOURCES)
def test_annotations_for_any_container_open_elsewhere_and_keep_a_users_work(tmp_path, name):
    source = save(tmp_path / name, SOURCES[name])
    (tmp_path / "elsewhere").mkdir()
    for target in (tmp_path / "levels.sigmf-meta", tmp_path / "elsewhere" / "levels"):
        with edited(mark(source, target)[0]) as document:
            document["annotations"].append(MINE)
            document["global"]["core:author"] = "me"
            document["captures"][0]["core:frequency"] = 7e6
        path, document = mark(source, target)
        assert [each["core:label"] for each in document["annotations"]] == ["found", "mine"]
        assert (document["global"]["core:author"], document["captures"][0]["core:frequency"]) == ("me", 7e6)
        assert_same_energies(read_series(path).energies)
        assert path.with_suffix(".sigmf-data").is_file() != (name == "a.sdriq")  # all that inspectrum opens
    sigmf.fromfile(str(path)).validate()
    assert not list(tmp_path.rglob("*.bak*"))


def test_an_annotation_of_ours_is_the_users_once_it_is_edited(tmp_path):
    source = save_sigmf(tmp_path)
    with edited(annotate(source, source)[0]) as document:
        moved, relabelled, unsigned, resaved = document["annotations"][:4]
        moved["core:sample_count"] += 1
        relabelled["core:label"] = "a pager"
        del unsigned["core:uuid"], relabelled["core:uuid"]
        resaved["core:freq_lower_edge"] = int(resaved["core:freq_lower_edge"])
    _, annotations = annotate(source, source)
    assert moved in annotations and relabelled in annotations
    assert len(annotations) == len(TRUE_STARTS) + 2


def test_the_flags_are_written_and_what_they_replace_is_kept(tmp_path):
    captures = [{"sample_start": "0", "frequency": np.nan}]
    source = save_sigmf(tmp_path, "cf32", encode("cf64_le"), sample_rate=5, captures=captures, version=None)
    before = source.read_bytes()
    for target in (tmp_path / "copy", source):
        assert source.read_bytes() == before
        path, document = mark(source, target, format="cf64", sample_rate_hz=RATE_HZ)
        assert document["captures"] == [{"core:sample_start": 0}]
        assert "core:dataset" not in document["global"]
        assert_same_energies(read_series(path).energies)
    sigmf.fromfile(str(path)).validate()
    assert [each.read_bytes() for each in tmp_path.glob("*.bak*")] == [before]


def test_a_name_passes_to_another_recording_only_while_it_holds_nothing_but_our_results(tmp_path):
    first, second = (save(tmp_path / name, WAV) for name in ("a.wav", "b.wav"))
    mark(first, tmp_path / "out")
    with edited(annotate(second, tmp_path / "out")[0]) as document:
        assert (tmp_path / "out.sigmf-data").samefile(second)
        document["annotations"].append(MINE)
    with pytest.raises(InputError, match="describes another recording"):
        mark(first, tmp_path / "out")


def test_a_new_recording_spares_linked_samples_and_keeps_a_users_metadata(tmp_path):
    def record():
        with SigmfWriter(tmp_path / "out", sample_rate_hz=1.0) as writer:
            writer.write(Chunk(SIGNAL[:10]))
        return writer.meta_path

    source = save(tmp_path / "a_100k.cu8", encode("cu8"))
    mark(source, tmp_path / "out")
    record()
    assert source.read_bytes() == encode("cu8")
    with edited(record()) as document:
        document["annotations"].append(MINE)
    record()
    assert ["mine" in each.read_text() for each in sorted(tmp_path.glob("*.bak*"))] == [False, True]
    with pytest.raises(InputError, match="`node primary` did not make it"):
        write_primary(None, tmp_path / "out", 1.0, None)


@pytest.mark.parametrize("dataset", [None, "take.dat"])
def test_annotations_never_replace_another_recording(tmp_path, dataset):
    other = save_sigmf(tmp_path, dataset=dataset)
    annotate(other, other)
    source = save(tmp_path / "a.wav", WAV)
    with pytest.raises(InputError, match="describes another recording"):
        annotate(source, other)
    other.unlink()
    with pytest.raises(InputError, match=r"take\.sigmf-data exists"):
        annotate(source, other)


def test_energies_cannot_be_annotated(tmp_path):
    np.save(tmp_path / "a.npy", ENERGIES)
    with pytest.raises(InputError, match="a file of IQ"):
        annotate(tmp_path / "a.npy", tmp_path / "levels")
