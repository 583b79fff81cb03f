import json
import os
import pty
import re
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from sdrshare import Model
from sdrshare.__main__ import main
from sdrshare.radio import Calibration
from tests.recordings import forms
from tests.recordings.forms import ENERGIES, LEVELS_DBFS, RATE_HZ, SIGNAL, encode, save, save_sigmf
from tests.support import run_cli, start_cli

COMMAND = [sys.executable, "-m", "sdrshare", "learn"]


@pytest.fixture
def sdrshare_learn(monkeypatch, capsys):
    """Runs the real entry point in this process, which saves loading the kernels again."""

    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["sdrshare", "learn", *map(str, arguments)])
        with pytest.raises(SystemExit) as exit:
            main()
        return subprocess.CompletedProcess(arguments, exit.value.code, *capsys.readouterr())

    return run


@pytest.fixture
def learned(sdrshare_learn):
    def run(*arguments):
        result = sdrshare_learn(*arguments, "--json")
        assert result.returncode == 0, result.stderr
        return json.loads(result.stdout)

    return run


def powers(result):
    return [level["power_dbfs"] for level in result["levels"]]


def test_the_table_goes_to_standard_output_and_what_was_inferred_does_not(tmp_path):
    result = run_cli("learn", save(tmp_path / "g001_433.92M_100k.cu8", encode("cu8") + b"\x80"))
    assert result.returncode == 0
    assert result.stdout.startswith("3 levels in 300 slots (200 samples, 2 ms each)")
    assert "warning: the last sample is cut short" in result.stdout
    assert "sample rate: 100 kS/s, from the file name" in result.stderr


def test_json_model_and_report(tmp_path, learned):
    result = learned(save_sigmf(tmp_path), "--out", tmp_path / "model.json", "--report", tmp_path / "r.html")
    assert powers(result) == pytest.approx(LEVELS_DBFS, abs=0.1)
    assert result["levels"][0]["dwell_s"] == pytest.approx(0.05, rel=0.1)
    assert (result["input"]["format"], result["input"]["slot_samples"]) == ("cf32", 200)
    assert [level.power_dbfs for level in Model.load(tmp_path / "model.json").levels] == powers(result)
    assert "take.sigmf-meta" in (tmp_path / "r.html").read_text()


@pytest.mark.parametrize(
    ("flags", "expected"),
    [
        (["--slot", "1ms"], {"slots": 600, "slot_s": 0.001}),
        (["--slot-samples", "100", "--combine-slots", "5"], {"slots": 120, "slot_samples": 500}),
        (["--start", "100ms", "--duration", "0.4"], {"slots": 200}),
        (["--start", "0.5s"], {"slots": 50}),
        (["--rate", "200k", "--frequency", "7MHz"], {"slot_samples": 400, "frequency_hz": 7e6}),
        (["--format", "cs16"], {"format": "cs16", "slots": 600}),
    ],
)
def test_reading_flags(tmp_path, learned, flags, expected):
    assert expected.items() <= learned(save_sigmf(tmp_path), *flags)["input"].items()


def test_method_and_seed(tmp_path, learned):
    overlapping = 1 + 0.03 * forms.LEVEL_OF_SLOT + np.random.default_rng(5).normal(0, 0.01, len(ENERGIES))
    path = save(tmp_path / "a.csv", "\n".join(map(str, overlapping)))
    first, again, other = (learned(path, "--method", "dpgmm", "--seed", seed) for seed in (1, 1, 2))
    assert first["method"] == "dpgmm"
    assert first == again != other


def test_a_channel_of_the_file_and_dc_removal(tmp_path, learned):
    path = save_sigmf(
        tmp_path, data=encode("cf32", np.column_stack([0 * SIGNAL, SIGNAL + 0.5])), num_channels=2
    )
    assert any("--remove-dc" in warning for warning in learned(path, "--channel", "1")["warnings"])
    assert powers(learned(path, "--channel", "1", "--remove-dc")) == pytest.approx(LEVELS_DBFS, abs=0.1)


def test_choosing_the_channel_finds_a_primary_that_the_whole_band_hides(tmp_path, learned):
    slot_samples, slots = 4000, len(forms.LEVEL_OF_SLOT)
    noise = np.random.default_rng(4).normal(0, 0.1, 2 * slot_samples * slots).view(complex)
    amplitudes = np.repeat(np.sqrt([0, 1e-4, 2e-4])[forms.LEVEL_OF_SLOT], slot_samples)
    primary = amplitudes * np.exp(-2j * np.pi * 0.2 * np.arange(len(noise)))
    path = save(tmp_path / "wide_2Msps.cf32", encode("cf32", noise + primary))
    assert len(learned(path)["levels"]) < 3
    levels = learned(path, "--offset", "-400k", "--bandwidth", "20kHz")["levels"]
    assert [level["power"] for level in levels] == pytest.approx([2e-4, 3e-4, 4e-4], rel=0.06)


