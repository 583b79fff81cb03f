import gzip

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sdrshare import InputError
from sdrshare.recordings._formats import parse_format
from sdrshare.recordings._names import read_name
from sdrshare.recordings._open import open_recording
from sdrshare.recordings._plausibility import likelier_format
from sdrshare.recordings._series import read_series
from tests.recordings.forms import SIGNAL, assert_same_energies, encode, save


@pytest.mark.parametrize(
    ("name", "format", "rate_hz", "frequency_hz"),
    [
        ("g001_433.92M_250k.cu8", "cu8", 250e3, 433.92e6),
        ("g002_868.3MHz_1024ksps.data", "cu8", 1024e3, 868.3e6),
        ("sensor_1_250k.cs16", "cs16", 250e3, None),
        ("gqrx_20240102_030405_96300000_1800000_fc.raw", "cf32", 1.8e6, 96.3e6),
        ("RTL-SDR-20240102_030405-433_920MHz-1MSps.complex16u", "cu8", 1e6, 433.92e6),
        ("HackRF-20240102_030405-2_405GHz-2_5MSps-1_75MHz.complex32s", "cs16", 2.5e6, 2.405e9),
        ("SDRSharp_20240102_030405Z_96300kHz_IQ.wav", None, None, 96.3e6),
        ("baseband_96300000Hz_03-04-05_02-01-2024.wav", None, None, 96.3e6),
        ("name-f9.536000e+08-s2.000000e+06-t20240102030405.cfile", "cf32", 2e6, 953.6e6),
        ("meter_868.950M_1M6_samples2.cu8", "cu8", 1.6e6, 868.95e6),
        ("wifi_2.437G_20Msps.sc16", "cs16", 20e6, 2.437e9),
        ("lora_868M_2.4M.fc32", "cf32", 2.4e6, 868e6),
        ("pass_fc137100000_fs1e6_cs16.bin", "cs16", 1e6, 137.1e6),
        ("20240102T030405Z_77500_site_iq.wav", None, None, 77.5e3),
        ("dot11n_6.5mbps.dat", None, None, None),
        ("burst_5ms_complex.iq", None, None, None),
        ("take_2_4Msps.cu8", "cu8", None, None),
        ("77.5k_12k.cf32", "cf32", None, None),
        ("uplink_4G.cf32", "cf32", None, None),
        ("tx_10m_away_915M.cf32", "cf32", None, 915e6),
        ("915MHz_range_30m.cf32", "cf32", None, 915e6),
        ("g001_27.145M_250k.cu8", "cu8", 250e3, 27.145e6),
        ("demodulated.f32", None, None, None),
    ],
)
def test_names(name, format, rate_hz, frequency_hz):
    for spelling in (name, name.upper(), name.lower()):
        hints = read_name(spelling)
        assert (hints.format and hints.format.name) == format
        assert (hints.sample_rate_hz, hints.frequency_hz) == (rate_hz, frequency_hz)


@pytest.mark.parametrize("name", ["walk_5m_915M.cu8", "915M_2.5m.cu8", "roof_12m_x_915mhz.cu8"])
def test_a_small_m_out_of_place_is_no_rate(name):
    hints = read_name(name)
    assert (hints.sample_rate_hz, hints.frequency_hz) == (None, 915e6)


@given(st.lists(st.sampled_from([*"019._-,emMkf²٣", "_away", "hz", "sps", "fs", "cu8", "e99"])).map("".join))
def test_any_name_gives_sane_hints(name):
    hints = read_name(name)
    assert all(hz is None or 0 < hz <= 1e12 for hz in (hints.sample_rate_hz, hints.frequency_hz))


def test_what_was_inferred_is_shown_and_flags_override_it(tmp_path):
    path = save(tmp_path / "g001_433.92M_250k.cu8", encode("ci16_le"))
    assert open_recording(path).inferred == {
        "format": "cu8, from the file name",
        "sample_rate": "250 kS/s, from the file name",
        "frequency": "433.92 MHz, from the file name",
    }
    series = read_series(path, format="CS16", sample_rate_hz=100e3, frequency_hz=1e6)
    assert_same_energies(series.energies)
    assert (series.inferred, series.warnings, series.recording.frequency_hz) == ({}, [], 1e6)


@pytest.mark.parametrize("name", ["a.bin", "a.dat", "a.iq", "a.raw", "a", "a.sigmf-data"])
def test_an_ambiguous_format_names_the_flag(tmp_path, name):
    with pytest.raises(InputError, match="give --format"):
        open_recording(save(tmp_path / name, encode("cu8")))


def test_the_rate_is_asked_for_only_where_it_is_needed(tmp_path):
    path = save(tmp_path / "a.cu8", encode("cu8"))
    assert read_series(path, slot_samples=200).slot_s is None
    for flags in ({}, {"slot_samples": 200, "start_s": 0.1}):
        with pytest.raises(InputError, match="give --rate"):
            read_series(path, **flags)


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (b"", "is empty"),
        (b"\x80", "no whole sample"),
        (b"\x80" * 100, "too short: it has 50 samples"),
        (gzip.compress(gzip.compress(encode("cu8"))), "zcat"),
        (b"version https://git-lfs.github.com/spec/v1\n", "git lfs pull"),
        (b"0.001\n" * 500, "--format csv"),
    ],
    ids=["empty", "one byte", "short", "gzip twice", "pointer", "text"],
)
def test_what_holds_no_samples_is_refused(tmp_path, content, words):
    with pytest.raises(InputError, match=words):
        read_series(save(tmp_path / "a_100k.cu8", content))


COMMON = {"cu8": "cu8", "cs8": "ci8", "cs16": "ci16_le", "cf32": "cf32_le"}


@pytest.mark.parametrize("stated", COMMON)
@pytest.mark.parametrize("true", COMMON)
def test_a_format_that_the_bytes_contradict_draws_a_warning(tmp_path, true, stated):
    warnings = open_recording(
        save(tmp_path / "a.bin", encode(COMMON[true], SIGNAL / 2)), format=stated
    ).warnings
    assert [warning.rpartition(": ")[2] for warning in warnings] == [f"give --format {true}"] * (
        true != stated
    )


def honest_signals():
    rng = np.random.default_rng(8)
    noise = rng.standard_normal(40_000).view(complex)
    symbols = rng.choice([-1.0, 1.0], 40_000).view(complex)
    tone = np.exp(0.7j * np.arange(20_000))
    bursts = np.repeat(rng.random(10) < 0.7, 2000)
    overdriven = np.clip((0.01 * noise + 4 * tone * bursts).view(float), -0.99, 0.99).view(complex)
    yield from (noise * deviation for deviation in (1e-4, 0.003, 0.03, 0.2))
    yield from (0.01 * noise + size * shape for size in (0.1, 0.5) for shape in (symbols, tone, 1 + 1j))
    yield from (0.01 * noise + 0.9 * tone, overdriven, np.rint(noise * 10) / 128, 0 * noise)


@pytest.mark.parametrize("datatype", [*COMMON.values(), "ci16_be", "ci24_le", "cu32_le", "cf64_be"])
def test_the_right_format_is_not_doubted(datatype):
    raws = (np.frombuffer(encode(datatype, signal), np.uint8) for signal in honest_signals())
    doubts = {index: likelier_format(raw, parse_format(datatype)) for index, raw in enumerate(raws)}
    assert {index: doubt for index, doubt in doubts.items() if doubt} == {}
