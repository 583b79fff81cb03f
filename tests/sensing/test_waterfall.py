import numpy as np
import pytest

from sdrshare.sensing import Chunk, Waterfall, _waterfall


def noise(samples):
    return (0.01 * np.random.default_rng(0).standard_normal(2 * samples, np.float32)).view(np.complex64)


def gathered(*chunks):
    waterfall = Waterfall(None, None)
    for chunk in chunks:
        waterfall.push(chunk)
    return waterfall


def test_a_tone_is_at_its_offset_and_the_bins_add_up_to_its_power():
    tone = 0.5 * np.exp(-2j * np.pi * 0.125 * np.arange(5000))
    waterfall = gathered(Chunk(np.rint(127.5 + 127.5 * tone.view(float)).astype(np.uint8)))
    assert waterfall.offsets[waterfall.mean.argmax()] == -0.125
    assert waterfall.mean.sum() == pytest.approx(0.25, rel=0.02)


@pytest.mark.parametrize("start", [200_000, 200_192])
def test_a_burst_of_a_few_samples_shows_wherever_it_falls(start):
    samples = noise(300_000)
    samples[start : start + 20] += 1
    waterfall = gathered(Chunk(samples))
    strength = waterfall.rows[:, 250:262].mean(axis=1)
    assert strength.argmax() * waterfall.row_samples == pytest.approx(start, abs=1500)
    assert strength.max() > 100 * np.median(strength)
    assert waterfall.peak[256] > 100 * waterfall.mean[256]


def test_lost_and_invalid_samples_are_gaps_that_keep_their_time():
    samples = noise(20_480)
    spoilt = samples.copy()
    spoilt[10_000] = np.nan
    waterfall = gathered(Chunk(samples), Chunk(spoilt, lost_samples=5120))
    assert np.flatnonzero(waterfall.gaps).tolist() == [*range(80, 100), 138, 139]
    assert np.flatnonzero(np.isnan(waterfall.rows[:, 0])).tolist() == [*range(79, 100), 138, 139]
    assert waterfall.mean.sum() == pytest.approx(2e-4, rel=0.03)
    assert len(gathered(Chunk(samples), Chunk(samples, lost_samples=10**12)).rows) <= 512


def test_a_long_stream_is_sampled_evenly_however_it_is_cut(monkeypatch):
    monkeypatch.setattr(_waterfall, "_MOST_ROWS", 8)
    samples = noise(1_000_000)
    whole = gathered(Chunk(samples))
    cuts = np.cumsum(np.random.default_rng(1).choice([0, 1, 300, 511, 512, 20_000], 200))
    cut = gathered(*map(Chunk, np.split(samples, cuts)))
    np.testing.assert_allclose(cut.rows, whole.rows, rtol=1e-5)
    np.testing.assert_allclose(cut.mean, whole.mean, rtol=1e-5)
    assert whole.is_sampled
    assert whole._frames.sum() < len(samples) / 256 / 4
    floor = whole.rows.mean(axis=1)
    assert floor.max() < 1.15 * floor.min()