def test_a_calibration_adds_dbm_where_it_was_made_at_the_same_settings(tmp_path, learned, sdrshare_learn):
    path = tmp_path / "calibration.json"
    record = {"input_dbm": -50.0, "device": "test", "measured_at": "2024-01-02T03:04:05Z"}
    settings = {"frequency_hz": 1e8, "gain_db": 20.0, "sample_rate_hz": RATE_HZ}
    Calibration(format="sdrshare-calibration", version=1, offset_db=-30.0, **settings, **record).save(path)
    levels = learned(save_sigmf(tmp_path), "--calibration", path)["levels"]
    assert [level["power_dbm"] for level in levels] == pytest.approx(np.add(LEVELS_DBFS, -30), abs=0.1)
    assert "power dBm" in sdrshare_learn(save_sigmf(tmp_path), "--calibration", path).stdout
    refused = sdrshare_learn(save_sigmf(tmp_path), "--calibration", path, "--frequency", "433M")
    assert refused.returncode == 2
    assert "made at a frequency of 100000000 Hz" in refused.stderr


def test_a_very_long_series_is_learned_in_stretches_that_find_a_rare_level(tmp_path, learned):
    energies = np.resize(np.repeat([1.0, 2.0], 50), 1_000_000)
    energies[456_700:][:300] = 8.0
    np.save(tmp_path / "a.npy", energies * np.random.default_rng(7).normal(1, 0.01, len(energies)))
    result = learned(tmp_path / "a.npy", "--linear")
    assert [level["power"] for level in result["levels"]] == pytest.approx([1, 2, 8], rel=0.01)
    assert result["levels"][0]["dwell_slots"] == pytest.approx(50, rel=0.05)
    assert "of the 1,000,000 slots" in result["warnings"][-1]


def test_a_column_of_positive_decibels(tmp_path, learned):
    rows = "".join(f"{100 + 10 * np.log10(energy)},{energy}\n" for energy in ENERGIES)
    result = learned(save(tmp_path / "a.csv", "a,b\n" + rows), "--column", "a", "--db")
    assert powers(result) == pytest.approx(np.add(LEVELS_DBFS, 100), abs=0.1)
    assert result["input"]["slot_s"] is None


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (["--slot", "2ms", "--slot-samples", "9"], "only one"),
        (["--slot", "0"], "more than 0"),
        (["--rate", "fast"], "such as 2.4M"),
        (["--format", "mp3"], "unknown format 'mp3'"),
        (["--method", "kmeans"], "dpgmm"),
        (["--offset", "5k"], "--bandwidth"),
        (["--duration", "10ms"], "too few"),
        (["--out", "absent/model.json"], "folder is missing"),
        (["--out", "take.sigmf-data"], "it is an input"),
    ],
)
def test_a_mistake_gives_one_message_and_status_2(tmp_path, monkeypatch, sdrshare_learn, flags, words):
    monkeypatch.chdir(tmp_path)
    result = sdrshare_learn(save_sigmf(tmp_path), *flags)
    assert (result.returncode, result.stdout) == (2, "")
    assert words in result.stderr


def test_a_missing_file(tmp_path):
    result = run_cli("learn", tmp_path / "absent.cu8")
    assert result.returncode == 2
    assert (
        result.stderr == f"sdrshare: {tmp_path / 'absent.cu8'}: no such file; check the name and the folder\n"
    )


def start_on_a_pipe(*flags):
    pipes = dict.fromkeys(["stdin", "stdout", "stderr"], subprocess.PIPE)
    return start_cli("learn", "-", "--json", *flags, **pipes, bufsize=0)


def test_duration_ends_a_stream_that_never_would():
    with start_on_a_pipe("--format", "cs16", "--rate", str(RATE_HZ), "--duration", "0.6") as process:
        process.stdin.write(encode("ci16") + b"more")
        assert process.wait() == 0
        assert powers(json.load(process.stdout)) == pytest.approx(LEVELS_DBFS, abs=0.1)


def test_ctrl_c_ends_a_stream_from_rtl_sdr_and_keeps_what_came():
    with start_on_a_pipe() as process:
        # Far more than a pipe holds, so the command is reading by the time that this returns.
        process.stdin.write(encode("cu8", np.repeat(SIGNAL, 20)))
        process.send_signal(signal.SIGINT)
        assert process.wait() == 0
        result = json.load(process.stdout)
    assert result["input"]["slots"] > 250
    assert any("rtl_sdr's defaults" in warning for warning in result["warnings"])


