"""What a monitor may hear, with the truth beside it. tools/measure_monitor.py uses these too."""

from dataclasses import dataclass

import numpy as np

from sdrshare.modem.burst import frame_sizes, modulate
from sdrshare.modem.primary import SinrMeter, primary_samples
from tests.modem.impairments import ECHOES, RATE_HZ, clocked, echoed, eight_bits, mistuned, noise

REPORT = 20_000
SLOT = 4000


def power(db):
    return 10 ** (np.asarray(db, float) / 10)


def primary(powers, first_sample=123, error_hz=18e3, echoes=ECHOES):
    """The primary at one power for each sample, through echoes and tuning error."""
    return mistuned(echoed(np.sqrt(powers) * primary_samples(first_sample, len(powers)), echoes), error_hz)


def hopping(random, count, levels=(0, 1, 2, 3), mean_dwell=200_000, grid=SLOT):
    """A power for each sample. It starts at the last level, and no dwell is under two slots."""
    powers, at, level = np.empty(count), 0, len(levels) - 1
    while at < count:
        dwell = max(round(random.gamma(4, mean_dwell / 4) / grid) * grid, 2 * SLOT)
        powers[at : at + dwell] = levels[level]
        at, level = at + dwell, (level + random.integers(1, len(levels))) % len(levels)
    return powers


def bursts(random, count, burst_samples=5 * SLOT):
    """Our own OFDM bursts, one after another, at a power of 1."""
    frames, size = frame_sizes(1, burst_samples, 0)
    made = [
        modulate(n, 1, [random.bytes(size) for _ in range(frames)], burst_samples, 0)
        for n in range(-(-count // burst_samples))
    ]
    return mistuned(np.concatenate(made)[:count], random.uniform(-25e3, 25e3))


def tone(count, frequency_hz):
    return mistuned(np.ones(count), frequency_hz)


def slipped(samples, ppm):
    return samples[np.minimum((np.arange(len(samples)) * (1 + ppm * 1e-6)).astype(int), len(samples) - 1)]


def interpolated(samples, ppm):
    times = np.arange(len(samples))
    return np.interp(times * (1 + ppm * 1e-6), times, samples)


def rice(random, count, doppler_hz, k_db=10):
    """A gain for each sample, with a mean power of 1."""
    knots = np.arange(0, count + 500, 500)
    shifts = doppler_hz / RATE_HZ * np.cos(random.uniform(0, np.pi, 16))
    scattered = np.exp(2j * np.pi * (np.outer(knots, shifts) + random.random(16))).sum(axis=1) / 4
    return np.interp(np.arange(count), knots, (np.sqrt(power(k_db)) + scattered) / np.sqrt(power(k_db) + 1))


def wandering(random, count, linewidth_hz=10, drift_hz_per_s=1000):
    """A cheap tuner's oscillator."""
    walk = np.cumsum(random.normal(0, np.sqrt(2 * np.pi * linewidth_hz / RATE_HZ), count))
    return np.exp(1j * (walk + np.pi * drift_hz_per_s * (np.arange(count) / RATE_HZ) ** 2))


def measured(samples, report_samples=REPORT):
    return SinrMeter(report_samples).push(samples.astype(np.complex64))


@dataclass(frozen=True)
class Scene:
    """``heard`` is the sum of ``signal`` and a disturbance, and of ``dc``, which is neither."""

    signal: np.ndarray
    heard: np.ndarray
    dc: complex = 0

    def outcomes(self, report_samples=REPORT):
        """For each report: the share that is active, the true SINR in dB, and the measurement or None."""
        reports = {each.start_sample: each for each in measured(self.heard, report_samples)}
        least = 1e-6 * np.mean(np.abs(self.signal) ** 2)
        for start in range(0, len(self.heard) - report_samples, report_samples):
            signal, heard = (each[start : start + report_samples] for each in (self.signal, self.heard))
            powers, rest = np.abs(signal) ** 2, np.mean(np.abs(heard - signal - self.dc) ** 2)
            active = np.mean(powers.reshape(-1, 4).max(axis=1) > least)
            yield active, 10 * np.log10(powers.mean() / rest + 1e-30), reports.get(start)


def through_a_dongle(signal, disturbance, dc=0.02 - 0.01j):
    """With a DC offset and 8 bits, at a gain that leaves 12 dB above the loudest slot."""
    heard = signal + disturbance
    gain = 0.25 / np.sqrt(np.mean(np.abs(heard[: len(heard) // SLOT * SLOT].reshape(-1, SLOT)) ** 2, 1).max())
    return Scene(gain * signal, eight_bits(gain * heard + dc), dc)


def stepping_interference(random, count, mean_dwell=200_000, grid=SLOT):
    """Four levels through echoes, 18 kHz, 20 ppm and 8 bits, with noise 22 or 10 dB under the strongest."""
    signal = clocked(primary(hopping(random, count, mean_dwell=mean_dwell, grid=grid)), 20)
    noise_powers = hopping(random, count, 3 * power([-10, -22]), 1.5 * mean_dwell, grid=1)
    return through_a_dongle(signal, np.sqrt(noise_powers) * noise(random, count))
