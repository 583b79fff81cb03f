import numpy as np
import pytest

from sdrshare.nodes import load_kit
from sdrshare.sim import AirModel

BLOCK = 8000
FLAT = ["air.echo_delays=[]", "air.echo_gains_db=[]", "air.format=cf32"]
PLACES = ("daemon", "monitor", "receiver")
WEAKEST_MW = 1 / 3


def model_of(*overrides):
    kit = load_kit(None, None, overrides)
    return AirModel(kit.scenario, kit.config, kit.air, BLOCK, seed=1)


def carrier(power_mw):
    return np.full(BLOCK, np.sqrt(power_mw), np.complex64)


def heard(model, primary, secondary, blocks=10):
    mixed = [model.mix(primary, secondary, PLACES) for _ in range(blocks)]
    return {place: np.concatenate([each[place] for each in mixed]) for place in PLACES}


@pytest.mark.parametrize(
    ("primary", "secondary", "expected"),
    [
        (carrier(WEAKEST_MW), None, {"daemon": (-13.76, 18e3), "monitor": (20, 18e3), "receiver": (10, 0)}),
        (None, carrier(0.1), {"daemon": (15, 0), "monitor": (22, 0), "receiver": (33, -18e3)}),
    ],
)
def test_each_path_has_the_scenarios_gain_and_the_tuning_error(primary, secondary, expected):
    for place, samples in heard(model_of(*FLAT), primary, secondary).items():
        spectrum = np.abs(np.fft.fft(samples)) ** 2
        peak = spectrum.argmax()
        snr_db = 10 * np.log10(spectrum[peak] / (spectrum.sum() - spectrum[peak]))
        assert (snr_db, np.fft.fftfreq(len(samples), 1 / 2e6)[peak]) == pytest.approx(
            expected[place], abs=0.3
        )


def test_delay_and_echoes_carry_into_the_next_block():
    model, pulse = model_of("air.format=cf32", "secondary.snr_db=80"), np.zeros(BLOCK, np.complex64)
    pulse[-1] = 1
    model.mix(None, pulse, PLACES)
    powers = np.abs(model.mix(None, None, PLACES)["receiver"]) ** 2
    strongest = np.argsort(-powers)[:3]
    assert list(strongest + 1) == [2, 5, 10]
    assert 10 * np.log10(powers[strongest] / powers.max()) == pytest.approx([0, -12, -18], abs=0.1)


def test_the_outage_counts_active_time_in_which_we_alone_cause_the_miss():
    model, limit_mw = model_of(*FLAT), 9 / 10**3.2
    for primary_mw, secondary_mw in [
        (WEAKEST_MW, 0),  # before the first burst
        (WEAKEST_MW, 0.95 * limit_mw),
        (WEAKEST_MW, 1.05 * limit_mw),
        (WEAKEST_MW / 20, 1.0),  # it misses without us
        (0, 1.0),
    ]:
        model.mix(carrier(primary_mw), carrier(secondary_mw), ())
    tally = model.tally
    assert (tally.first_burst_s, tally.active_s, tally.outage_s) == pytest.approx((0.004, 0.012, 0.004))


def test_a_link_fades_by_itself():
    model = model_of(*FLAT, "wanted_fading.kind=rayleigh", "wanted_fading.doppler_hz=30")
    spreads_db = {
        place: np.std(10 * np.log10(np.mean(np.abs(samples.reshape(-1, BLOCK)) ** 2, axis=1)))
        for place, samples in heard(model, carrier(1), None, blocks=40).items()
    }
    assert spreads_db["monitor"] > 2 > 0.1 > spreads_db["receiver"]


def test_keys_that_the_kit_has_no_use_for_are_named(caplog):
    load_kit(None, None, ["reports.noise_db=1", "secondary.snr_db=30", "secondary.decode_sinr_db=1"])
    assert caplog.messages == ["the kit does not use secondary.decode_sinr_db, reports.noise_db"]
