import pytest

from sdrshare.radio._factory import make_source, make_transmitter
from sdrshare.radio._take import opened
from sdrshare.settings._load import load_config, shipped_profiles

SOAPY_PROFILES = ["hackrf", "limesdr", "plutosdr", "usrp-b200", "usrp-b210", "usrp-n210"]
DONGLE_PROFILES = ["rtlsdr-v3", "rtlsdr-v4"]


def test_each_profile_gives_its_sources_claims_no_trial_and_turns_on_no_transmitter():
    assert sorted(shipped_profiles()) == sorted(SOAPY_PROFILES + DONGLE_PROFILES)
    for name in shipped_profiles():
        config = load_config(profile=name)
        assert config.profile.hardware and config.profile.sources
        assert (config.profile.tried_on_hardware, config.transmitter.kind) == (False, "none")


@pytest.mark.parametrize("name", DONGLE_PROFILES)
def test_a_dongle_profile_needs_only_a_frequency(dongle, name):
    config = load_config(profile=name, overrides=["source.frequency=868M"])
    with opened(make_source(config)) as info:
        assert (info.sample_rate_hz, info.gain_db) == (config.source.sample_rate, config.source.gain_db)


@pytest.mark.parametrize("name", SOAPY_PROFILES)
def test_a_soapy_profile_passes_the_checks_made_before_opening(radio, name, caplog):
    config = load_config(profile=name, overrides=["source.frequency=868M", "transmitter.kind=soapy"])
    assert make_transmitter(config, make_source(config)).latency_s == config.transmitter.latency
    assert "assumed" not in caplog.text
