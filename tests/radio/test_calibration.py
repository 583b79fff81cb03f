from dataclasses import replace
from pathlib import Path

import pytest

from sdrshare._errors import InputError
from sdrshare.radio._calibration import Calibration, calibration_offset_db
from sdrshare.radio._protocols import StreamInfo
from sdrshare.settings import SourceSettings

VERSION_1 = Path(__file__).parent / "fixtures" / "calibration-v1.json"
SETTINGS = SourceSettings(calibration=str(VERSION_1))
INFO = StreamInfo(2.048e6, 434e6, 29.7, latency_s=0, description="")


def test_version_1_is_read_and_applies_near_its_frequency():
    assert calibration_offset_db(SETTINGS, INFO) == -41.5
    assert calibration_offset_db(SETTINGS, replace(INFO, gain_db=None)) == -41.5
    assert calibration_offset_db(SourceSettings(), INFO) is None


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"gain_db": 28.0}, "gain of 29.7 dB, not 28"),
        ({"frequency_hz": 868e6}, "frequency"),
        ({"sample_rate_hz": 1e6}, "sample rate"),
    ],
)
def test_it_is_refused_at_other_settings(change, words):
    with pytest.raises(InputError, match=words):
        calibration_offset_db(SETTINGS, replace(INFO, **change))


@pytest.mark.parametrize(("old", "new"), [('"version": 1', '"version": 2'), ("-41.5", "NaN"), ("}", "")])
def test_a_damaged_or_newer_file_is_refused(tmp_path, old, new):
    (tmp_path / "other.json").write_text(VERSION_1.read_text().replace(old, new))
    with pytest.raises(InputError, match="sdrshare calibrate"):
        Calibration.load(tmp_path / "other.json")
