"""Bursts of random frames, and their way to a receiver."""

import numpy as np

from sdrshare.modem.burst import Demodulator, frame_sizes, modulate
from tests.modem.impairments import clocked, mistuned, noise

SAMPLES, EDGE = 15_984, 100


def burst(random, scheme, samples=SAMPLES, edge=EDGE, burst_id=None):
    """The samples, and the frames in them."""
    count, size = frame_sizes(scheme, samples, edge)
    frames = [random.bytes(size) for _ in range(count)]
    burst_id = int(random.integers(2**32)) if burst_id is None else burst_id
    return modulate(burst_id, scheme, frames, samples, edge), frames


def padded(samples, before=700, after=100):
    return np.pad(samples, (before, after))


def noisy(random, samples, snr_db):
    return samples + noise(random, len(samples), 10 ** (-snr_db / 10))


def rough(samples):
    """The worst tuning and clock that the modem is meant for."""
    return mistuned(clocked(samples, 40), 50e3)


def chirps(count, period, width=0.8):
    """A sweep over ``width`` of the band, repeated exactly, with a power of 1."""
    times = np.arange(count) % period - period / 2
    return np.exp(1j * np.pi * width * times**2 / period)


def receive(samples):
    return Demodulator().push(samples.astype(np.complex64))


def frame_error_rate(random, scheme, snr_db, frames, channel=lambda samples: samples):
    """A burst that is not found loses all its frames. Each waveform meets several draws of the noise."""
    sent = good = 0
    while sent < frames:
        samples, payloads = burst(random, scheme)
        arriving = channel(padded(samples, int(random.integers(300, 600))))
        for _ in range(5):
            for found in receive(noisy(random, arriving, snr_db)):
                good += sum(got == payload for got, payload in zip(found.frames, payloads, strict=True))
            sent += len(payloads)
    return 1 - good / sent
