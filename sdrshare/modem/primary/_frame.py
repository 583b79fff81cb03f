"""The primary's frame, a chirp over 80% of the band, and the filter that compresses it into a pulse."""

import numpy as np
import scipy.fft

from sdrshare._arrays import Floats, Iq

# It divides 2,000, so that every such stretch holds the same energy.
FRAME_SAMPLES = 400
_SWEPT_BINS = 320
# Soft band edges keep the pulse short, and fade one sweep into the next at a steady envelope.
_EDGE_BINS = 32
_BINS = np.rint(scipy.fft.fftfreq(FRAME_SAMPLES) * FRAME_SAMPLES)

# To a bare chirp, a tuning error of whole bins looks just like a delay. These small turns of each bin's
# phase, a Legendre sequence, tell the two apart.
MARKER_RAD: Floats = np.array([0.1 if pow(k + 1, 200, 401) == 1 else -0.1 for k in range(FRAME_SAMPLES)])
_PHASORS = np.exp(1j * (MARKER_RAD - np.pi * _BINS**2 / _SWEPT_BINS))
_ALL_PASS = _PHASORS.conj().astype(np.complex64)


def _make_frame() -> Iq:
    into_edge = np.clip((np.abs(_BINS) - _SWEPT_BINS / 2) / _EDGE_BINS + 0.5, 0, 1)
    frame = scipy.fft.ifft(np.cos(np.pi / 2 * into_edge) ** 2 * _PHASORS)
    return np.asarray(frame / np.sqrt(power_of(frame).mean()), np.complex64)


def power_of(values: Iq) -> Floats:
    powers: Floats = np.abs(values)
    powers *= powers
    return powers


_FRAME = _make_frame()
CREST_DB = float(10 * np.log10(power_of(_FRAME).max()))


def primary_samples(first_sample: int, count: int) -> Iq:
    """A stretch of the primary's endless stream of frames: complex64, of power 1."""
    offset = first_sample % FRAME_SAMPLES
    return np.tile(_FRAME, (offset + count) // FRAME_SAMPLES + 1)[offset : offset + count]


def turns(cycles: Floats) -> Iq:
    return np.exp(-2j * np.pi * cycles).astype(np.complex64)


def compress(samples: Iq, tuning_bins: float) -> Iq:
    """Each frame's impulse response, as (frames, delays). Samples left over end one more, overlapping frame.

    The filter is all-pass, so energy is kept: the primary's gathers at its paths' delays, while that of
    noise, a tone or a click spreads evenly over all delays.
    """
    whole, left_over = divmod(len(samples), FRAME_SAMPLES)
    frames = np.empty((whole + bool(left_over), FRAME_SAMPLES), np.complex64)
    frames.reshape(-1)[: len(samples)] = samples
    frames[whole:, left_over:] = frames[whole - 1, left_over:] * turns(np.array(-tuning_bins))
    frames *= turns(tuning_bins / FRAME_SAMPLES * np.arange(FRAME_SAMPLES))
    frames *= turns(tuning_bins * np.arange(len(frames), dtype=float))[:, None]
    spectra = scipy.fft.fft(frames, overwrite_x=True)
    spectra *= _ALL_PASS
    return scipy.fft.ifft(spectra, overwrite_x=True)
