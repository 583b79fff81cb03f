"""Which channels are found in a spectrogram, and what is set aside."""

import numpy as np
import pytest

from sdrshare.sensing import Chunk
from sdrshare.sensing.survey import Spectrogram, find_channels
from tests.survey.bands import (
    RATE_HZ,
    WAVEFORMS,
    Emitter,
    as_cu8,
    band,
    filtered,
    gaussian,
    is_at,
    random_emitters,
    signal,
    tone,
)

COUNT = 2**19
DURATION_S = COUNT / RATE_HZ


@pytest.fixture
def random():
    return np.random.default_rng(7)


def find(samples, is_clipped=False):
    spectrogram = Spectrogram(RATE_HZ, Chunk(samples).sample_count)
    spectrogram.push(Chunk(samples))
    return find_channels(spectrogram, is_clipped)


def assert_only(found, *emitters):
    bands = sorted(found.channels)
    assert len(bands) == len(emitters), bands
    assert all(is_at(emitter, *each) for emitter, each in zip(emitters, bands, strict=True)), bands


def reasons_near(found, offset_hz):
    return [why for each, why in found.set_aside if abs(each.offset_hz - offset_hz) < 10e3]


@pytest.mark.parametrize("seed", range(2))
def test_a_random_band_gives_its_three_emitters(seed):
    random = np.random.default_rng(seed)
    emitters = random_emitters(random)
    assert_only(find(band(random, emitters, 2 * DURATION_S, tilt_db=seed, rolls_off=seed % 2)), *emitters)


@pytest.mark.parametrize("duration_s", [0.001, 0.016, DURATION_S])
def test_noise_gives_no_channel_under_a_tilt_and_a_roll_off(random, duration_s):
    assert_only(find(band(random, [], duration_s, tilt_db=6, rolls_off=True)))


@pytest.mark.parametrize("snrs_db", [(None, 50), (45,), (None, 3)])
@pytest.mark.parametrize("waveform", [*WAVEFORMS, "square psk"])
def test_an_emitter_is_one_channel(random, waveform, snrs_db):
    emitter = Emitter(-310e3, 100e3, snrs_db, 0.008, waveform)
    (found,) = find(band(random, [emitter], DURATION_S)).channels
    assert abs(found.offset_hz - emitter.offset_hz) < 15e3
    assert 35e3 < found.bandwidth_hz < 130e3


@pytest.mark.parametrize("strong, weak", [((40,), (10,)), ((None, 40), (None, 10)), ((20,), (20,))])
def test_neighbours_stay_two(random, strong, weak):
    emitters = Emitter(200e3, 100e3, strong, 0.02), Emitter(310e3, 100e3, weak, 0.02)
    assert_only(find(band(random, emitters, DURATION_S)), *emitters)


@pytest.mark.parametrize("slope", [1, 2])
def test_a_wandering_dc_spike_is_no_channel(random, slope):
    wander = filtered(gaussian(random, COUNT), lambda f: np.maximum(abs(f), 2) ** (-slope / 2))
    found = find(band(random, [], DURATION_S) + 0.1 * wander / wander.std())
    assert_only(found)
    assert reasons_near(found, 0) == ["DC spike"]


def test_a_channel_is_found_under_the_dc_spike_and_a_spur_is_not(random):
    emitter = Emitter(10e3, 100e3, (None, 8))
    found = find(band(random, [emitter], DURATION_S, dc=0.1) + 0.1 * tone(-400.3e3, COUNT))
    assert_only(found, emitter)
    assert (reasons_near(found, -400e3), found.has_dc_spike) == (["steady spur"], True)


@pytest.mark.parametrize("offset_hz", [0, 200.3e3])
def test_a_keyed_carrier_is_a_channel(random, offset_hz):
    emitter = Emitter(offset_hz, 9e3, (10, 25), 0.03, "carrier")
    assert_only(find(band(random, [emitter], DURATION_S, dc=0)), emitter)


def test_an_image_is_set_aside_and_a_channel_under_it_is_found(random):
    strong, weak = Emitter(200e3, 100e3, (None, 45), 0.01, "psk"), Emitter(-180e3, 25e3, (None, 10), 0.02)
    found = find(band(random, [strong], DURATION_S, image_db=-25))
    assert_only(found, strong)
    assert "IQ image" in reasons_near(found, -200e3)[0]
    found = find(band(random, [strong, weak], DURATION_S, image_db=-30))
    assert_only(found, weak, strong)
    assert found.under_image == [min(found.channels)]


@pytest.mark.parametrize("snrs_db", [(None, 60), (60,)])
def test_clipping_products_are_set_aside(random, snrs_db):
    emitter = Emitter(200e3, 50e3, snrs_db, 0.02, "psk")
    found = find(as_cu8(band(random, [emitter], DURATION_S)), is_clipped=True)
    assert_only(found, emitter)
    assert "clipping product" in reasons_near(found, -600e3)


def test_one_burst_in_a_long_stream_is_kept_in_bounded_memory(random):
    spectrogram, emitter = Spectrogram(250e3, 30 * COUNT), Emitter(300e3, 200e3, (10,))
    for index in range(12):
        samples = band(random, [], DURATION_S)
        if index == 5:
            samples[13_000:14_000] += signal(random, emitter, 1000)
        spectrogram.push(Chunk(samples))
    (found,) = find_channels(spectrogram).channels
    assert found.offset_hz == pytest.approx(300e3 / 8, abs=5e3)
    assert len(spectrogram.frames()) <= 384 * 16 < spectrogram.frame_count / 3


def test_a_channel_half_the_band_from_a_stronger_one_is_not_its_side_lobe(random):
    emitters = Emitter(-400e3, 100e3, (None, 10), 0.02), Emitter(600e3, 100e3, (20, 30), 0.01)
    assert_only(find(band(random, emitters, DURATION_S)), *emitters)
