"""Each fading process against its closed forms, and as our receiver hears it."""

import numpy as np
import pytest
from scipy import special, stats

from sdrshare.sim._scenario import LinkFading
from sdrshare.sim.primary import Truth, draw_energies, link_fading
from sdrshare.sim.primary._channel import Channel
from tests.sim.scripted import scenario

STEP_S = 0.05
SHARES = np.array([0.01, 0.1, 0.5, 0.9, 0.99])


def gains(**settings):
    times_s = STEP_S * np.arange(10_000)
    fadings = (link_fading(LinkFading(**settings), np.random.default_rng(seed)) for seed in range(16))
    return np.array([fading(times_s) for fading in fadings])


def covariance(values, lag):
    centred = values - values.mean()
    return np.mean(centred[:, lag:] * centred[:, :-lag])


def assert_distributed_as(law, values):
    below = np.array([np.mean(values < edge) for edge in law.ppf(SHARES)])
    assert np.minimum(below, 1 - below) == pytest.approx(np.minimum(SHARES, 1 - SHARES), rel=0.2)


def test_shadowing_is_log_normal_with_a_gaussian_autocorrelation():
    gains_db = 10 * np.log10(gains(kind="shadowing", spread_db=3, correlation_s=0.2))
    assert_distributed_as(stats.norm(0, 3), gains_db)
    for lag in (1, 2, 4, 8):
        assert covariance(gains_db, lag) / 9 == pytest.approx(np.exp(-((lag * STEP_S / 0.2) ** 2)), abs=0.03)


@pytest.mark.parametrize(("kind", "k"), [("rayleigh", 0), ("rician", 10)])
def test_clarkes_model_has_rices_law_and_a_bessel_autocorrelation(kind, k):
    powers = gains(kind=kind, k_factor_db=10, doppler_hz=2)
    assert_distributed_as(stats.ncx2(2, 2 * k) if k else stats.chi2(2), 2 * (k + 1) * powers)
    for lag in (1, 2, 4, 6):
        bessel = special.j0(2 * np.pi * 2 * lag * STEP_S)
        expected = (bessel**2 + 2 * k * bessel) / (1 + 2 * k)
        assert covariance(powers, lag) / powers.var() == pytest.approx(expected, abs=0.04)


def test_how_slots_are_grouped_changes_nothing_and_the_seed_does():
    truth = Truth(scenario(sense_fading={"kind": "rician"}, sensor={"noise_wander_db": 1}))
    whole, channel = Channel(truth, 1, 2).take(500), Channel(truth, 1, 2)
    parts = [channel.take(slots) for slots in (1, 7, 300, 192)]
    assert np.array_equal(whole.snrs, np.concatenate([part.snrs for part in parts]))
    assert np.array_equal(whole.noise, np.concatenate([part.noise for part in parts]))
    assert not np.array_equal(whole.noise, Channel(truth, 2, 2).take(500).noise)


def test_fading_keeps_its_pace_in_seconds():
    truth = Truth(scenario(primary={"levels": [1]}, sense_fading={"kind": "rayleigh"}))
    fine, coarse = (Channel(truth, 1, 1, slot_s).take(100).snrs for slot_s in (0.001, 0.002))
    assert fine[::2] == pytest.approx(coarse[:50])
    assert Channel(truth, 1, 2, 0.001).take(50).snrs.ravel() == pytest.approx(fine.ravel())


def test_the_noise_floor_wanders_under_a_steady_signal():
    sensor = {"noise_wander_db": 0.5, "noise_wander_s": 0.02}
    arrivals = Channel(Truth(scenario(primary={"levels": [1], "snr_db": 0}, sensor=sensor)), 1).take(20_000)
    noise_db = 10 * np.log10(arrivals.noise)
    assert (noise_db.mean(), noise_db.std()) == pytest.approx((-40, 0.5), abs=0.04)
    assert covariance(noise_db[None], 10) / 0.25 == pytest.approx(np.exp(-1), abs=0.06)
    assert arrivals.snrs[:, 0] * arrivals.noise == pytest.approx(1e-4)


@pytest.mark.parametrize("samples", ["energies", "iq"])
def test_a_deaf_receiver_hears_only_noise(samples):
    sensor = {"deaf_from_slot": 10, "samples": samples}
    energies = draw_energies(scenario(primary={"levels": [1], "snr_db": 0}, sensor=sensor), 20, 1)[0]
    assert energies == pytest.approx([2e-4] * 10 + [1e-4] * 10, rel=0.05)
