import numpy as np
import pytest

from sdrshare.modem.primary import PRIMARY_CREST_DB, primary_samples


def test_stretches_join_into_one_stream():
    first = 10**12 + 7
    parts = [primary_samples(first + at, count) for at, count in ((0, 1), (1, 0), (1, 950), (951, 49))]
    assert np.array_equal(np.concatenate(parts), primary_samples(first, 1000))
    assert parts[0].dtype == np.complex64


def test_the_power_is_steady_without_gaps_or_high_peaks():
    powers = np.abs(primary_samples(0, 3000)) ** 2
    assert np.convolve(powers, np.ones(2000) / 2000, "valid") == pytest.approx(1, abs=1e-5)
    assert np.convolve(powers, np.ones(32) / 32, "valid").min() > 0.4
    assert 10 * np.log10(powers.max()) == pytest.approx(PRIMARY_CREST_DB, abs=1e-4)
    assert PRIMARY_CREST_DB < 2


def test_the_spectrum_is_flat_over_four_fifths_of_the_band():
    lines = np.abs(np.fft.fft(primary_samples(0, 400))) ** 2
    frequencies = np.abs(np.fft.fftfreq(400))
    assert lines[frequencies < 0.36] == pytest.approx(lines.max(), rel=1e-4)
    assert lines[frequencies <= 0.4].sum() > 0.99 * lines.sum()
