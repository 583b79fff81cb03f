"""One signal in every form, and what is common to reading them all."""

import csv
import io
import tarfile
import wave
import zipfile

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.io import wavfile

import sdrshare
from sdrshare import InputError
from sdrshare.recordings._open import open_recording
from sdrshare.recordings._series import read_series
from sdrshare.settings import SensingSettings
from tests.recordings import forms
from tests.recordings.forms import (
    ENERGIES,
    RATE_HZ,
    SIGNAL,
    chunk,
    encode,
    format_chunk,
    riff,
    save,
    save_sigmf,
)

DATATYPES = ["cu8", "ci8"] + [
    f"c{kind}_{order}" for kind in ("f32", "f64", "i16", "u16", "i32", "u32") for order in ("le", "be")
]
RAW_NAMES = {
    "g001_433.92M_100k.cu8": "cu8",
    "G001_433.92M_100K.CS16": "ci16_le",
    "gqrx_20240102_030405_433920000_100000_fc.raw": "cf32_le",
    "HackRF-20240102_030405-433_920MHz-100KSps-1_75MHz.complex16s": "ci8",
    "USRP-20240102_030405-433_920MHz-0_1MSps.complex32u": "cu16_le",
    "capture_fs100k.cfile": "cf32_le",
}


def archive(folder, suffix):
    meta = save_sigmf(folder)
    path, members = folder / f"packed{suffix}", [meta.with_suffix(".sigmf-data"), meta]
    if suffix.endswith(".zip"):
        with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as packed:
            for member in members:
                packed.write(member, f"take/{member.name}")
    else:
        with tarfile.open(path, "w:" + suffix.removeprefix(".sigmf").lstrip(".")) as packed:
            for member in members:
                packed.add(member, f"take/{member.name}")
    return path


def by_wave_module(folder, datatype, width):
    with wave.open(str(folder / "a.wav"), "wb") as file:
        file.setparams((2, width, RATE_HZ, 0, "NONE", ""))
        file.writeframes(encode(datatype))
    return folder / "a.wav"


def by_scipy(folder, dtype):
    wavfile.write(folder / "a.wav", RATE_HZ, SIGNAL.view(float).reshape(-1, 2).astype(dtype))
    return folder / "a.wav"


def npy(folder, array):
    buffer = io.BytesIO()
    np.save(buffer, array)
    return save(folder / "a_100k.npy", buffer.getvalue())


def wav(folder, *chunks, **header):
    return save(folder / "a.wav", riff(*chunks, **header))


