import numpy as np
import pytest
from scipy.signal import welch

from sdrshare._errors import InputError
from sdrshare.modem.burst import CREST_DB, SCHEMES, frame_sizes, modulate
from tests.modem.burst.link import EDGE, SAMPLES, burst, receive

ALL = range(len(SCHEMES))


@pytest.mark.parametrize("scheme", ALL)
@pytest.mark.parametrize("byte", [b"\x00", b"\xff", b"\x55"])
def test_power_is_one_in_every_millisecond_and_peaks_are_held(scheme, byte):
    for samples in (1500, SAMPLES, 40_001):
        count, size = frame_sizes(scheme, samples, EDGE)
        sent = modulate(samples, scheme, [byte * size] * count, samples, EDGE)
        assert (sent.dtype, sent.shape) == (np.complex64, (samples,))
        power = np.abs(sent.astype(complex)) ** 2
        energy, span = np.r_[0, power.cumsum()], min(2000, samples)
        assert np.abs(10 * np.log10((energy[span:] - energy[:-span]) / span)).max() < 0.3
        assert (energy[64:] - energy[:-64]).min() / 64 > 0.4
        assert 10 * np.log10(power.max() / min(1, power.mean())) <= CREST_DB


def test_it_fills_four_fifths_of_the_band_and_leaves_dc():
    sent, _ = burst(np.random.default_rng(0), 3, 200_000)
    frequencies, density = welch(sent, nperseg=4096, return_onesided=False, detrend=False)
    assert density[np.abs(frequencies) > 0.405].sum() < 0.003 * density.sum()
    assert density[(np.abs(frequencies) > 0.01) & (np.abs(frequencies) < 0.39)].min() > 0.6
    assert density[0] < 0.2


@pytest.mark.parametrize("edge", [1, 100, 700])
def test_the_edges_carry_nothing(edge):
    sent, frames = burst(np.random.default_rng(edge), 6, 2 * edge + 384 + 5 * 280, edge)
    sent[:edge] = sent[-edge:] = 0
    (found,) = receive(sent)
    assert (found.frames, found.start_sample) == (frames, 0)
    assert found.sinr_db > 35


def test_rates_rise_and_a_usual_burst_comes_near_them():
    for name in ("bits_per_sample", "least_sinr_db"):
        assert (np.diff([getattr(scheme, name) for scheme in SCHEMES]) > 0).all()
    for index, scheme in enumerate(SCHEMES):
        count, size = frame_sizes(index, SAMPLES, EDGE)
        assert 200 <= size <= 600
        assert 0.9 < 8 * count * size / SAMPLES / scheme.bits_per_sample < 1
        assert frame_sizes(index, 1200, EDGE) == frame_sizes(index, 0, EDGE) == (0, 0)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((2**32, 0, [bytes(6)], 1500, EDGE), "burst_id must be from 0"),
        ((0, -1, [], 1500, EDGE), "scheme must be from 0"),
        ((0, len(SCHEMES), [], 1500, EDGE), "scheme must be from 0"),
        ((0, 0, [], 2**26, EDGE), "samples must be from 0"),
        ((0, 0, [], 1500, -1), "edge_samples must be from 0"),
        ((0, 0, [], 1000, EDGE), "no frame fits"),
        ((0, 0, [bytes(7)], 1500, EDGE), "takes 1 frames of 6 bytes"),
        ((0, 0, [bytes(6)] * 2, 1500, EDGE), "takes 1 frames of 6 bytes"),
    ],
)
def test_a_wrong_argument_is_named(arguments, message):
    with pytest.raises(InputError, match=message):
        modulate(*arguments)
