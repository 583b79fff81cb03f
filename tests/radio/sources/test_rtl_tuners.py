"""What the wheel's librtlsdr writes to each tuner's registers, for each setting."""

import pytest

from sdrshare._errors import InputError
from sdrshare.radio._protocols import SourceError
from tests.radio.devices import open_source

# Half a step of the oscillator at its highest, and the IF's rounding.
TUNING_ERROR_HZ = 300


@pytest.fixture
def opening(dongle):
    return lambda **changes: open_source(dongle.settings(warm_up=0, **changes))


@pytest.mark.parametrize("frequency", ["433.92M", "1.5G"])
@pytest.mark.parametrize("model", ["v3", "v4", "r828d"])
def test_every_gain_of_an_r82xx_is_fixed_at_each_opening(dongle, opening, model, frequency):
    chips = dongle.plug(model)
    with opening(frequency=frequency, gain_db=30, sample_rate="2.4M") as (source, info):
        assert (info.sample_rate_hz, info.gain_db) == (2.4e6, 29.7)
        assert chips.r82xx_gain_steps == (8, 8, 8)
        assert not chips.demodulator(0, 0x19) & 0x20  # the digital AGC
        assert chips.tuned_hz() == pytest.approx(info.frequency_hz, abs=TUNING_ERROR_HZ)
        source.close()
        chips = dongle.plug(model)
        assert source.open() == info
        assert chips.r82xx_gain_steps == (8, 8, 8)


def test_the_gain_is_manual_even_if_none_is_given(dongle, opening):
    with opening(address="00000042") as (_, info):
        assert (info.gain_db, dongle.chips.r82xx_gain_steps) == (20.7, (6, 6, 8))


@pytest.mark.parametrize(
    ("model", "gains", "steps", "gain_db"),
    [
        ("v3", "VGA=23", (8, 8, 10), 36.5),
        ("v3", "LNA=0, mix=16", (0, 14, 8), 16.1),
        ("r828d", "LNA=33.5,MIX=0,VGA=-4.7", (15, 0, 0), 12.5),
        ("v4", "LNA=10,MIX=2.5,VGA=16", (4, 3, 8), 12.5),
    ],
)
def test_an_r82xx_takes_gain_elements_and_they_count_in_the_gain(
    dongle, opening, model, gains, steps, gain_db
):
    chips = dongle.plug(model)
    with opening(gain_db=29.7, gains=gains) as (_, info):
        assert (chips.r82xx_gain_steps, info.gain_db) == (steps, gain_db)


@pytest.mark.parametrize(
    ("gains", "stage_registers", "gain_db"),
    [(None, [1, 2 | 2 << 3], 29), ("IF1=-3,IF2=9,IF4=1,IF6=15", [3 << 1 | 1 << 5, 2 | 4 << 3], 36)],
)
def test_an_e4000_opens_with_every_stage_manual(dongle, opening, gains, stage_registers, gain_db):
    chips = dongle.plug("e4000")
    with opening(gain_db=29.7, gains=gains) as (_, info):
        assert (chips.tuner[0x1A] & 15, chips.tuner[0x20] & 1) == (0, 0)  # the LNA's and the mixer's AGC
        assert chips.tuner[0x14:0x18] == [13, 0, *stage_registers]
        assert info.gain_db == gain_db


def test_a_tuner_without_a_manual_mode_opens_with_a_warning(dongle, opening, caplog):
    dongle.plug("fc0012")
    with opening(gain_db=18) as (_, info):
        assert (info.gain_db, "levels may flatten" in caplog.text) == (17.9, True)


@pytest.mark.parametrize(
    ("model", "frequency_hz", "shift_hz"),
    [
        *[("v3", edge_hz, 0) for edge_hz in (24e6, 27.1e6, 1766e6)],
        *[("v4", hf_hz, 28.8e6) for hf_hz in (500e3, 7.1e6, 28.8e6)],
        ("v4", 28.9e6, 0),
        *[("e4000", edge_hz, 0) for edge_hz in (52e6, 1100e6, 1250e6, 2200e6)],
    ],
)
def test_a_tuner_reaches_the_edges_of_its_bands(dongle, opening, model, frequency_hz, shift_hz):
    chips = dongle.plug(model)
    with opening(frequency=frequency_hz):
        assert chips.tuned_hz() == pytest.approx(frequency_hz + shift_hz, abs=TUNING_ERROR_HZ)
        assert model != "v4" or bool(chips.tuner[6] & 8) == bool(shift_hz)  # the upconverter's input


@pytest.mark.parametrize(
    ("model", "frequency", "words"),
    [("e4000", "1.2G", "gap"), ("weak_v3", "1765M", "R820T"), ("weak_v4", "1765M", "R828D")],
)
def test_a_tuner_that_does_not_lock_is_not_left_on_another_frequency(
    dongle, opening, model, frequency, words
):
    dongle.plug(model)
    with pytest.raises(SourceError, match=f"{words}.*source.frequency"), opening(frequency=frequency):
        pass


