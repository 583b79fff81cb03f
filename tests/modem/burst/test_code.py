from fractions import Fraction

import numpy as np
import pytest

from sdrshare.modem.burst._code import decode, encode
from tools.measure_modem import distance_spectrum


def encoded(frames):
    every = np.arange(2 * (8 * frames.shape[1] + 6), dtype=np.uint32)
    signs = np.empty(len(frames) * len(every), np.int8)
    encode(np.frombuffer(frames.tobytes(), np.uint8).reshape(frames.shape), every, every, len(every), signs)
    return signs.reshape(len(frames), -1), every


def test_the_decoder_finds_the_likeliest_of_all_codewords():
    frames = np.arange(256, dtype=np.uint8)[:, None]
    codewords, every = encoded(frames)
    soft = np.random.default_rng(0).standard_normal((300, len(every))).astype(np.float32)
    decoded = np.empty((len(soft), 1), np.uint8)
    decode(soft.ravel(), every, every, len(every), decoded)
    likelihoods = soft @ codewords.T
    # Soft values are rounded to a 32nd of their mean.
    assert (likelihoods.max(1) - likelihoods[np.arange(len(soft)), decoded[:, 0]]).max() < 0.2


def test_metrics_do_not_overflow_on_a_long_run_of_the_largest_soft_values():
    frames = np.random.default_rng(1).integers(256, size=(1, 600), dtype=np.uint8)
    codewords, every = encoded(frames)
    soft = codewords[0].astype(np.float32)
    soft[2000:2800] *= 30
    decoded = np.empty_like(frames)
    decode(soft, every, every, 0, decoded)
    assert (decoded == frames).all()


@pytest.mark.parametrize(("rate", "distance", "paths"), [("1/2", 10, 11), ("2/3", 6, 1), ("3/4", 5, 8)])
def test_the_free_distances_are_the_known_ones(rate, distance, paths):
    spectrum = distance_spectrum(Fraction(rate)) * Fraction(rate).numerator
    assert spectrum[: distance + 1] == pytest.approx([0] * distance + [paths])
