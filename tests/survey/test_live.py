"""Stepping a radio across a range."""

import json
from contextlib import nullcontext

import numpy as np
import pytest

from sdrshare.radio import StreamInfo
from sdrshare.sensing import Chunk
from sdrshare.settings import Config, load_config
from sdrshare.survey import Method, _live, merge_tunings, survey_radio
from tests.radio.devices import SoapyRadio, set_flags
from tests.support import run_cli
from tests.survey.bands import RATE_HZ, Emitter, band

# At the first tuning's DC, at the seam of the first two, and beyond the range.
ON_AIR_HZ = (433e6, 433.333e6, 434.2e6)


class Tuner:
    """Hears the emitters within its passband. The stand-in devices play the same at every frequency."""

    def __init__(self, config):
        self.counters, self.frequency_hz = {}, config.source.frequency

    def open(self):
        return StreamInfo(RATE_HZ, self.frequency_hz, None, 0.003, "a tuner")

    def read(self, timeout_s):
        offsets_hz = [hz - self.frequency_hz for hz in ON_AIR_HZ if abs(hz - self.frequency_hz) < 0.9e6]
        emitters = [Emitter(offset_hz, 100e3, (15,)) for offset_hz in offsets_hz]
        return Chunk(band(np.random.default_rng(0), emitters, 0.064, rolls_off=True))

    def close(self):
        pass


def test_each_channel_in_the_range_is_found_once_and_clear_of_dc(monkeypatch):
    monkeypatch.setattr(_live, "make_source", Tuner)
    config = Config.from_dict({"source": {"kind": "rtlsdr"}})
    method = Method(lambda _: nullcontext(lambda *_: None), slot_s=0.0005)
    tunings = survey_radio(config, method, 0.064, (433e6, 433.9e6), lambda: False)
    channels = merge_tunings(tunings)
    assert sum(len(tuning.channels) for tuning in tunings) > 2
    assert [channel.frequency_hz for channel in channels] == pytest.approx(ON_AIR_HZ[:2], abs=5e3)
    assert not any(channel.remove_dc for channel in channels)


def test_a_device_is_retuned_and_the_settings_name_the_channels_tuning(tmp_path, monkeypatch):
    radio = SoapyRadio(tmp_path / "radio", monkeypatch)
    band(np.random.default_rng(0), [Emitter(280e3, 100e3, (15,))], 0.064).tofile(radio.folder / "band.cf32")
    source = radio.settings({"play": "band.cf32"})
    flags = ["--from", "915M", "--to", "915.1M", "--duration", "0.2s", "--slot", "2ms", "--json"]
    done = run_cli("survey", *set_flags(source=source), *flags, "--out", tmp_path / "run.toml", check=True)
    result = json.loads(done.stdout)
    assert [tuning["frequency_hz"] for tuning in result["tunings"]] == [915e6, 915e6 + 166_666]
    (channel,) = result["channels"]
    assert channel["frequency_hz"] == pytest.approx(915.07e6, abs=2e3)
    assert channel["learn_command"].startswith("sdrshare record --set source.kind=soapy")
    assert load_config(tmp_path / "run.toml").source.frequency == 915e6