PCM16 = encode("ci16_le")
FORMS = {
    **{f"sigmf {each}": lambda folder, each=each: save_sigmf(folder, each) for each in DATATYPES},
    **{name: lambda folder, name=name: save(folder / name, encode(RAW_NAMES[name])) for name in RAW_NAMES},
    **{
        suffix: lambda folder, suffix=suffix: archive(folder, suffix)
        for suffix in (".sigmf", ".sigmf.gz", ".sigmf.xz", ".sigmf.zip")
    },
    "sigmf by data file": lambda folder: save_sigmf(folder).with_suffix(".sigmf-data"),
    "sigmf by base name": lambda folder: save_sigmf(folder).with_suffix(""),
    "sigmf dataset": lambda folder: save_sigmf(folder, dataset="other.dat"),
    "sigmf by its dataset": lambda folder: save_sigmf(folder, dataset="take.dat").with_suffix(".dat"),
    "wav 8": lambda folder: by_wave_module(folder, "cu8", 1),
    "wav 16": lambda folder: by_wave_module(folder, "ci16_le", 2),
    "wav 24": lambda folder: by_wave_module(folder, "ci24_le", 3),
    "wav 32": lambda folder: by_wave_module(folder, "ci32_le", 4),
    "wav float32": lambda folder: by_scipy(folder, np.float32),
    "wav float64": lambda folder: by_scipy(folder, np.float64),
    "wav extensible": lambda folder: wav(
        folder, format_chunk(32, 3, extensible=True), chunk(b"data", encode("cf32_le"))
    ),
    "wav many chunks": lambda folder: wav(
        folder,
        format_chunk(),
        *(
            chunk(b"kiwi", bytes(10)) + chunk(b"data", PCM16[at : at + 2048])
            for at in range(0, len(PCM16), 2048)
        ),
    ),
    "rf64": lambda folder: save(folder / "a.wav", forms.rf64(PCM16, len(PCM16), chunk(b"LIST", bytes(4001)))),
    "npy iq": lambda folder: npy(folder, SIGNAL),
    "npy int16 pairs": lambda folder: npy(folder, np.frombuffer(PCM16, "<i2").reshape(-1, 2)),
    "npy energies": lambda folder: npy(folder, ENERGIES.astype(">f4")),
    "npy dB": lambda folder: npy(folder, 10 * np.log10(ENERGIES)),
    "csv": lambda folder: save(folder / "a.csv", "\n".join(map(str, ENERGIES))),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_levels(tmp_path, form):
    series = read_series(FORMS[form](tmp_path))
    forms.assert_same_energies(series.energies)
    assert (series.slot_s, series.warnings) == (0.002, [])
    levels = sdrshare.learn(series.energies).levels
    assert [level.power_dbfs for level in levels] == pytest.approx(forms.LEVELS_DBFS, abs=0.1)


@pytest.mark.parametrize("form", ["sigmf cu8", ".sigmf.gz", "wav many chunks", "wav 24", "npy energies"])
def test_start_and_duration(tmp_path, form):
    series = read_series(FORMS[form](tmp_path), start_s=0.1, duration_s=0.2)
    forms.assert_same_energies(series.energies, ENERGIES[50:150])


@pytest.mark.parametrize("form", ["wav 16", "csv"])
def test_a_start_past_the_end_is_refused(tmp_path, form):
    with pytest.raises(InputError, match="--start"):
        read_series(FORMS[form](tmp_path), start_s=5.0)


def test_a_duration_past_the_end_is_noted(tmp_path):
    assert "ends at 0.6 s" in read_series(save_sigmf(tmp_path), duration_s=5.0).warnings[0]


@pytest.mark.parametrize("form", ["wav 16", "csv"])
def test_combining_slots(tmp_path, form):
    series = read_series(FORMS[form](tmp_path), SensingSettings(combine_slots=4))
    forms.assert_same_energies(series.energies, ENERGIES.reshape(-1, 4).mean(axis=1))
    assert series.slot_s == pytest.approx(0.008)


def test_chunks_can_be_read_again_and_keep_to_their_size(tmp_path):
    recording = open_recording(save_sigmf(tmp_path))
    for size in (777, 60_000):
        chunks = list(recording.chunks(size))
        assert max(each.sample_count for each in chunks) == size
        assert np.array_equal(np.concatenate([each.samples for each in chunks]), SIGNAL.astype(np.complex64))


def test_a_cut_last_sample_is_dropped_with_a_warning(tmp_path):
    series = read_series(save(tmp_path / "a_100k.cf32", encode("cf32_le") + b"abcde"))
    forms.assert_same_energies(series.energies)
    assert "5 trailing byte(s) were dropped" in series.warnings[0]


def test_nan_samples_make_invalid_slots(tmp_path):
    samples = SIGNAL.copy()
    samples[[450, 10_000]] = np.nan, np.inf
    series = read_series(save(tmp_path / "a_100k.cf32", encode("cf32_le", samples)))
    assert np.flatnonzero(np.isnan(series.energies)).tolist() == [2, 50]
    assert series.warnings == ["2 of 300 slots are invalid (lost, NaN or infinite) and were left out"]


def test_a_file_that_shrinks_while_it_is_read_is_an_error(tmp_path):
    path = save(tmp_path / "a_100k.cu8", encode("cu8"))
    recording = open_recording(path)
    save(path, b"ab")
    with pytest.raises(InputError, match="became shorter"):
        list(recording.chunks(1000))


def test_progress_ends_at_the_total(tmp_path):
    calls = []
    read_series(save_sigmf(tmp_path), progress=lambda *call: calls.append(call))
    assert calls[-1] == (len(SIGNAL), len(SIGNAL))


def test_flags_that_do_not_apply_are_refused_not_ignored(tmp_path):
    with pytest.raises(InputError, match="need IQ"):
        read_series(FORMS["csv"](tmp_path), SensingSettings(remove_dc=True))
    with pytest.raises(InputError, match="are for energies"):
        read_series(FORMS["wav 16"](tmp_path), decibels=True)
    with pytest.raises(InputError, match="not IQ samples"):
        open_recording(FORMS["npy energies"](tmp_path))


DAMAGED_FORMS = [
    "sigmf ci16_le",
    ".sigmf",
    ".sigmf.gz",
    ".sigmf.zip",
    "wav extensible",
    "wav many chunks",
    "rf64",
]


@pytest.mark.parametrize("form", [*DAMAGED_FORMS, "npy iq", "npy energies", "csv"])
def test_a_damaged_file_is_read_or_refused_and_never_crashes(tmp_path, form):
    path = FORMS[form](tmp_path)
    whole = path.read_bytes()
    places = st.integers(0, 130) | st.integers(-200, -1) | st.integers(0, len(whole) - 1)

    @settings(max_examples=60)
    @given(st.lists(st.tuples(places, st.integers(0, 255)), max_size=4), st.none() | places)
    def check(changes, cut):
        damaged = bytearray(whole)
        for place, value in changes:
            damaged[place % len(whole)] = value
        save(path, bytes(damaged[:cut]))
        try:
            energies = read_series(path, slot_samples=200).energies
        except InputError as error:
            assert path.name in str(error)
        else:
            assert len(energies) > 0
            assert not np.any(np.isinf(energies) | (energies < 0))

    check()


def test_every_real_recording_opens_with_the_warnings_that_it_deserves(recordings_dir):
    with (recordings_dir / "expected.tsv").open() as table:
        rows = list(csv.DictReader(table, delimiter="\t"))
    assert rows
    for row in rows:
        words = row["flags"].split()
        flags = dict(zip(words[::2], words[1::2], strict=True))
        path = recordings_dir / row["file"]
        series = read_series(path, format=flags.get("--format"), slot_samples=int(flags["--slot-samples"]))
        assert np.isfinite(series.energies).all(), path.name
        expected = ["clipping:"] * ("clip" in row["what"]) + ["DC"] * ("DC warning" in row["what"])
        assert [warning.split()[0] for warning in series.warnings] == expected, path.name
