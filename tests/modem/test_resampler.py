import numpy as np
import pytest

from sdrshare._errors import InputError
from sdrshare.modem import Resampler, check_rate


def tone(frequency_hz, rate_hz, count):
    return np.exp(2j * np.pi * frequency_hz / rate_hz * np.arange(count)).astype(np.complex64)


def error_db(made, expected):
    return 10 * np.log10(np.mean(np.abs(made - expected) ** 2))


@pytest.mark.parametrize(
    ("in_hz", "out_hz", "offset_hz"),
    [(2.048e6, 2e6, 0), (2e6, 2.5e6, 0), (8e6, 2e6, -1.5e6), (2e6, 2e6, 1e5)],
)
def test_a_tone_at_the_band_edge_keeps_its_time_and_level_across_chunks_and_a_loss(in_hz, out_hz, offset_hz):
    resampler, samples = Resampler(in_hz, out_hz, offset_hz), tone(offset_hz + 790e3, in_hz, 20_000)
    first = np.concatenate([resampler.push(part)[0] for part in np.split(samples[:9000], [1, 2, 700, 4001])])
    second, lost = resampler.push(samples[10_001:], lost_samples=1001)
    expected = tone(790e3, out_hz, 30_000)
    assert error_db(first[50:], expected[50 : len(first)]) < -45
    assert error_db(second[50:], expected[len(first) + lost :][50 : len(second)]) < -45


def test_a_neighbouring_channel_does_not_fold_into_the_band():
    made, _ = Resampler(8e6, 2e6).push(tone(1.25e6, 8e6, 20_000))
    assert error_db(made[50:], 0) < -50


def test_a_radio_too_narrow_for_the_modem_is_refused():
    assert check_rate(2_000_000.05, 2e6, "source") == 2e6
    for radio_hz, offset_hz in ((1e6, 0), (2.4e6, 5e5)):
        with pytest.raises(InputError, match=r"raise source\.sample_rate"):
            check_rate(radio_hz, 2e6, "source", offset_hz)
