"""The filter bank against the slot energies that `learn` computes."""

import numpy as np
import pytest

from sdrshare.sensing import Chunk, Slotter
from sdrshare.sensing.survey import FilterBank, Tap
from sdrshare.settings import SensingSettings
from tests.survey.bands import RATE_HZ, Emitter, band

TAPS = Tap(-500e3, 200e3, 1001), Tap(5e3, 25e3, 5003, remove_dc=True)


@pytest.fixture(scope="module")
def samples():
    emitters = [Emitter(*tap[:2], (10, 20), 0.02) for tap in TAPS]
    return band(np.random.default_rng(0), emitters, 0.256, dc=0.3)


def energies(chunks):
    bank = FilterBank(TAPS, RATE_HZ)
    for chunk in chunks:
        bank.push(chunk)
    return bank.finish()


def test_each_slot_has_the_energy_that_learn_gives_it(samples):
    for tap, ours in zip(TAPS, energies([Chunk(samples)]), strict=True):
        sensing = SensingSettings(0.002, tap.remove_dc, tap.offset_hz, tap.bandwidth_hz)
        errors_db = 10 * np.log10(ours / Slotter(sensing, RATE_HZ, tap.slot_samples).push(Chunk(samples)))
        assert abs(np.nanmean(errors_db)) < 0.2
        assert np.nanmedian(abs(errors_db)) < 0.3


def test_chunks_change_nothing_and_a_gap_keeps_its_length(samples):
    whole = energies([Chunk(samples)])
    pieces = energies(Chunk(piece) for piece in np.array_split(samples, 97))
    gapped = energies([Chunk(samples[:100_000]), Chunk(samples[300_000:], 200_000)])
    for tap, expected, cut, lossy in zip(TAPS, whole, pieces, gapped, strict=True):
        np.testing.assert_allclose(cut, expected, rtol=0.03)
        assert np.isnan(lossy[100_000 // tap.slot_samples : 300_000 // tap.slot_samples + 1]).all()
        is_valid = ~np.isnan(lossy)
        assert 0.4 < is_valid.mean() < 0.61
        np.testing.assert_allclose(lossy[is_valid], expected[is_valid], rtol=0.03)
