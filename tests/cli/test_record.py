import json
import shutil
import signal
import subprocess
from pathlib import Path

import numpy as np
import pytest
import sigmf

from sdrshare import Config
from sdrshare.radio import make_source, record_source
from tests.radio.devices import LEVELS_DBFS, Dongle, SoapyRadio, cli, running, set_flags
from tests.support import need, run_cli, wait_until


@pytest.fixture
def dongle(tmp_path, monkeypatch):
    return Dongle(tmp_path / "dongle", monkeypatch)


def validated(base):
    recording = sigmf.fromfile(f"{base}.sigmf-meta")  # this checks the checksum too
    recording.validate()
    return recording


def wait_for_samples(folder, more_than_bytes=0):
    return wait_until(
        lambda: max(0, sum(file.stat().st_size for file in folder.glob(".*data*")) - more_than_bytes)
    )


def test_a_dongle_is_recorded_as_valid_sigmf_that_learn_reads(dongle, tmp_path):
    flags = [*set_flags(source=dongle.settings(gain_db=30)), "--out", tmp_path / "iq"]
    assert run_cli("record", *flags, "--duration", "2s").returncode == 0
    recording = validated(tmp_path / "iq")
    fields = recording.get_global_info()
    assert (fields["core:datatype"], fields["core:sample_rate"]) == ("cu8", 1.024e6)
    assert (fields["sdrshare:gain_db"], fields["sdrshare:source"]["gain_db"]) == (29.7, 30)
    assert recording.get_captures()[0]["core:frequency"] == 433.92e6
    assert recording.sample_count + fields["sdrshare:counters"]["lost_samples"] == 2_048_000
    levels = json.loads(run_cli("learn", tmp_path / "iq.sigmf-meta", "--json").stdout)["levels"]
    assert [level["power_dbfs"] for level in levels] == pytest.approx(LEVELS_DBFS, abs=0.2)

    refused = run_cli("record", *flags, "--duration", "10ms")
    assert (refused.returncode, "--force" in refused.stderr) == (2, True)
    assert run_cli("record", *flags, "--duration", "10ms", "--force").returncode == 0
    assert validated(tmp_path / "iq").sample_count == 10_240


def test_a_gap_is_noted_to_the_sample_and_ctrl_c_keeps_the_recording(tmp_path, monkeypatch):
    radio = SoapyRadio(tmp_path / "radio", monkeypatch)
    command = cli(
        "record", *set_flags(source=radio.settings({"count": 1})), "--out", tmp_path / "iq", "--json"
    )
    with running(command, stdout=subprocess.PIPE) as process:
        wait_for_samples(tmp_path)
        radio.start("overflow")
        wait_until(lambda: not (radio.folder / "overflow").exists())
        wait_for_samples(tmp_path, wait_for_samples(tmp_path) + 50_000)
        process.send_signal(signal.SIGINT)
        assert json.loads(process.stdout.read())["gaps"] >= 1
        assert process.wait() == 0
    samples = np.fromfile(tmp_path / "iq.sigmf-data", np.complex64)
    indices = samples.real.astype(int) + (samples.imag.astype(int) << 16)
    captures = validated(tmp_path / "iq").get_captures()
    assert len(captures) >= 2
    for capture in captures:
        assert indices[capture["core:sample_start"]] - indices[0] == capture["core:global_index"]


def test_an_unplugged_dongle_ends_the_recording_and_keeps_it(dongle, tmp_path):
    command = cli("record", *set_flags(source=dongle.settings()), "--out", tmp_path / "iq")
    with running(command, stderr=subprocess.PIPE, text=True) as process:
        wait_for_samples(tmp_path)
        dongle.start("unplugged")
        assert "stopped streaming" in process.stderr.read()
        assert process.wait() == 1
    assert "stopped streaming" in validated(tmp_path / "iq").get_global_info()["sdrshare:ended_by"]


def test_a_dongle_that_hangs_in_close_is_reported_with_the_recording_kept(dongle, tmp_path):
    dongle.start("hang_in_close")
    flags = [*set_flags(source=dongle.settings()), "--out", tmp_path / "iq", "--duration", "10ms", "--json"]
    result = run_cli("record", *flags)
    assert (result.returncode, "stuck" in json.loads(result.stdout)["failure"]) == (1, True)
    assert validated(tmp_path / "iq").sample_count == 10_240


def test_a_disk_that_is_nearly_full_ends_the_recording_and_keeps_it(dongle, tmp_path, monkeypatch):
    usage = shutil.disk_usage(tmp_path)._replace(free=1000)
    monkeypatch.setattr(shutil, "disk_usage", lambda _: usage)
    config = Config.from_dict({"source": dongle.settings()})
    options = {
        "duration_s": None,
        "replace": False,
        "should_stop": lambda: False,
        "progress": lambda *_: None,
    }
    made = record_source(make_source(config), config, tmp_path / "iq", **options)
    assert "nearly full" in made.failure
    assert validated(tmp_path / "iq").sample_count > 0


def test_the_real_rtl_sdr_can_be_piped_in(dongle, tmp_path):
    need(shutil.which("rtl_sdr"), "rtl-sdr is not installed")
    dongle.start("count")
    flags = [*set_flags(source={"kind": "stdin", "sample_rate": "2.048M"}), "--out", tmp_path / "iq"]
    writer = ["rtl_sdr", "-f", "433.92M", "-g", "30", "-n", "300000", "-"]
    with running(writer, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as rtl_sdr:
        assert run_cli("record", *flags, stdin=rtl_sdr.stdout).returncode == 0
    assert np.array_equal(np.fromfile(tmp_path / "iq.sigmf-data", "<u2"), np.arange(300_000) % 2**16)


def test_standard_input_that_is_a_file_or_empty_is_refused(tmp_path):
    flags = [*set_flags(source={"kind": "stdin", "sample_rate": "1M"}), "--out", tmp_path / "iq"]
    with Path(__file__).open() as file:
        redirected = run_cli("record", *flags, stdin=file)
    assert (redirected.returncode, 'source.kind = "file"' in redirected.stderr) == (2, True)
    empty = run_cli("record", *flags, input="")
    assert (empty.returncode, "gave no samples" in empty.stderr) == (1, True)
    assert list(tmp_path.iterdir()) == []
