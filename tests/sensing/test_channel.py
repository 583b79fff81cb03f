import numpy as np
import pytest
from scipy.signal.windows import tukey

from sdrshare import InputError
from sdrshare.sensing._chunk import Chunk
from sdrshare.sensing._slotter import Slotter
from sdrshare.settings import SensingSettings

RATE_HZ = 2.4e6
SLOT_SAMPLES = 4800


def sense(samples, offset_hz=0.0, bandwidth_hz=None, slot_samples=None, remove_dc=False):
    settings = SensingSettings(channel_offset=offset_hz, channel_bandwidth=bandwidth_hz, remove_dc=remove_dc)
    return Slotter(settings, RATE_HZ, slot_samples).push(Chunk(samples.astype(np.complex64)))


def noise(slots, seed=0):
    return np.random.default_rng(seed).normal(0, np.sqrt(0.5), 2 * slots * SLOT_SAMPLES).view(complex)


def tone(frequency_hz, slots):
    return np.exp(2j * np.pi * frequency_hz / RATE_HZ * np.arange(slots * SLOT_SAMPLES))


def decibels(ratio):
    return 10 * np.log10(ratio)


@pytest.mark.parametrize("bandwidth_hz", [12_345.0, 25e3, 200e3])
def test_the_snr_rises_by_the_ratio_of_the_bandwidths(bandwidth_hz):
    floor, signal = noise(400), 0.3 * tone(301_234.0, 400)

    def snr(*channel):
        idle = sense(floor, *channel).mean()
        return sense(floor + signal, *channel).mean() / idle - 1

    assert decibels(snr(300e3, bandwidth_hz) / snr()) == pytest.approx(
        decibels(RATE_HZ / bandwidth_hz), abs=0.15
    )


def test_the_taper_costs_little_of_the_averaging():
    energies = sense(noise(1500), -700e3, 25e3)
    independent_samples = energies.mean() ** 2 / energies.var()
    assert 0.83 < independent_samples / (25e3 * 0.002) < 1


@pytest.mark.parametrize("offset_hz", [-1187.5e3, -3e3, 0.0, 640e3])
@pytest.mark.parametrize("slot_samples", [4800, 4801])
def test_a_signal_in_the_channel_keeps_its_power(offset_hz, slot_samples):
    np.testing.assert_allclose(sense(tone(offset_hz + 777, 5), offset_hz, 25e3, slot_samples), 1, rtol=1e-3)


@pytest.mark.parametrize(("neighbour_hz", "rejection_db"), [(125_250.0, 50), (200_250.0, 85), (-100e3, 100)])
def test_a_neighbour_and_the_mirror_image_stay_out(neighbour_hz, rejection_db):
    assert decibels(sense(tone(neighbour_hz, 5), 100e3, 25e3).max()) < -rejection_db


@pytest.mark.parametrize("dtype", [np.uint8, np.int8, np.int16, np.complex64, np.complex128])
@pytest.mark.parametrize(
    ("slot_samples", "first_bin", "bins"), [(4800, 175, 51), (96, -40, 3), (64, -31, 62)]
)
def test_it_is_the_sum_of_a_whole_ffts_bins(dtype, slot_samples, first_bin, bins):
    counts = np.random.default_rng(1).integers(0, 128, (3, 2 * slot_samples))
    zero, full_scale = {np.uint8: (127.5, 127.5), np.int8: (0, 128), np.int16: (0, 32768)}.get(dtype, (0, 1))
    samples = ((counts - zero) / full_scale).view(complex)
    stored = samples if full_scale == 1 else counts
    taper = tukey(2 * slot_samples + 1, 0.2)[1::2]
    powers = np.abs(np.fft.fft(samples * taper)) ** 2 / (slot_samples * np.sum(taper**2))
    bin_hz = RATE_HZ / slot_samples
    channel = {"channel_offset": (first_bin + (bins - 1) / 2) * bin_hz, "channel_bandwidth": bins * bin_hz}
    slotter = Slotter(SensingSettings(**channel), RATE_HZ, slot_samples)
    energies = slotter.push(Chunk(stored.astype(dtype).ravel()))
    assert energies == pytest.approx(powers[:, np.arange(first_bin, first_bin + bins)].sum(axis=1), rel=1e-4)


def test_the_whole_band_as_a_channel_is_the_plain_energy():
    floor = noise(50)
    assert sense(floor, 0.0, RATE_HZ).mean() == pytest.approx(sense(floor).mean(), rel=2e-3)


def test_a_burst_or_a_bad_sample_does_not_spill_into_the_next_slot():
    samples = np.zeros(4 * SLOT_SAMPLES, complex)
    samples[:SLOT_SAMPLES] = 1
    samples[3 * SLOT_SAMPLES - 1] = np.inf
    np.testing.assert_allclose(sense(samples, 0.0, 25e3), [1, 0, np.nan, 0], atol=1e-4)


def test_dc_can_be_removed_from_a_channel_that_holds_it():
    assert sense(tone(5e3, 2) + 3, 0.0, 25e3, remove_dc=True) == pytest.approx([1, 1], rel=1e-3)


@pytest.mark.parametrize(
    ("offset_hz", "bandwidth_hz", "words"),
    [(433.92e6, 25e3, "does not fit"), (0.0, 3e6, "does not fit"), (0.0, 500.0, r"at least 0\.004s")],
)
def test_an_impossible_channel_is_refused(offset_hz, bandwidth_hz, words):
    with pytest.raises(InputError, match=words):
        sense(noise(1), offset_hz, bandwidth_hz)
