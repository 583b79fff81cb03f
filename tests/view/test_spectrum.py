import numpy as np
import pytest

from sdrshare.sensing import Chunk, Waterfall
from sdrshare.view._spectrum import Mark, _draw, spectrum_card


def heard(samples, rate_hz=2e6, frequency_hz=None):
    waterfall = Waterfall(rate_hz, frequency_hz)
    waterfall.push(Chunk(samples))
    return waterfall


def test_a_short_burst_is_drawn_at_its_frequency_and_time_in_a_stepped_survey():
    noise = (0.01 * np.random.default_rng(0).standard_normal(240_000, np.float32)).view(np.complex64)
    burst = noise.copy()
    burst[80_000:80_300] += np.exp(2j * np.pi * 0.25 * np.arange(300))
    tunings = [heard(noise, 2e6, 100e6), heard(burst, 2e6, 101.6e6)]
    above, below, _ = _draw(tunings, [Mark("1", 102.1e6, 1e5)], True, 4.2).axes
    cells = below.images[1].get_array()
    left, right, end_s, _ = below.images[1].get_extent()
    row, column = np.unravel_index(cells.argmax(), cells.shape)
    assert left == pytest.approx(100.8e6, abs=5e3)
    assert left + (column + 0.5) / cells.shape[1] * (right - left) == pytest.approx(102.1e6, abs=2e4)
    assert (row + 0.5) / len(cells) * end_s == pytest.approx(0.04, abs=0.001)
    assert cells.size < 224 * 200
    assert [(text.get_text(), text.xy[0]) for text in above.texts] == [("1", 102.1e6)]


@pytest.mark.filterwarnings("error")
def test_silence_at_an_unknown_rate_is_drawn_and_too_few_samples_are_said():
    assert "<img" in spectrum_card([heard(np.zeros(600, np.complex64), None)], [], "")
    assert "too few samples" in spectrum_card([heard(np.zeros(100, np.complex64))], [], "")
