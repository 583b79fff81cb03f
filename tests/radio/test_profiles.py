import pytest

from sdrshare.radio._factory import make_source, make_transmitter
from sdrshare.radio._take import opened
from sdrshare.radio.soapy._device import parse_arguments
from sdrshare.radio.soapy._transmit_gain import ASSUMED_FULL_SCALE_DBM
from sdrshare.settings import load_config, shipped_profiles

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


# osmo-trx's measurements, extrapolated to amplitude 1 at the top gain; and the HackRF without its amplifier.
@pytest.mark.parametrize(
    ("name", "loudest_dbm"), [("usrp-b200", 23.8), ("usrp-b210", 23.8), ("limesdr", 17.2), ("hackrf", 18)]
)
def test_no_profile_takes_its_radio_for_weaker_than_it_may_be(name, loudest_dbm):
    assert ASSUMED_FULL_SCALE_DBM >= load_config(profile=name).transmitter.full_scale_dbm >= loudest_dbm


@pytest.mark.parametrize("name", ["usrp-b200", "usrp-b210"])
def test_a_b2xx_buffers_a_quarter_of_a_second(name):
    source = load_config(profile=name).source
    frames = int(parse_arguments(source.address, "")["num_recv_frames"])
    assert frames * 2040 / source.sample_rate > 0.25
