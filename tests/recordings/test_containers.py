import bz2
import gzip
import io
import lzma
import pickle
import struct
import tracemalloc
import zlib
from importlib import import_module

import numpy as np
import pytest
import scipy.io
from hypothesis import given, settings
from hypothesis import strategies as st

from sdrshare import InputError
from sdrshare.recordings import _compression, open_recording, read_series
from tests.recordings import forms
from tests.recordings.forms import ENERGIES, SIGNAL, assert_same_energies, encode, gnuradio_header, save

zstd = import_module(_compression._MODULES["zstd"])
PACKERS = {".gz": lambda content: gzip.compress(content, 1, mtime=0), ".zst": zstd.compress}


def saved_by(write, *arguments, **options):
    write(file := io.BytesIO(), *arguments, **options)
    return file.getvalue()


def recordings(samples):
    """The files of each kind of recording. The first is the one to name."""
    data = encode("cf32_le", samples)
    pair = {"a.sigmf-meta": forms.sigmf_text().encode(), "a.sigmf-data": data}
    return {
        "raw": {"a_100k.cf32": data},
        "wav": {"a.wav": forms.riff(forms.format_chunk(), forms.chunk(b"data", encode("ci16", samples)))},
        "npy": {"a_100k.npy": saved_by(np.save, samples.astype(np.complex64))},
        "sdriq16": {"a.sdriq": forms.sdriq(16, samples)},
        "sdriq24": {"a.bin": forms.sdriq(24, samples)},
        "sigmf": pair,
        "tar": {"a.sigmf": forms.tar(pair)},
        "zip": {"a.zip": forms.zipped(pair)},
        "gnuradio": {"a.dat.hdr": gnuradio_header(800) + gnuradio_header(0, 0.001), "a.dat": data},
    }


WHOLE, TINY = recordings(SIGNAL), recordings(SIGNAL[:150])


@pytest.mark.parametrize("suffix", ["", *PACKERS])
@pytest.mark.parametrize("kind", WHOLE)
def test_every_kind_opens_by_any_of_its_files_compressed_or_not(tmp_path, kind, suffix):
    pack = PACKERS.get(suffix, bytes)
    for path in [save(tmp_path / (name + suffix), pack(content)) for name, content in WHOLE[kind].items()]:
        series = read_series(path, start_s=0.1)
        assert_same_energies(series.energies, ENERGIES[50:])
        assert series.warnings == []


@pytest.mark.parametrize("pack", [lzma.compress, bz2.compress, *PACKERS.values()])
def test_compression_is_known_by_content_and_damage_is_reported(tmp_path, pack):
    data = encode("cu8", SIGNAL[:4000])
    packed = pack(data[:999]) + pack(data[999:])
    assert_same_energies(read_series(save(tmp_path / "a_100k.cu8", packed)).energies, ENERGIES[:20])
    with pytest.raises(InputError, match="cut short"):
        read_series(save(tmp_path / "b_100k.cu8", packed[:-20]))


@pytest.mark.parametrize("meta_name", ["a.raw.sigmf-meta", "a.raw.zst.sigmf-meta"])
def test_metadata_named_after_a_compressed_file_describes_it(tmp_path, meta_name):
    data = save(tmp_path / "a.raw.zst", zstd.compress(encode("ci16_le")))
    for path in (save(tmp_path / meta_name, forms.sigmf_text("ci16_le")), data):
        assert_same_energies(read_series(path).energies)


def test_a_compressed_file_of_many_chunks_takes_few_passes_and_little_memory(tmp_path, monkeypatch):
    chunks = [forms.chunk(b"odd ", b"x"), forms.chunk(b"data", bytes(2**15))] * 1000
    path = save(tmp_path / "a.wav.zst", zstd.compress(forms.riff(forms.format_chunk(), *chunks)))
    sizes, read = [], zstd.ZstdFile.read
    monkeypatch.setattr(zstd.ZstdFile, "read", lambda file, size: sizes.append(size) or read(file, size))
    tracemalloc.start()
    samples = sum(chunk.sample_count for chunk in open_recording(path).chunks(2**16))
    peak_bytes = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert samples == 1000 * 2**13
    assert sum(sizes) < 4 * (4 * samples) and peak_bytes < samples


def test_endless_rewinding_is_refused(tmp_path):
    path = save(tmp_path / "a", zstd.compress(bytes(2**20)))
    with _compression.open_decompressed(path) as file, pytest.raises(InputError, match="unpack it"):
        for position in [2**20 - 1, 0] * 20:
            file.seek(position)
            file.read(1)


DATA = encode("cu8", SIGNAL[:3000])
NO_SAMPLES = {
    "tar archive": forms.tar({"a.cu8": DATA}),
    "zip archive": forms.zipped({"a.cu8": DATA}),
    ".npz archive": saved_by(np.savez, SIGNAL[:9]),
    "workbook": forms.zipped({"[Content_Types].xml": DATA}),
    "MATLAB": saved_by(scipy.io.savemat, {"iq": SIGNAL[:999]}),
    "a MATLAB": saved_by(scipy.io.savemat, {"iq": SIGNAL[:999]}, format="4"),
    "HDF5": bytes(512) + b"\x89HDF\r\n\x1a\n" + DATA,
    "pickle": pickle.dumps(SIGNAL[:999]),
    "zlib": zlib.compress(DATA),
    "LZMA": lzma.compress(DATA, lzma.FORMAT_ALONE, preset=0),
    "inline headers": gnuradio_header(len(DATA)) + DATA,
    "run log.*sdrshare replay": b'{"kind":"start","format":"sdrshare-run-log"}\n' * 99,
    "saved model.*--model": b'{"format":"sdrshare-model","version":1}',
    "saved state.*--model": b'{"format":"sdrshare-state","version":1}',
}


