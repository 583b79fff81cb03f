import numpy as np
import pytest
from scipy import stats

from sdrshare.settings import SensingSettings
from sdrshare.sim.primary._primary import draw_energies, make_sensor
from sdrshare.sim.primary._truth import Truth
from sdrshare.sim.primary._waveform import Waveform
from tests.sim.scripted import scenario


def steady(snr_db, slots=4000, combine_slots=1, waveform="psk", **sections):
    """The energies of a primary that stays at one level, over the noise."""
    primary = {"levels": [1], "snr_db": snr_db, "waveform": waveform}
    return (
        draw_energies(scenario(primary=primary, **sections), slots, 1, combine_slots=combine_slots)[0] * 1e4
    )


def test_the_default_is_the_papers_setting():
    energies, index, means = draw_energies(scenario(), 40_000, 0)
    snrs = 10**-1.2 * np.array([0, 1, 2, 3]) / 1.5
    assert means == pytest.approx(1e-4 * (1 + snrs))
    for level, snr in enumerate(snrs):
        assert energies[index == level].mean() == pytest.approx(means[level], rel=5e-4)
        assert energies[index == level].var() == pytest.approx(1e-8 * (2 * snr + 1) / 10_000, rel=0.06)


def test_the_snr_may_be_that_of_the_weakest_level():
    primary = {"levels": [0, 2, 6], "snr_db": 0, "snr_of": "weakest"}
    means = draw_energies(scenario(primary=primary, sensor={"noise_dbfs": -20}), 1, 0)[2]
    assert means == pytest.approx([0.01, 0.02, 0.04])


@pytest.mark.parametrize("waveform", ["psk", "ofdm"])
@pytest.mark.parametrize(("snr_db", "samples"), [(-12, 1000), (10, 9)])
def test_drawn_energies_agree_with_those_of_iq(waveform, snr_db, samples):
    drawn, measured = (
        steady(snr_db, waveform=waveform, sensor={"samples": kind, "slot_samples": samples})
        for kind in ("energies", "iq")
    )
    assert not np.allclose(drawn, measured)
    assert stats.ks_2samp(drawn, measured).pvalue > 0.001


def test_that_comparison_tells_the_waveforms_apart():
    drawn = steady(10, sensor={"slot_samples": 9})
    measured = steady(10, waveform="ofdm", sensor={"samples": "iq", "slot_samples": 9})
    assert stats.ks_2samp(drawn, measured).pvalue < 1e-9


def test_psk_has_a_constant_envelope_and_ofdm_leaves_its_edges_empty():
    def first_slot(waveform):
        primary = {"levels": [1], "snr_db": 60, "waveform": waveform}
        return Waveform(Truth(scenario(primary=primary)), 0).next_slot()

    assert np.abs(first_slot("psk")) == pytest.approx(10, rel=0.01)
    spectrum = np.abs(np.fft.fft(first_slot("ofdm"))) ** 2
    assert spectrum[4000:6000].mean() < 1e-5 * spectrum[:4000].mean()


@pytest.mark.parametrize(
    ("fading", "variance"),
    [
        ({"kind": "rayleigh"}, 1),
        ({"kind": "rician"}, 21 / 121),
        ({"kind": "rician", "k_factor_db": 0}, 3 / 4),
    ],
)
def test_fading_keeps_the_mean_and_combining_narrows_it(fading, variance):
    fades = steady(40, 20_000, fading=fading) / 1e4
    assert (fades.mean(), fades.var()) == pytest.approx((1, variance), rel=0.06)
    assert steady(40, combine_slots=8, fading=fading).var() / 1e8 == pytest.approx(variance / 8, rel=0.1)


def test_a_fade_lasts_a_block():
    blocks = steady(80, 9000, fading={"kind": "rayleigh", "block_slots": 9}).reshape(-1, 9)
    assert (blocks.std(axis=1) / blocks.mean(axis=1)).max() < 1e-3
    assert blocks[:, 0].std() > 0.8 * blocks.mean()


def test_drift_scales_noise_and_signal_alike():
    drift = {"gain_db": 6, "start_slot": 100, "slots": 200}
    gain_db = 10 * np.log10(steady(0, 400, drift=drift) / steady(0, 400))
    assert gain_db == pytest.approx(np.interp(np.arange(400), [100, 300], [0, 6]))


@pytest.mark.parametrize("samples", ["energies", "iq"])
def test_impulses_hit_their_share_of_slots(samples):
    sensor = {"samples": samples, "slot_samples": 500, "impulse_share": 0.1, "impulse_db": 10}
    energies = steady(-100, sensor=sensor)
    assert (energies > 5).mean() == pytest.approx(0.1, abs=0.015)
    assert energies[energies > 5].mean() == pytest.approx(11, rel=0.01)


@pytest.mark.parametrize("waveform", ["psk", "ofdm"])
@pytest.mark.parametrize(("noise_dbfs", "least_error"), [(-48, 0.05), (-2, 0.3)])
def test_the_truth_allows_for_quantising_and_clipping(waveform, noise_dbfs, least_error):
    sensor = {"format": "cu8", "noise_dbfs": noise_dbfs, "slot_samples": 2000}
    scene = scenario(primary={"levels": [1], "snr_db": 3, "waveform": waveform}, sensor=sensor)
    energies, _, (mean,) = draw_energies(scene, 300, 0)
    assert energies.mean() == pytest.approx(mean, rel=0.005)
    assert abs(mean / (10 ** (noise_dbfs / 10) * (1 + 10**0.3)) - 1) > least_error


def test_dc_is_removed_from_real_samples():
    truth = Truth(scenario(primary={"levels": [0]}, sensor={"slot_samples": 4}))
    sensor = make_sensor(truth, SensingSettings(remove_dc=True), 0)
    assert np.mean([sensor.next_energy(0.0) for _ in range(2000)]) == pytest.approx(0.75e-4, rel=0.05)
