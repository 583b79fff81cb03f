"""Idle unlocks our full power. The weakest level has a power of 1 here, and the noise is 20 dB under it."""

import numpy as np
import pytest

from sdrshare.modem.primary import SinrMeter
from tests.modem.impairments import eight_bits, noise
from tests.modem.primary import scenes
from tests.modem.primary.scenes import REPORT, SLOT, power, primary


class Air:
    def __init__(self, report_samples=REPORT):
        self.meter, self.random = SinrMeter(report_samples), np.random.default_rng(2)

    def play(self, powers, interference=0, convert=np.complex64, **path):
        """``powers`` has one entry a slot."""
        signal = primary(np.repeat(powers, SLOT), **path)
        return self.meter.push(convert(signal + interference + noise(self.random, len(signal), 0.01)))

    def under_noise(self, powers, level_db):
        return self.play(powers, noise(self.random, len(powers) * SLOT, power(level_db)))

    def under_bursts(self, powers, **path):
        return self.play(powers, np.sqrt(power(12)) * scenes.bursts(self.random, len(powers) * SLOT), **path)


@pytest.fixture
def air():
    air = Air()
    air.play([3] * 5 + [1] * 5)
    return air


def words(reports):
    return ["idle" if each.sinr_db is None else "bound" if each.is_bound else "active" for each in reports]


@pytest.mark.parametrize("report_samples", [SLOT, REPORT, 2 * REPORT])
def test_idle_is_said_under_our_own_bursts(report_samples):
    air = Air(report_samples)
    air.play([1] * 10)
    assert set(words(air.under_bursts([0] * 30))) == {"idle"}


@pytest.mark.parametrize("powers", [[0, 0, 0, 0, 1], [1, 0, 0, 0, 0], [0.15] * 5])
def test_a_restarted_primary_is_noticed_under_our_bursts_by_one_slot_or_at_a_weaker_level(powers):
    for error_hz in np.linspace(15e3, 20e3, 5):
        air = Air()
        air.play([1] * 5)
        path = {"first_sample": int(error_hz) // 7, "error_hz": error_hz}
        assert words(air.under_bursts([0] * 5 + powers, **path)) == ["idle", "active"]


def test_a_clean_tail_of_a_frame_is_active_and_an_echo_of_the_last_dwell_is_not(air):
    for count, word in ((300, "active"), (20, "idle")):
        assert words(air.play([0] * 5, primary(3.0 * (np.arange(REPORT) < count)))) == [word]


@pytest.mark.parametrize("level_db", [20, 35, 60])
def test_a_disturbance_that_could_hide_the_weakest_level_gives_a_bound(air, level_db):
    reports = air.under_noise([0] * 5 + [0, 0, 0, 0, 1], level_db)
    assert words(reports)[0] == "bound"
    assert -level_db - 7 < reports[0].sinr_db < -10
    assert reports[1].sinr_db < -10


def test_a_disturbance_that_could_hide_one_slot_forbids_idle_in_a_long_report():
    air = Air(8 * SLOT)
    air.play([1] * 8)
    rest = noise(air.random, 8 * SLOT, power(19)) * (np.arange(8 * SLOT) < SLOT)
    assert words(air.play([0] * 8, rest)) == ["bound"]


def test_a_short_report_keeps_a_margin_for_a_weaker_level():
    air = Air(SLOT)
    air.play([1] * 3)
    assert words(air.under_noise([0] * 3, 14.7)) == ["bound"] * 3


def test_a_tone_on_one_of_the_primarys_lines_forbids_idle(air):
    assert words(air.play([0] * 5, 3 * scenes.tone(REPORT, 118e3))) == ["bound"]


def test_clipping_does_not_make_a_strong_disturbance_look_weak():
    air = Air()
    air.play([1] * 5, convert=lambda x: eight_bits(0.5 * x))
    reports = air.play([0] * 5 + [1] * 5, noise(air.random, 2 * REPORT, 1e6), lambda x: eight_bits(0.5 * x))
    assert words(reports) == ["bound"] * 2


def test_noise_of_a_single_bit_is_not_taken_for_clipping():
    air = Air()
    air.play([1e4] * 5, convert=lambda x: eight_bits(0.005 * x))
    assert words(air.play([0] * 5, convert=lambda x: eight_bits(0.005 * x))) == ["idle"]


def test_nothing_is_reported_before_a_primary_has_been_found():
    air, count = Air(), 4 * REPORT
    for interference in (
        0,
        scenes.bursts(air.random, count, SLOT),
        scenes.tone(count, 100e3) + scenes.tone(count, -305e3),
        scenes.tone(count, 123e3) * (np.arange(count) % 2011 < 25),
        np.resize(noise(air.random, 400), count),
        np.convolve(noise(air.random, count), np.ones(8), "same"),
    ):
        assert air.play([0] * 20, 10 * interference) == []
    assert air.meter.counters["searching"] == 24
    assert air.meter.tuning_error is None


def test_idle_needs_a_level_to_have_been_seen_whole():
    air = Air()
    assert words(air.play([0, 0, 1, 0, 0] + [0] * 5)) == ["active", "bound"]


def test_a_partly_active_block_is_no_weaker_level(air):
    air.play([0] * 10, primary(1.0 * (np.arange(2 * REPORT) < REPORT + 900)))
    assert words(air.under_bursts([0] * 5)) == ["idle"]


def test_a_rare_weak_level_is_remembered_and_a_fade_is_forgotten_in_time(air):
    air.play([1] * 40 + [0.01] * 3 + [1] * 2)
    assert words(air.under_bursts([0] * 5)) == ["bound"]
    air.play(([1] * 5 + [0] * 5) * 17)
    assert words(air.under_bursts([0] * 5)) == ["idle"]


def test_a_level_is_not_forgotten_while_a_disturbance_hides_it(air):
    reports = air.under_noise(([1000] * 5 + [1] * 5) * 20, 35)
    assert words(reports) == ["active", "bound"] * 20


def test_zeros_from_a_receiver_are_not_idle_however_clean_it_was(air):
    air.play([1e5] * 5)
    assert air.meter.push(np.zeros(REPORT, np.complex64)) == []
