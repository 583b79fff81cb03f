"""The doctor's verdicts on machines and streams that the test machine is not."""

from dataclasses import replace

import numpy as np
import pytest

from sdrshare import Config
from sdrshare.radio._protocols import StreamInfo
from sdrshare.radio.diagnostics._host_checks import check_host
from sdrshare.radio.diagnostics._stream_checks import check_stream
from sdrshare.radio.diagnostics._stream_measurement import Survey

INFO = StreamInfo(2e6, 868e6, 20.0, latency_s=0.004, description="a radio")
HEALTHY = Survey(
    info=INFO,
    slot_s=0.002,
    energies=np.full(100, 1e-3),
    delivered_rate_hz=2.0001e6,
    lost_share=0.0,
    latency_s=0.003,
    clipped_share=0.0,
    dc_power=1e-6,
    envelope_variation=1.0,
    is_8_bit=True,
)


def test_a_dongle_that_cannot_be_opened_and_the_tv_driver_are_found_in_sysfs(dongle, tmp_path):
    for name, vendor, number in (("1-1", "0bda", "7"), ("1-2", "0bda", "8"), ("1-3", "046d", "9")):
        device = tmp_path / "sys/bus/usb/devices" / name
        device.mkdir(parents=True)
        for key, value in {"idVendor": vendor, "idProduct": "2838", "busnum": "1", "devnum": number}.items():
            (device / key).write_text(value + "\n")
    (tmp_path / "sys/bus/usb/devices/1-1:1.0").mkdir()
    (tmp_path / "sys/module/dvb_usb_rtl28xxu").mkdir(parents=True)
    (tmp_path / "dev/bus/usb/001").mkdir(parents=True)
    (tmp_path / "dev/bus/usb/001/007").touch()

    usable, denied, driver = check_host(Config.from_dict({"source": dongle.settings()}), tmp_path)[2:]
    assert (usable.verdict, denied.verdict, driver.verdict) == ("ok", "warning", "warning")
    assert "001/008" in denied.detail and "plugdev" in denied.mend
    assert "blacklist dvb_usb_rtl28xxu" in driver.mend


@pytest.mark.parametrize(
    ("change", "settings", "mends"),
    [
        ({}, {}, {}),
        ({"delivered_rate_hz": 1e6}, {}, {"rate": "source.sample_rate"}),
        ({"lost_share": 0.01}, {}, {"loss": "lower source.sample_rate"}),
        ({"latency_s": 0.0195}, {}, {"latency": "source.latency = 20ms"}),
        ({"latency_s": 0.0195}, {"access": {"lead_slots": 2}}, {"latency": "access.lead_slots = 10"}),
        ({"info": replace(INFO, latency_s=0.066)}, {}, {"latency": "smaller buffers"}),
        ({"dc_power": 5e-4}, {}, {"DC": "remove_dc"}),
        ({"dc_power": 5e-4}, {"sensing": {"remove_dc": True}}, {}),
        ({"dc_power": 5e-4, "has_signal_at_dc": True}, {}, {}),
        ({"dc_power": 5e-4}, {"sensing": {"channel_offset": "1k", "channel_bandwidth": "1k"}}, {}),
        ({"energies": np.full(100, 2e-5)}, {}, {"noise": "raise source.gain_db"}),
        ({"energies": np.full(100, 2e-5), "is_8_bit": False}, {}, {}),
        ({"energies": np.zeros(100), "dc_power": 0}, {}, {"noise": "check the device"}),
    ],
)
def test_each_fault_of_a_stream_gets_its_own_mend(change, settings, mends):
    findings = check_stream(replace(HEALTHY, **change), Config.from_dict(settings), {"overflows": 0})
    found = {finding.check: finding.mend for finding in findings if finding.verdict != "ok"}
    assert found.keys() == mends.keys()
    assert all(mends[check] in found[check] for check in mends)
