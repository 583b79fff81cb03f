from itertools import pairwise

import numpy as np
import pytest

from sdrshare import InputError
from sdrshare.modem.primary import SinrMeter
from tests.modem.impairments import RATE_HZ, noise
from tests.modem.primary import scenes
from tests.modem.primary.scenes import REPORT, SLOT, Scene, measured, power, primary, through_a_dongle


@pytest.fixture
def random():
    return np.random.default_rng(1)


def errors_db(scene, report_samples=REPORT):
    outcomes = scene.outcomes(report_samples)
    return np.array([report.sinr_db - truth for share, truth, report in outcomes if share > 0.1])


def steady(random, reports=3, **path):
    return (10 * primary(np.ones(reports * REPORT), **path) + noise(random, reports * REPORT)).astype("c8")


@pytest.fixture(scope="module")
def scene():
    return scenes.stepping_interference(np.random.default_rng(1), 400_000, mean_dwell=40_000, grid=1)


@pytest.mark.parametrize("report_samples", [SLOT, 4321, REPORT, 70_001])
def test_hopping_levels_under_stepping_noise_are_measured_and_idle_is_told(scene, report_samples):
    reports = measured(scene.heard, report_samples)
    assert [each.start_sample for each in reports] == list(range(0, 400_001 - report_samples, report_samples))
    assert report_samples > REPORT or any(each.sinr_db is None for each in reports)
    for report in reports:
        span = slice(report.start_sample, report.start_sample + report.samples)
        signal, rest = (np.abs(x[span]) ** 2 for x in (scene.signal, scene.heard - scene.signal - scene.dc))
        if signal.max() < 1e-6:
            assert report.sinr_db is None
        elif np.count_nonzero(signal > 1e-6) > 500:
            assert report.sinr_db == pytest.approx(10 * np.log10(signal.sum() / rest.sum()), abs=0.4)


SPOILERS = {
    "slips": lambda _, x: scenes.slipped(x, 40),
    "interpolation": lambda _, x: scenes.interpolated(x, -40),
    "fading": lambda random, x: x * scenes.rice(random, len(x), 30, k_db=3),
    "oscillator": lambda random, x: x * scenes.wandering(random, len(x), 3, 20_000),
}


@pytest.mark.parametrize("sinr_db", [-5, 30])
@pytest.mark.parametrize("spoiler", SPOILERS)
def test_what_a_cheap_receiver_does_to_the_primary_is_not_disturbance(random, spoiler, sinr_db):
    signal = primary(np.ones(6 * REPORT), error_hz=-47_400, echoes=((0, 0.7), (7, 0.7j), (20, 1)))
    scene = through_a_dongle(SPOILERS[spoiler](random, signal), noise(random, len(signal), power(-sinr_db)))
    assert np.abs(errors_db(scene)).max() < (0.2 if sinr_db > 0 else 0.5)


@pytest.mark.parametrize("step_sample", [REPORT - 2, REPORT + 2, REPORT + 7000, REPORT + 7210])
@pytest.mark.parametrize("levels", [(1, 1000), (1000, 1)])
def test_a_step_of_30_db_is_not_disturbance(random, step_sample, levels):
    powers = np.where(np.arange(3 * REPORT) < step_sample, *levels)
    powers[:SLOT] = 1000
    signal = primary(powers)
    assert np.abs(errors_db(Scene(signal, signal + noise(random, len(signal), 0.1)))).max() < 0.3


@pytest.mark.parametrize("kind", ["bursts", "tone on a line", "tone out of band", "click"])
def test_any_kind_of_interference_counts_in_full(random, kind):
    count = 3 * REPORT
    rest = {
        "bursts": lambda: scenes.bursts(random, count) * (np.arange(count) % REPORT > 13_100),
        "tone on a line": lambda: scenes.tone(count, 18e3 + 200e3),
        "tone out of band": lambda: scenes.tone(count, 951e3),
        "click": lambda: 100.0 * (np.arange(count) % REPORT == 7777),
    }[kind]()
    signal = 5 * primary(np.ones(count))
    assert np.abs(errors_db(Scene(signal, signal + rest + noise(random, count, 0.01)))).max() < 0.3


@pytest.mark.parametrize("error_hz", [-50_000, -2500, 0, 18_000, 47_500])
def test_the_tuning_error_is_found_in_the_first_report(random, error_hz):
    meter = SinrMeter(REPORT)
    assert meter.tuning_error is None
    (report,) = meter.push(steady(random, 1, error_hz=error_hz))
    assert meter.tuning_error * RATE_HZ == pytest.approx(error_hz, abs=20)
    assert report.sinr_db == pytest.approx(20, abs=0.2)


def test_a_primary_first_heard_faintly_reads_true_as_soon_as_it_is_strong(random):
    signal = primary(np.repeat([0.01, 0.01, 300, 300], REPORT), error_hz=35e3)
    assert abs(errors_db(Scene(signal, signal + noise(random, len(signal))))[2]) < 0.2


def test_neither_chunks_nor_scale_change_a_result_and_no_report_waits(random):
    samples, meter, reports = steady(random), SinrMeter(REPORT), []
    edges = [0, 1, 1, 399, REPORT - 1, REPORT, 2 * REPORT + 5, 3 * REPORT]
    for start, end in pairwise(edges):
        reports += meter.push(samples[start:end])
        assert len(reports) == end // REPORT
    assert reports == measured(samples)
    for scale in (1e-22, 1e22):
        scaled = [each.sinr_db for each in measured(scale * samples)]
        assert scaled == pytest.approx([each.sinr_db for each in reports], abs=0.01)


def test_lost_samples_void_their_reports_and_keep_the_time(random):
    samples, meter = steady(random, 6), SinrMeter(REPORT)
    reports = meter.push(samples[:30_000]) + meter.push(samples[65_000:100_000], lost_samples=35_000)
    reports += meter.push(samples[:REPORT], lost_samples=10**6 * REPORT)
    assert [each.start_sample // REPORT for each in reports] == [0, 4, 10**6 + 5]
    assert meter.counters["lost"] == 10**6 + 3


@pytest.mark.parametrize(
    ("value", "count", "counter"),
    [
        (np.nan, 1, "not_finite"),
        (np.inf, 1, "not_finite"),
        (0, REPORT, "dead"),
        (2j, REPORT, "dead"),
        (0, 900, "dead"),
    ],
)
def test_a_broken_stream_gives_no_report(random, value, count, counter):
    samples, meter = steady(random), SinrMeter(REPORT)
    samples[REPORT : REPORT + count] = value
    assert [each.start_sample for each in meter.push(samples)] == [0, 2 * REPORT]
    assert meter.counters[counter] == 1


def test_a_noiseless_file_reads_as_capped_and_idle():
    powers = np.repeat([0, 0, 1, 0, 0, 3, 0, 0], 25_100)
    reports = measured(primary(powers, error_hz=0, echoes=((0, 1),)))
    assert [each.sinr_db for each in reports] == [60, 60, None, None, 60, 60, None, None]


def test_a_report_too_short_to_measure_is_refused():
    with pytest.raises(InputError, match="at least 4000"):
        SinrMeter(3999)