def test_a_20_gb_recording_shows_progress_in_little_memory_and_ctrl_c_leaves_nothing(tmp_path):
    path = save(tmp_path / "huge_2400k.cf32", encode("cf32"))
    os.truncate(path, 20 * 10**9)
    terminal, its_end = pty.openpty()
    outputs = ["--out", tmp_path / "model.json", "--report", tmp_path / "report.html"]
    environment = {**os.environ, "TERM": "xterm", "NO_COLOR": "1"}
    with subprocess.Popen([*COMMAND, path, *outputs], stderr=its_end, env=environment) as process:
        os.close(its_end)
        shown = b""
        while not re.search(rb"reading .* [1-9]\d%", shown):
            shown += os.read(terminal, 4096)
        peak_kib = int(re.search(r"VmHWM:\s*(\d+)", Path(f"/proc/{process.pid}/status").read_text())[1])
        process.send_signal(signal.SIGINT)
        assert process.wait() == 130
    os.close(terminal)
    assert peak_kib * 1024 < 500e6
    assert list(tmp_path.iterdir()) == [path]


def test_another_slot_is_named_only_if_it_fits(tmp_path, learned):
    rng = np.random.default_rng(0)
    amplitudes = np.repeat(np.arange(600) % 2 + 0.01, rng.integers(150, 450, 600))
    samples = (amplitudes * rng.normal(size=(2, len(amplitudes)))).T.astype(np.float32) / 10
    samples.tofile(path := tmp_path / "keyed.cf32")
    refusal = learned(path, "--rate", "1M", "--slot", "0.125ms")["warnings"][0]
    slot = re.search(r"^poor fit.*with --slot (\S+), 2 levels fit", refusal)[1]
    assert learned(path, "--rate", "1M", "--slot", slot)["fits"]
    np.save(
        path := tmp_path / "wandering.npy", 10 ** (np.sin(np.arange(2000) / 5) + rng.normal(0, 0.1, 2000))
    )
    hopeless = learned(path)
    assert not hopeless["fits"] and "--" not in hopeless["warnings"][0]


def test_a_slot_that_averages_the_levels_away_is_named_and_auto_takes_the_better_one(tmp_path, learned):
    rng = np.random.default_rng(0)
    amplitudes = np.repeat(np.arange(4000) % 2 + 0.1, rng.integers(200, 300, 4000))
    (amplitudes * rng.normal(size=(2, len(amplitudes)))).T.astype(np.float32).tofile(
        path := tmp_path / "keyed.cf32"
    )
    averaged = learned(path, "--rate", "1M", "--slot", "8ms")
    slot = re.fullmatch(r"the slot is too long: with --slot (\S+), 2 levels fit", averaged["warnings"][0])[1]
    chosen, named = (learned(path, "--rate", "1M", "--slot", each) for each in ("Auto", slot))
    assert chosen["input"].pop("inferred")["slot"].startswith(f"chose --slot {slot}, as its 2 levels")
    assert powers(chosen) == powers(named) == pytest.approx([-17, 3.8], abs=0.2)


def test_auto_on_a_pipe_and_on_energies(tmp_path, learned):
    with start_on_a_pipe("--format", "cs16", "--rate", str(RATE_HZ), "--slot", "auto") as process:
        output, _ = process.communicate(encode("ci16"))
    assert powers(json.loads(output)) == pytest.approx(LEVELS_DBFS, abs=0.2)
    scatter = np.random.default_rng(0).gamma(20, 1 / 20, 40_000)
    np.save(path := tmp_path / "fine.npy", np.repeat([1.0, 1.3] * 10, 2000) * scatter)
    result = learned(path, "--slot", "auto")
    assert powers(result) == pytest.approx([0, 1.14], abs=0.05)
    assert result["input"]["inferred"]["slot"].startswith("chose --combine-slots")
    assert result["input"]["slot_s"] is None


def test_many_strays_get_a_row_of_their_own_and_a_warning(tmp_path, sdrshare_learn):
    rng = np.random.default_rng(0)
    energies = np.repeat([1.0, 100.0] * 20, 50) * rng.normal(1, 0.01, 2000)
    is_edge = np.arange(2000) % 50 < 14
    energies[is_edge] = 10 ** rng.uniform(0.2, 1.8, is_edge.sum())
    np.save(tmp_path / "edges.npy", energies)
    printed = sdrshare_learn(tmp_path / "edges.npy").stdout
    assert re.search(r"none +2\d\.\d%", printed) and "of the slots lie at no level" in printed
