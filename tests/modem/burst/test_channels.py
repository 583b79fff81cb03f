"""What a burst withstands."""

import numpy as np
import pytest

from sdrshare.modem.burst import SCHEMES, Demodulator
from tests.modem.burst.link import SAMPLES, burst, chirps, frame_error_rate, noisy, padded, receive, rough
from tests.modem.impairments import ECHOES, RATE_HZ, clocked, echoed, eight_bits, mistuned, noise

FASTEST = len(SCHEMES) - 1


@pytest.fixture
def random():
    return np.random.default_rng(16)


@pytest.mark.parametrize("scheme", range(len(SCHEMES)))
def test_least_sinr_is_where_one_frame_in_twenty_fails(random, scheme):
    below, above = (
        frame_error_rate(random, scheme, SCHEMES[scheme].least_sinr_db + offset_db, 100)
        for offset_db in (-0.6, 0.6)
    )
    assert below > 0.05 > above


@pytest.mark.parametrize("scheme", range(len(SCHEMES)))
@pytest.mark.parametrize(("error_hz", "ppm"), [(-50e3, 40), (3906, 0), (50e3, -40)])
def test_all_of_a_cheap_radio_at_once(random, scheme, error_hz, ppm):
    sent, frames = burst(random, scheme, burst_id=2**32 - 1)
    arriving = mistuned(clocked(echoed(padded(sent)), ppm, 0.3), error_hz)
    (found,) = receive(eight_bits(0.1 * noisy(random, arriving, SCHEMES[scheme].least_sinr_db + 4) + 0.2j))
    assert (found.burst_id, found.scheme, found.start_sample) == (2**32 - 1, scheme, 700)
    assert found.frames == frames


@pytest.mark.parametrize("echoes", [((0, 1), (16, 0.1)), ((0, 0.4), (16, 1)), ((0, 1), (8, 0.5), (16, 0.4j))])
def test_the_longest_echoes_cost_no_sinr(random, echoes):
    sent, frames = burst(random, FASTEST)
    (found,) = receive(noisy(random, rough(echoed(padded(sent), echoes)), 28))
    assert found.frames == frames
    assert found.sinr_db > 27.3


@pytest.mark.parametrize("samples", [1500, 5000, SAMPLES])
@pytest.mark.parametrize("snr_db", [0, 14, 28])
def test_sinr_is_unbiased_whether_or_not_frames_decode(random, samples, snr_db):
    sent = np.concatenate([burst(random, FASTEST, samples)[0] for _ in range(12)])
    found = receive(noisy(random, mistuned(echoed(sent), 31e3), snr_db) + 0.5)
    assert len(found) == 12
    assert np.mean([each.sinr_db for each in found]) == pytest.approx(snr_db, abs=0.5)


@pytest.mark.parametrize("scale", [1e-30, 1e30])
def test_any_scale(random, scale):
    sent, frames = burst(random, FASTEST)
    assert [each.frames for each in receive(scale * noisy(random, rough(padded(sent)), 25))] == [frames]


def test_a_long_burst_through_clock_error_and_paths_that_fade_apart(random):
    sent, frames = burst(random, FASTEST, 120_000)
    paths = [
        mistuned(amplitude * np.roll(padded(sent), delay), doppler_hz)
        for (delay, amplitude), doppler_hz in zip(ECHOES, (20, -20, 5), strict=True)
    ]
    (found,) = receive(noisy(random, rough(sum(paths)), 26))
    assert found.frames == frames


def test_phase_noise_is_followed(random):
    sent, frames = burst(random, FASTEST)
    linewidth_hz = 10
    phases = random.normal(0, np.sqrt(2 * np.pi * linewidth_hz / RATE_HZ), SAMPLES).cumsum()
    (found,) = receive(noisy(random, sent * np.exp(1j * phases), 26))
    assert found.frames == frames
    assert found.sinr_db > 22


def test_bursts_back_to_back_30_db_apart_from_different_radios(random):
    sent = [burst(random, n, 4000 + 37 * n) for n in range(len(SCHEMES))]
    parts = [
        mistuned(padded(samples, 0, 16), random.uniform(-50e3, 50e3)) * 10 ** (1.5 * (n % 2))
        for n, (samples, _) in enumerate(sent)
    ]
    found = receive(noisy(random, echoed(np.concatenate(parts)), 24))
    assert [each.frames for each in found] == [frames for _, frames in sent]
    assert [each.start_sample for each in found] == [0, *np.cumsum([len(part) for part in parts[:-1]])]


@pytest.mark.parametrize("step_db", [6, 20])
def test_frames_on_the_quiet_side_of_a_step_survive(random, step_db):
    sent, frames = burst(random, 4)
    disturbance = noise(random, SAMPLES, 10 ** ((step_db - 14) / 10))
    (found,) = receive(noisy(random, sent, 14) + disturbance * (np.arange(SAMPLES) > 7000))
    assert found.frames == frames[:3] + [None] * 5
    (found,) = receive(noisy(random, sent, 14) + disturbance * (abs(np.arange(SAMPLES) - 4000) < 2300))
    assert found.frames == [None] * 3 + frames[3:]


INTERFERENCE = {
    **{f"chirp {n}": lambda _, count, n=n: chirps(count, n) for n in (256, 280, 1120, 2048)},
    "periodic": lambda random, count: np.resize(np.exp(2j * np.pi * random.random(256)), count),
    "carrier": lambda _, count: mistuned(np.ones(count), 123e3),
    "noise": noise,
}


@pytest.mark.parametrize("kind", INTERFERENCE)
def test_interference_neither_blinds_the_detector_nor_keeps_it_busy(random, kind):
    sent, frames = burst(random, 2)
    arriving = noisy(random, mistuned(padded(sent, 100_000), -20e3), 25)
    demodulator = Demodulator()
    (found,) = demodulator.push(arriving + 10**-0.5 * INTERFERENCE[kind](random, len(arriving)))
    assert found.frames == frames
    assert demodulator.counters["false_starts"] + demodulator.counters["bad_headers"] <= 2


def test_a_carrier_as_strong_as_the_burst_costs_only_its_own_carriers(random):
    sent, frames = burst(random, 3)
    (found,) = receive(noisy(random, padded(sent) + mistuned(np.ones(SAMPLES + 800), -301e3), 25))
    assert found.frames == frames