@pytest.mark.parametrize("words", NO_SAMPLES)
def test_no_format_makes_a_container_into_samples(tmp_path, words):
    save(tmp_path / "b.sigmf-meta", forms.sigmf_text("cu8"))
    for name, format in [("a.cu8", None), ("a", "cs16"), ("a", "f32"), ("a", "csv"), ("b.sigmf-data", None)]:
        with pytest.raises(InputError, match=words):
            read_series(save(tmp_path / name, NO_SAMPLES[words]), format=format, slot_samples=10)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16", "cp1252"])
def test_text_in_any_encoding_is_not_samples(tmp_path, encoding):
    with pytest.raises(InputError, match="is text"):
        open_recording(save(tmp_path / "a.cu8", ("dBµV\n" + "17.5\n" * 999).encode(encoding)))


def test_the_header_of_sdrangel_is_believed_over_a_format(tmp_path):
    path = save(tmp_path / "a.sdriq", forms.sdriq(24))
    with pytest.raises(InputError, match="SDRangel"):
        open_recording(path, format="cs16")
    series = read_series(path, format="cs32")
    assert_same_energies(series.energies)
    assert series.recording.frequency_hz == 5.8e9
    assert "checksum" in open_recording(save(path, b"\1" + forms.sdriq(16)[1:])).warnings[0]


@pytest.mark.parametrize("entry", [b"\x07\x07", b"\x09\x07"])
def test_gnuradio_headers_place_overflows_and_retunes(tmp_path, entry):
    save(tmp_path / "a.dat", encode("cf32_le", np.delete(SIGNAL, np.s_[2000:3000])))
    # The second has the time of the first, as the sink writes it at a tag.
    segments = [(1000, 0, 1e8), (1000, 0, 1e8), (7000, 0.03, 1e8), (0, 0.1, 2e8)]
    headers = [gnuradio_header(8 * size, 1.7e9 + at_s, hz, entry=entry) for size, at_s, hz in segments]
    path = save(tmp_path / "a.dat.hdr", b"".join(headers))
    assert_same_energies(read_series(path).energies, np.r_[ENERGIES[:10], [np.nan] * 5, ENERGIES[15:50]])
    assert_same_energies(read_series(path, frequency_hz=2e8).energies, ENERGIES[50:])


def test_gnuradio_times_at_another_rate_are_no_gaps(tmp_path):
    save(tmp_path / "a.hdr", b"".join(gnuradio_header(8000, 0.1 * index) for index in range(4)))
    series = read_series(save(tmp_path / "a", encode("cf32_le")))
    assert_same_energies(series.energies)
    assert "the rate is 10000 S/s" in series.warnings[0]


def test_real_floats_are_energies_where_a_header_or_a_flag_says_so(tmp_path):
    save(tmp_path / "a.hdr", gnuradio_header(0, is_complex=False))
    assert_same_energies(read_series(save(tmp_path / "a", ENERGIES.astype("<f4").tobytes())).energies)
    path = forms.save_sigmf(tmp_path, "rf32_le", ENERGIES.astype("<f4").tobytes())
    assert_same_energies(read_series(path, format="f32").energies)


@pytest.mark.parametrize(
    ("values", "is_doubted"),
    [(ENERGIES, True), (10 * np.log10(ENERGIES), True), ((SIGNAL / 50 + 0.5 + 0.2j).view(float), False)],
)
def test_energies_read_as_cf32_draw_a_warning(tmp_path, values, is_doubted):
    warnings = open_recording(save(tmp_path / "a.cf32", values.astype("<f4").tobytes())).warnings
    assert ["--format f32" in each for each in warnings] == [True] * is_doubted


EXTREMES = [b"\0" * 8, b"\xff" * 8, b"\x7f\xf0", struct.pack("<I", 2**31), b"7" * 11, b"-1", b"1e999", b"[]"]
PLACES = st.integers(0, 330) | st.integers(-130, 1700)
EDITS = st.lists(st.tuples(PLACES, st.binary(min_size=1, max_size=4) | st.sampled_from(EXTREMES)), max_size=4)


def with_tar_checksums(content):
    for at in (0, 1024):
        content[at + 148 : at + 156] = b" " * 8
        content[at + 148 : at + 155] = b"%06o\0" % sum(content[at : at + 512])


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("kind", [kind for kind in TINY if kind not in ("raw", "sdriq16")])
@settings(max_examples=60)
@given(edits=EDITS, length=st.none() | st.integers(0, 3000), is_packed=st.booleans())
def test_any_damage_gives_samples_or_one_message(tmp_path_factory, kind, edits, length, is_packed):
    (folder := tmp_path_factory.getbasetemp() / kind).mkdir(exist_ok=True)
    path, *_ = [save(folder / name, content) for name, content in TINY[kind].items()]
    content = bytearray(path.read_bytes())
    for place, patch in edits:
        content[place % len(content) : place % len(content) + len(patch)] = patch
    if kind == "tar":
        with_tar_checksums(content)
    save(path, (zstd.compress if is_packed else bytes)(content[:length]))
    try:
        recording = open_recording(path)
        chunks = list(recording.chunks(1000))
    except InputError as error:
        assert folder.name in str(error)
        return
    assert sum(each.sample_count + each.lost_samples for each in chunks) == recording.sample_count
