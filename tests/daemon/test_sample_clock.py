"""Arrival patterns in virtual time: 1000 samples a second, in chunks of 2."""

from itertools import pairwise

import numpy as np
import pytest

from sdrshare.daemon._sample_clock import SampleClock

CHUNK_S = 0.002


def play(arrivals_s, slip=0.02):
    """For each chunk: how far behind the envelope it came, and whether it was in a rush. And the loss."""
    clock = SampleClock(1000, CHUNK_S, slip)
    clock.start(2, arrivals_s[0])
    lags_s, rushing, lost = [0.0], [clock.has_backlog], 0
    for before_s, now_s in pairwise(arrivals_s):
        clock.arrive(2, now_s, now_s - before_s)
        lags_s.append(now_s - clock.origin_s - clock.samples / 1000)
        rushing.append(clock.has_backlog)
        lost += clock.take_unmarked_loss(now_s)
    return np.array(lags_s), np.array(rushing), lost


def punctual(chunks):
    return 100 + CHUNK_S * np.arange(chunks)


@pytest.mark.parametrize("clock_error", [-2e-4, 0, 2e-4, 0.015])
def test_jitter_and_drift_are_neither_backlog_nor_loss(clock_error):
    jitter_s = np.random.default_rng(0).exponential(0.0002, 30_000)
    lags_s, rushing, lost = play(np.maximum.accumulate(punctual(30_000) * (1 + clock_error) + jitter_s))
    assert lags_s.max() < 0.003
    assert not rushing[100:].any()
    assert lost == 0


def test_a_backlog_after_a_stall_shows_its_true_age():
    due_s = punctual(2000)
    arrivals_s = due_s.copy()
    arrivals_s[500:] = np.maximum(due_s[500:], due_s[1000] + 1e-5 * np.arange(1500))
    lags_s, _, lost = play(arrivals_s)
    assert lags_s == pytest.approx(arrivals_s - due_s, abs=0.001)
    assert lost == 0


def test_a_backlog_at_opening_is_a_rush_until_it_has_drained():
    due_s = punctual(2000)
    _, rushing, _ = play(np.maximum(due_s, due_s[1000] + 1e-4 * np.arange(2000)))
    assert rushing[:1050].all()
    assert not rushing[1200:].any()


def test_unmarked_loss_becomes_time_and_the_stream_is_live_again():
    arrivals_s = punctual(3000)
    arrivals_s[500:] += 0.4
    lags_s, rushing, lost = play(arrivals_s, slip=0.001)
    assert lost == pytest.approx(400, abs=3)
    assert lags_s[1200:].max() < 0.002
    assert not rushing[1200:].any()


def test_a_link_that_is_too_slow_is_never_taken_for_live():
    lags_s, _, lost = play(punctual(5000) * 1.2)
    assert lost == 0
    assert (np.diff(lags_s) > 0).all()


def test_an_outage_is_counted_in_samples():
    clock = SampleClock(1000, CHUNK_S, 0.02)
    assert clock.samples_behind(5.0) == 0
    clock.start(2, 10.0)
    assert clock.samples_behind(13.0005) == 3000
