import json

import numpy as np
import pytest

from sdrshare.radio import Calibration
from tests.radio.devices import set_flags
from tests.support import run_cli

CARRIER = np.exp(0.4j * np.arange(20_000))
NOISE = np.random.default_rng(0).normal(size=(20_000, 2)) @ [1, 1j] / np.sqrt(2)


def calibrate(tmp_path, samples, *arguments):
    samples.astype(np.complex64).tofile(tmp_path / "iq_868M_100k.cf32")
    source = {"kind": "file", "path": tmp_path / "iq_868M_100k.cf32", "gain_db": 20}
    out = tmp_path / "cal.json"
    return run_cli("calibrate", *set_flags(source=source), "--input-dbm", "-60", "--out", out, *arguments)


def test_a_carrier_of_known_power_gives_the_offset_with_its_settings(tmp_path):
    result = calibrate(tmp_path, 0.1 * CARRIER + 0.001 * NOISE)
    calibration = Calibration.load(tmp_path / "cal.json")
    assert calibration.offset_db == pytest.approx(-40, abs=0.01)
    assert (calibration.gain_db, calibration.frequency_hz, calibration.sample_rate_hz) == (20, 868e6, 1e5)
    assert "source.calibration" in result.stdout
    assert "warning" not in result.stdout


def test_a_kilowatt_is_refused_and_an_old_calibration_is_kept(tmp_path):
    (tmp_path / "cal.json").write_text("old")
    refused = calibrate(tmp_path, 0.1 * CARRIER, "--input-dbm", "60")
    assert refused.returncode == 2 and "sign" in refused.stderr
    for _ in range(2):
        assert calibrate(tmp_path, 0.1 * CARRIER).returncode == 0
    assert (tmp_path / "cal.json.bak-1").read_text() == "old"


def test_noise_where_a_carrier_should_be_draws_a_warning(tmp_path):
    result = calibrate(tmp_path, 0.01 * NOISE * np.repeat([1, 5], 10_000), "--json", "--duration", "100ms")
    (warning,) = json.loads(result.stdout)["warnings"]
    assert "looks like noise" in warning


@pytest.mark.parametrize(
    ("samples", "words"),
    [
        ((2 * CARRIER).view(float).clip(-1, 1).view(complex), "clip"),
        (CARRIER * np.repeat([0.1, 0.2], 10_000), "swings by 6.0 dB"),
    ],
    ids=["clipped", "unsteady"],
)
def test_an_input_that_cannot_be_trusted_leaves_the_old_calibration(tmp_path, samples, words):
    (tmp_path / "cal.json").write_text("old")
    result = calibrate(tmp_path, samples)
    assert (result.returncode, (tmp_path / "cal.json").read_text()) == (1, "old")
    assert words in result.stderr