@pytest.mark.parametrize(("ppm", "rate_ppm"), [(-12, -12), (0.45, 0), (37.55, 38), (-600, -488)])
@pytest.mark.parametrize("model", ["v3", "e4000"])
def test_a_crystals_error_is_corrected_to_a_fraction_of_a_ppm(dongle, opening, model, ppm, rate_ppm):
    chips = dongle.plug(model)
    with opening(frequency="1.7G", ppm=ppm) as (_, info):
        assert chips.tuned_hz(crystal_ppm=ppm) == pytest.approx(1.7e9, abs=TUNING_ERROR_HZ)
        assert (chips.rate_correction_ppm, info.frequency_hz) == (rate_ppm, 1.7e9)


@pytest.mark.parametrize(
    ("model", "bandwidth", "register", "value"),
    [("v3", "600k", 0x0B, 0xEA), ("v4", "6M", 0x0B, 0x6B), ("e4000", "5.5M", 0x12, 0)],
)
def test_the_filter_is_set_and_the_tuning_holds(dongle, opening, model, bandwidth, register, value):
    chips = dongle.plug(model)
    with opening(bandwidth=bandwidth):
        assert chips.tuner[register] == value
        assert chips.tuned_hz() == pytest.approx(433.92e6, abs=TUNING_ERROR_HZ)


@pytest.mark.parametrize(("number", "name"), [(1, "I"), (2, "Q")])
def test_direct_sampling_tunes_the_demodulator_and_has_no_gain(dongle, opening, number, name):
    with opening(frequency="7.1M", gain_db=29.7, driver_settings=f"direct_samp={number}") as (_, info):
        assert (dongle.chips.sampled_input, info.gain_db) == (name, None)
        assert dongle.chips.if_hz == pytest.approx(7.1e6, abs=10)


def test_offset_tuning_moves_an_e4000s_oscillator_and_not_the_band(dongle, opening):
    chips = dongle.plug("e4000")
    with opening(driver_settings="offset_tune=true"):
        assert chips.if_hz == pytest.approx(0.85 * 1.024e6, abs=10)
        assert chips.tuned_hz() == pytest.approx(433.92e6, abs=TUNING_ERROR_HZ)


@pytest.mark.parametrize(
    ("model", "change", "words"),
    [
        ("v3", {"sample_rate": "500k"}, "900.001k to 3.2M"),
        ("v3", {"frequency": None}, "source.frequency is not set"),
        ("v3", {"frequency": "5.8G"}, "at most 4.29G"),
        ("v3", {"frequency": "2.44G"}, "24 to 1766 MHz"),
        ("v3", {"frequency": "7.1M"}, "direct_samp=2"),
        ("v4", {"frequency": "2.44G"}, "0.5 to 1766 MHz"),
        ("r828d", {"frequency": "7.1M"}, "24 to 1766 MHz"),
        ("e4000", {"frequency": "2.44G"}, "52 to 2200 MHz"),
        ("fc0012", {"frequency": "1.2G"}, "22 to 948 MHz"),
        ("no_tuner", {}, "0 to 28.8 MHz"),
        ("v3", {"driver_settings": "direct_samp=2"}, "direct sampling reaches 0 to 28.8 MHz"),
        ("v3", {"gain_db": 80, "driver_settings": "biastee=true"}, "0 to 49.6 dB"),
        ("v3", {"lo_offset": "300k"}, "source.lo_offset.*sensing.channel_offset"),
        ("v3", {"clock_source": "external"}, "source.clock_source"),
        ("v3", {"time_source": "gpsdo"}, "source.time_source"),
        ("v3", {"dc_correction": False}, "source.dc_correction.*sensing.remove_dc"),
        ("v3", {"iq_correction": True}, "source.iq_correction"),
        ("v3", {"bandwidth": "20M"}, "source.bandwidth.*0.29M to 8M"),
        ("v3", {"bandwidth": "1M", "frequency": "25M"}, "remove source.bandwidth"),
        ("fc0012", {"bandwidth": "2M"}, "source.bandwidth.*fixed"),
        ("v3", {"gains": "VGA"}, "name=dB"),
        ("v3", {"gains": "VGA=nan"}, "VGA in source.gains"),
        ("v3", {"gains": "IF1=6"}, "LNA, MIX, VGA"),
        ("v3", {"gains": "LNA=10"}, "give both"),
        ("v4", {"gains": "VGA=30"}, "fixed at 16.3 dB"),
        ("v3", {"driver_settings": "digital_agc=true"}, "source.driver_settings.*biastee=true"),
        ("v3", {"driver_settings": "biastee=maybe"}, "source.driver_settings.*biastee=true"),
        ("v3", {"driver_settings": "offset_tune=true"}, "remove offset_tune"),
        ("v4", {"driver_settings": "direct_samp=2"}, "upconverter"),
        ("v3", {"driver_settings": "direct_samp=2", "gains": "VGA=20"}, "bypasses the tuner"),
        ("e4000", {"driver_settings": "offset_tune=true", "bandwidth": "2M"}, "remove source.bandwidth"),
    ],
)
def test_what_a_dongle_cannot_do_is_refused_and_it_is_left_closed(dongle, opening, model, change, words):
    chips = dongle.plug(model)
    with pytest.raises(InputError, match=words), opening(**change):
        pass
    assert not (chips.is_powered or chips.has_bias_tee_on)
