import numpy as np
import pytest

from sdrshare.sensing._chunk import Chunk
from sdrshare.sensing._slotter import Slotter
from sdrshare.settings import SensingSettings


def gaussian(deviation, samples=50_000):
    return np.random.default_rng(3).normal(0, deviation, 2 * samples)


def warnings_for(samples, **settings):
    slotter = Slotter(SensingSettings(**settings), 250e3)
    slotter.push(Chunk(samples))
    return " ".join(slotter.quality_warnings())


def stored(values, low, high, dtype):
    clipped = np.clip(values, low, high)
    return clipped.view(complex).astype(dtype) if dtype is np.complex64 else np.rint(clipped).astype(dtype)


@pytest.mark.parametrize(
    ("low", "high", "dtype"),
    [
        (0, 255, np.uint8),
        (-127, 126, np.int8),
        (-32768, 32767, np.int16),
        (-2048, 2047, np.int16),
        (-1.0, 0.9921875, np.complex64),
    ],
)
def test_clipping_is_told_from_a_strong_clean_signal(low, high, dtype):
    middle, reach = (low + high) / 2, (high - low) / 2
    assert "clipping" in warnings_for(stored(middle + gaussian(reach / 2), low, high, dtype))
    assert warnings_for(stored(middle + gaussian(reach / 4.2), low, high, dtype)) == ""


@pytest.mark.parametrize("deviation", [1.0, 3000.0])
def test_floats_beyond_full_scale_are_not_clipped(deviation):
    assert warnings_for(gaussian(deviation).view(complex)) == ""


def test_noiseless_psk_is_not_clipped():
    assert warnings_for((0.7 * np.sign(gaussian(1))).view(complex)) == ""


def test_clipping_late_in_a_long_stream_is_found_and_can_be_forgotten():
    slotter = Slotter(SensingSettings(), 250e3)
    clean = Chunk(stored(gaussian(10, 500_000), -128, 127, np.int8))
    for _ in range(12):
        slotter.push(clean)
    assert slotter.quality_warnings() == []
    slotter.push(Chunk(stored(gaussian(200, 500_000), -128, 127, np.int8)))
    assert "clipping: 4." in slotter.quality_warnings()[0]
    slotter.reset_quality()
    slotter.push(clean)
    assert slotter.quality_warnings() == []


def test_dc_is_reported_only_where_it_dominates_what_is_sensed():
    floor = gaussian(0.001).view(complex)
    offset = floor + (0.01 - 0.01j)
    assert "DC offset dominates 100% of the slots, at about 20 dB" in warnings_for(offset)
    assert "DC" in warnings_for(offset, channel_bandwidth=20e3)
    assert warnings_for(floor + 0.0005) == ""
    assert warnings_for(offset, remove_dc=True) == ""
    assert warnings_for(offset, channel_offset=50e3, channel_bandwidth=20e3) == ""


def test_a_carrier_at_or_near_zero_is_no_offset():
    floor = gaussian(0.001).view(complex)
    turning = 0.1 * np.exp(2j * np.pi * np.arange(len(floor)) / 10_000)
    keyed = np.repeat([0.1, 0.02, 0.1, 0.1], len(floor) // 4)
    assert warnings_for(floor + turning) == ""
    assert warnings_for(floor + keyed) == ""


def test_removing_dc_is_not_advised_where_it_takes_signal_and_is_warned_of_there():
    floor = gaussian(0.001).view(complex) + 0.01
    bursts = 0.3 * np.exp(1j * np.arange(len(floor)) / 3000) * (np.arange(len(floor)) % 20_000 < 2000)
    assert "--remove-dc" in warnings_for(floor)
    assert warnings_for(floor + bursts) == ""
    assert "removing DC also takes" in warnings_for(floor + bursts, remove_dc=True)
