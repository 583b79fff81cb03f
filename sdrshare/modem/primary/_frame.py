"""The primary's frame, a chirp over 80% of the band, and the filter that compresses it into a pulse."""

from math import cos, sin

import numpy as np
import scipy.fft

from sdrshare._arrays import Floats, Iq
from sdrshare._jit import kernel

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
_ALL_PASS = (_PHASORS.conj() / FRAME_SAMPLES).astype(np.complex64)


def _make_frame() -> Iq:
    into_edge = np.clip((np.abs(_BINS) - _SWEPT_BINS / 2) / _EDGE_BINS + 0.5, 0, 1)
    frame = scipy.fft.ifft(np.cos(np.pi / 2 * into_edge) ** 2 * _PHASORS)
    return np.asarray(frame / np.sqrt(np.mean(np.abs(frame) ** 2)), np.complex64)


def energy_of(rows: Iq) -> Floats:
    """Along the last axis."""
    return np.asarray(np.vecdot(rows, rows).real, float)


_FRAME = _make_frame()
PRIMARY_CREST_DB = float(20 * np.log10(np.abs(_FRAME).max()))


def primary_samples(first_sample: int, count: int) -> Iq:
    """A stretch of the primary's endless stream of frames: complex64, of power 1."""
    offset = first_sample % FRAME_SAMPLES
    return np.tile(_FRAME, (offset + count) // FRAME_SAMPLES + 1)[offset : offset + count]


def turns(cycles: Floats) -> Iq:
    return np.asarray(np.exp(-2j * np.pi * cycles), np.complex64)


def compress(samples: Iq, gain: float, tuning_bins: float) -> tuple[Iq, Iq]:
    """Each frame's impulse response, as (frames, delays). Samples left over end one more, overlapping frame.

    The filter is all-pass, so energy is kept: the primary's gathers at its paths' delays, while that of
    noise, a tone or a click spreads evenly over all delays. The mean is taken out first. Also returns the
    responses to a DC offset, of the first frame and of an overlapping one after it.
    """
    rows = np.empty((-(-len(samples) // FRAME_SAMPLES) + 2, FRAME_SAMPLES), np.complex64)
    _cut_frames(samples, gain, tuning_bins, rows)
    spectra = scipy.fft.fft(rows, overwrite_x=True)
    spectra *= _ALL_PASS
    rows = scipy.fft.ifft(spectra, overwrite_x=True, norm="forward")
    return rows[:-2], rows[-2:]


@kernel(fastmath=True)
def _cut_frames(samples: Iq, gain: float, tuning_bins: float, rows: Iq) -> None:
    """Turns the frames back by the tuning error, and fills the last two rows with a constant turned alike."""
    whole, left_over = len(samples) // FRAME_SAMPLES, len(samples) % FRAME_SAMPLES
    angle = -2 * np.pi * tuning_bins
    frame_turn = complex(cos(angle), sin(angle))
    sample_turn = complex(cos(angle / FRAME_SAMPLES), sin(angle / FRAME_SAMPLES))
    ramp, phasor = rows[-2], 1 + 0j
    for n in range(FRAME_SAMPLES):
        ramp[n] = phasor
        rows[-1, n] = phasor * frame_turn if n < left_over else phasor
        phasor *= sample_turn
    real = imag = np.float32(0)
    for n in range(len(samples)):
        real += samples[n].real
        imag += samples[n].imag
    mean, phasor = np.complex64(complex(real, imag) * (1 / len(samples))), gain + 0j
    for frame in range(len(rows) - 2):
        row, source, factor = rows[frame], samples[frame * FRAME_SAMPLES :], np.complex64(phasor)
        for n in range(min(len(source), FRAME_SAMPLES)):
            row[n] = (source[n] - mean) * factor * ramp[n]
        phasor *= frame_turn
    if left_over:
        for n in range(left_over, FRAME_SAMPLES):
            rows[whole, n] = rows[whole - 1, n]
