import json

import pytest

from tests.radio.devices import Dongle, set_flags
from tests.support import run_cli


@pytest.fixture
def dongle(tmp_path, monkeypatch):
    dongle = Dongle(tmp_path / "dongle", monkeypatch)
    dongle.plug("v4")
    return dongle


def examine(*arguments):
    result = run_cli(
        "doctor", "--profile", "rtlsdr-v4", "--set", "source.frequency=868M", "--json", *arguments
    )
    report = json.loads(result.stdout)
    return result.returncode, {check["check"]: check for check in report["checks"]}, report["measured"]


def test_with_no_radio_named_it_checks_the_machine_and_opens_nothing(dongle):
    result = run_cli("doctor")
    assert result.returncode == 0
    assert "pyrtlsdr" in result.stdout
    assert "--profile: hackrf, " in result.stdout
    assert dongle.calls("open") == []


def test_a_healthy_dongle_is_measured(dongle):
    status, checks, measured = examine("--duration", "1.1")
    assert status == 0
    assert [checks[name]["verdict"] for name in ("device", "clipping", "DC", "noise")] == ["ok"] * 4
    assert "gain 29.7 dB" in checks["device"]["detail"]
    assert (measured["noise_dbfs"], measured["loudest_dbfs"]) == pytest.approx((-32, -16), abs=0.4)
    assert {"rate", "loss", "latency", "profile"} <= set(checks)


def test_clipping_and_dc_are_found_with_what_to_change(dongle):
    dongle.start("loud")
    _, checks, measured = examine("--duration", "0.5")
    assert "lower source.gain_db" in checks["clipping"]["mend"]
    assert measured["clipped_share"] > 0.01

    dongle.end("loud")
    dongle.start("dc")
    _, checks, measured = examine("--duration", "0.5")
    assert "sensing.remove_dc" in checks["DC"]["mend"]
    assert measured["dc_dbfs"] == pytest.approx(-19.1, abs=0.2)


def test_a_dongle_that_will_not_open_fails_the_check(dongle):
    dongle.start("denied")
    status, checks, _ = examine()
    assert (status, checks["device"]["verdict"]) == (1, "failed")
    assert "plugdev" in checks["device"]["mend"]


def test_a_wrong_transmitter_setting_is_a_mistake_and_nothing_is_opened(dongle):
    result = run_cli("doctor", *set_flags(source=dongle.settings(), transmitter={"kind": "soapy"}))
    assert result.returncode in (1, 2)
    assert "SoapySDR" in result.stdout + result.stderr
    assert dongle.calls("open") == []


def test_a_recording_gets_no_advice_on_gain_or_latency(tmp_path):
    (tmp_path / "loud_100k.cu8").write_bytes(bytes([0, 255, 255, 0]) * 20_000)
    flags = set_flags(source={"kind": "file", "path": tmp_path / "loud_100k.cu8"})
    printed = run_cli("doctor", *flags, "--duration", "0.2").stdout
    assert "recorded too loud" in printed and "source." not in printed
