"""Random bands for the survey: emitters of several waveforms, and a receiver's faults."""

from dataclasses import dataclass

import numpy as np
import scipy.fft

RATE_HZ = 2e6
WAVEFORMS = ("psk", "fsk", "ofdm", "noise", "ook")
NOISE_POWER = 1e-4


@dataclass
class Emitter:
    """``snrs_db`` are in band, and None is idle."""

    offset_hz: float
    width_hz: float
    snrs_db: tuple
    dwell_s: float = 0.03
    waveform: str = "noise"
    # A transmit filter cuts the side lobes beyond 1.5 widths. The changes of level come after it.
    is_filtered: bool = False

    def powers(self):
        noise = NOISE_POWER * self.width_hz / RATE_HZ
        return np.array([0 if snr is None else noise * 10 ** (snr / 10) for snr in self.snrs_db])


def gaussian(random, count):
    return random.standard_normal(2 * count, np.float32).view(np.complex64) * np.float32(0.5**0.5)


def filtered(samples, gain):
    frequencies = scipy.fft.fftfreq(len(samples), 1 / RATE_HZ).astype(np.float32)
    return scipy.fft.ifft(scipy.fft.fft(samples) * gain(frequencies).astype(np.float32))


def tone(offset_hz, count):
    phase = (offset_hz / RATE_HZ * np.arange(count) % 1 * 2 * np.pi).astype(np.float32)
    return np.cos(phase) + 1j * np.sin(phase)


def waveform(random, name, width_hz, count):
    """Of power 1, at 0 Hz."""

    def held(values, rate_hz):
        length = round(RATE_HZ / rate_hz)
        return np.repeat(random.choice(values, count // length + 1), length)[:count]

    if name == "carrier":
        samples = np.ones(count)
    elif name == "noise":
        samples = filtered(gaussian(random, count), lambda f: abs(f) < width_hz / 2)
    elif name == "psk":
        roll_off = random.uniform(0.2, 0.5)
        length = round(RATE_HZ * (1 + roll_off) / width_hz)
        pulses = np.zeros(count, np.complex64)
        pulses[::length] = 1j ** random.integers(4, size=len(pulses[::length]))
        samples = filtered(
            pulses,
            lambda f: np.cos(np.pi / 2 * ((abs(f) * length / RATE_HZ - 0.5) / roll_off + 0.5).clip(0, 1)),
        )
    elif name == "square psk":
        samples = held([1, 1j, -1, -1j], width_hz / 2)
    elif name == "fsk":
        index = random.choice([0.5, 1, 2, 4])
        baud = width_hz / (1 + index)
        samples = np.exp(1j * np.cumsum(held([-1, 1], baud)) * (np.pi * index * baud / RATE_HZ))
    elif name == "ook":
        samples = held([0.0, 1.0], width_hz / 2)
    else:
        length = round(RATE_HZ / width_hz * 48)
        grid = np.zeros((count // length + 1, length), np.complex64)
        grid[:, np.r_[-24:0, 1:25]] = 1j ** random.integers(4, size=(len(grid), 48))
        symbols = scipy.fft.ifft(grid)
        samples = np.hstack([symbols[:, -length // 8 :], symbols]).ravel()[:count]
    return (samples / np.sqrt(np.mean(abs(samples) ** 2))).astype(np.complex64)


def keying(random, emitter, count):
    """Amplitudes. The levels come in turn, and a dwell is within half of its mean."""
    lengths = random.uniform(0.5, 1.5, int(2 * count / RATE_HZ / emitter.dwell_s) + 2) * emitter.dwell_s
    levels = len(emitter.snrs_db)
    order = np.cumsum(random.integers(1, max(2, levels), len(lengths))) % levels
    amplitudes = np.sqrt(emitter.powers()).astype(np.float32)[order]
    return np.repeat(amplitudes, np.ceil(lengths * RATE_HZ).astype(int))[:count]


def signal(random, emitter, count):
    samples = waveform(random, emitter.waveform, emitter.width_hz, count)
    if emitter.is_filtered and emitter.waveform not in ("noise", "psk"):
        samples = filtered(samples, lambda f: abs(f) < 0.75 * emitter.width_hz)
    return samples * keying(random, emitter, count) * tone(emitter.offset_hz, count)


def band(random, emitters, duration_s, dc=0.02, tilt_db=0.0, rolls_off=False, image_db=None):
    count = round(duration_s * RATE_HZ)
    samples = gaussian(random, count) * np.float32(NOISE_POWER**0.5)
    if tilt_db or rolls_off:
        samples = filtered(
            samples,
            lambda f: (
                10 ** (tilt_db * f / RATE_HZ / 20) / np.sqrt(1 + rolls_off * (f / 0.43 / RATE_HZ) ** 40)
            ),
        )
    for emitter in emitters:
        samples += signal(random, emitter, count)
    if image_db is not None:
        samples += 10 ** (image_db / 20) * samples.conj()
    return (samples + dc).astype(np.complex64)


def random_emitters(random, is_filtered=True):
    """25, 100 and 200 kHz wide, with dwells of 4 to 150 ms and two or three levels. One never idles."""
    widths = np.array([25e3, 100e3, 200e3])
    while True:
        offsets = random.uniform(-800e3 + widths / 2, 800e3 - widths / 2)
        gaps = abs(offsets - np.roll(offsets, 1)) - (widths + np.roll(widths, 1)) / 2
        if gaps.min() > 50e3:
            break
    emitters, busy = [], random.integers(3)
    for index, (offset_hz, width_hz) in enumerate(zip(offsets, widths, strict=True)):
        snrs = random.uniform(4, 22) + np.cumsum([0, *random.uniform(3, 9, random.integers(1, 3))])
        snrs_db = tuple(snrs) if index == busy else (None, *snrs[:-1])
        dwell_s = np.exp(random.uniform(np.log(0.004), np.log(0.15)))
        emitters.append(
            Emitter(offset_hz, width_hz, snrs_db, dwell_s, str(random.choice(WAVEFORMS)), is_filtered)
        )
    return sorted(emitters, key=lambda emitter: emitter.offset_hz)


def is_at(emitter, offset_hz, bandwidth_hz):
    return abs(offset_hz - emitter.offset_hz) < 0.15 * emitter.width_hz and (
        0.5 < bandwidth_hz / emitter.width_hz < 1.5
    )


def as_cu8(samples):
    return np.clip(np.floor(samples.view(np.float32) * 127.5 + 128), 0, 255).astype(np.uint8)


def has_levels(emitter, powers):
    """Each within 1 dB, once the noise is allowed for: it may be tilted, and the width is only near."""
    noise = NOISE_POWER * emitter.width_hz / RATE_HZ
    least, most = (emitter.powers() + 0.4 * noise) / 10**0.1, (emitter.powers() + 1.8 * noise) * 10**0.1
    return len(powers) == len(least) and bool(np.all((least < powers) & (powers < most)))
