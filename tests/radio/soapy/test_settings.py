"""The front end's settings in both directions, on the test module."""

import pytest

from sdrshare._errors import InputError
from sdrshare.radio._protocols import SourceError
from sdrshare.radio.soapy import _channel
from tests.radio.devices import burst_dbm, open_source
from tests.radio.soapy_rig import SLOTS, bench_for
from tests.support import wait_until

FRONT_END = {"front_end": 1}
EVERY_SETTING = {
    "bandwidth": "1.5M",
    "lo_offset": "-300k",
    "clock_source": "external",
    "time_source": "gpsdo",
    "driver_settings": "biastee=true,taps=64",
    "dc_correction": True,
    "iq_correction": False,
}


def open_one_way(radio, way, options, **settings):
    if way == "rx":
        return open_source(radio.settings(options, warm_up=0, **settings))
    return bench_for(radio, address=radio.address(**options), **settings)


@pytest.mark.parametrize("driver", ["standin", "lime"])
@pytest.mark.parametrize("way", ["rx", "tx"])
def test_every_setting_reaches_the_device(radio, way, driver):
    with open_one_way(radio, way, {"driver": driver, **FRONT_END}, **EVERY_SETTING):
        pass
    names = ("bandwidth", "frequency", "shift", "taps", "dc", "iq")
    assert [radio.calls(f"{way}_{name}") for name in names] == [[1.5e6], [914.7e6], [3e5], [64], [1], [0]]
    assert [radio.calls(name) for name in ("clock_external", "time_gpsdo", "biastee")] == [[1]] * 3


@pytest.mark.parametrize(("way", "section"), [("rx", "source"), ("tx", "transmitter")])
@pytest.mark.parametrize(
    ("options", "key", "value", "words"),
    [
        ({}, "bandwidth", 1e6, "1000000; this device has no filter"),
        (FRONT_END, "bandwidth", 1e7, "10000000; this device has 200000 to 8000000"),
        ({}, "lo_offset", 1e5, "100000; this device has no digital tuner"),
        ({}, "clock_source", "external", "'external'; this device has none"),
        (FRONT_END, "time_source", "pps", "'pps'; this device has none, gpsdo"),
        (FRONT_END, "gains", "LNA=3", "'LNA'; this device has AMP, PGA"),
        (FRONT_END, "gains", "AMP=7", "'AMP=7'; this device has AMP from 0 to 14 dB in steps of 14"),
        (FRONT_END, "gains", "PGA=47", "'PGA=47'; this device has PGA from 0 to 46"),
        (FRONT_END, "gains", "PGA=loud", "'PGA=loud'; this device has PGA from"),
        (FRONT_END, "gains", "PGA", "'PGA'; write name=value"),
        (FRONT_END, "driver_settings", "bias=true", "'bias'; this device has biastee, taps"),
        (
            FRONT_END,
            "driver_settings",
            "biastee=1",
            "'biastee=1'; this device has biastee=true, biastee=false",
        ),
        ({"deaf": "bias", **FRONT_END}, "driver_settings", "biastee=true", ".* kept biastee=false"),
        ({}, "dc_correction", True, "true; this device has no such switch"),
        ({}, "iq_correction", False, "false; this device has no such switch"),
    ],
)
def test_what_a_device_lacks_is_named_with_what_it_offers(radio, way, section, options, key, value, words):
    with (
        pytest.raises(InputError, match=f"{section}.{key} is {words}"),
        open_one_way(radio, way, options, **{key: value}),
    ):
        pass
    assert len(radio.calls("open")) == len(radio.calls("close"))


def test_a_reference_that_does_not_lock_is_reported(radio, monkeypatch):
    monkeypatch.setattr(_channel, "_LOCK_TIMEOUT_S", 0.1)
    radio.start("unlocked")
    with (
        pytest.raises(SourceError, match="does not lock"),
        open_one_way(radio, "rx", FRONT_END, clock_source="external"),
    ):
        pass


@pytest.mark.parametrize(("options", "retuned_ppm"), [({"deaf": "ppm"}, 20.5), ({}, 0.5)])
def test_a_fast_crystal_is_tuned_lower_in_both_directions_by_what_the_driver_leaves(
    radio, options, retuned_ppm
):
    with open_source(radio.settings(options, ppm=20.5, warm_up=0)) as (_, info):
        assert info.frequency_hz == 915e6
    with bench_for(radio, options, source={"ppm": 20.5}):
        pass
    with bench_for(radio, source={"ppm": 3}, address=radio.address(**options), ppm=20.5):
        pass
    for tuned_hz in (radio.calls("rx_frequency")[0], *radio.calls("tx_frequency")):
        assert tuned_hz * (1 + retuned_ppm * 1e-6) == pytest.approx(915e6, abs=0.01)


@pytest.mark.parametrize("setting", [{"ppm": 4}, {"clock_source": "external"}, {"time_source": "gpsdo"}])
def test_a_shared_device_has_one_clock(radio, setting):
    with pytest.raises(InputError, match=r"set only source\."), bench_for(radio, FRONT_END, **setting):
        pass
    with bench_for(radio, FRONT_END, source=setting, **setting):
        pass


def test_receive_elements_override_their_share_of_the_gain(radio):
    with open_one_way(radio, "rx", FRONT_END, gain_db=30, gains="AMP=0") as (_, info):
        assert info.gain_db == radio.calls("rx_gain")[-1] == 16


def test_an_sdrplay_gets_louder_as_the_gain_rises(radio):
    for gain_db, reductions in [(0, [59, 9]), (30, [38, 0]), (48, [20, 0])]:
        with open_one_way(radio, "rx", {"driver": "sdrplay"}, gain_db=gain_db) as (_, info):
            assert [radio.calls(f"rx_gain_{name}")[-1] for name in ("IFGR", "RFGR")] == reductions
            assert info.gain_db == gain_db


@pytest.mark.parametrize(
    ("gains", "max_dbm", "gain_db"),
    [
        ("AMP=0", 0, 43),
        ("AMP=14", 0, 43),
        ("AMP=14", -40, 14),
        ("PGA=46", -10, 46),
        ("AMP=14,PGA=46", -20, 60),
    ],
)
def test_held_elements_leave_a_burst_at_its_order_and_go_down_with_the_rest(radio, gains, max_dbm, gain_db):
    with bench_for(radio, FRONT_END, {"power": {"max_dbm": max_dbm}}, gains=gains) as bench:
        assert bench.fate_once_certain(power_dbm=max_dbm) == SLOTS
        bench.transmitter.silence()
        wait_until(lambda: radio.calls("tx_gain")[-1] == 0)
    burst = radio.bursts()[-1]
    assert (burst["gain_db"], burst_dbm(burst)) == (gain_db, pytest.approx(max_dbm, abs=0.001))
    for name, value in (pair.split("=") for pair in gains.split(",")):
        assert max(radio.calls(f"tx_gain_{name}")) == float(value)


def test_a_plutosdrs_latency_follows_its_buffer_and_not_its_mtu(radio):
    with open_one_way(radio, "rx", {"driver": "plutosdr"}, stream_args="bufflen=2000") as (_, info):
        assert info.latency_s == pytest.approx(0.006)
