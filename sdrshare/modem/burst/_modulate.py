"""Frames to the samples of one burst."""

from collections.abc import Sequence

import numpy as np
from scipy import fft

from sdrshare._arrays import Iq
from sdrshare._errors import InputError
from sdrshare._jit import kernel
from sdrshare.modem.burst._frames import to_cells
from sdrshare.modem.burst._layout import HEADER_FRAMING, Header, Layout, burst_layout, frame_sizes
from sdrshare.modem.burst._ofdm import (
    BINS,
    DATA,
    FAST_MATH,
    FFT_SAMPLES,
    FIRST_FRAME_SYMBOL,
    FIRST_WINDOW_SAMPLES,
    HALF_GUARD_SAMPLES,
    HEADER_SYMBOLS,
    KNOWN,
    PILOTS,
    PREAMBLE_SAMPLES,
    SYMBOL_SAMPLES,
    random_signs,
)

CREST_DB = 10.0
# Lower by as much as a short burst's own mean power can fall short of 1.
_PEAK_POWER = 10 ** ((CREST_DB - 0.3) / 10)
_CELL_AMPLITUDE = FFT_SAMPLES / np.sqrt(len(BINS))


def _filler() -> Iq:
    """One period of a signal with the spectrum and the power of the rest."""
    spectrum = np.zeros(FFT_SAMPLES, np.complex64)
    spectrum[BINS] = random_signs("filler", 2 * len(BINS)).astype(np.float32).view(np.complex64)
    return fft.ifft(spectrum * np.float32(_CELL_AMPLITUDE / np.sqrt(2)))


_FILLER = _filler()


def modulate(burst_id: int, scheme: int, frames: Sequence[bytes], samples: int, edge_samples: int) -> Iq:
    """One burst as complex64, with a power of 1 throughout and no peak more than ``CREST_DB`` above it.

    Args:
        burst_id: 32 bits, which the receiver reports.
        scheme: An index into ``SCHEMES``.
        frames: As many payloads, and as long, as ``frame_sizes`` says.
        samples: The burst's whole length.
        edge_samples: How many samples at each end carry no data, so that a transmitter may ramp them.
    """
    layout = burst_layout(scheme, samples, edge_samples)
    if layout is None:
        raise InputError(f"no frame fits in {samples:,} samples with edges of {edge_samples}; send more")
    count, size = frame_sizes(scheme, samples, edge_samples)
    if len(frames) != count or any(len(frame) != size for frame in frames):
        raise InputError(
            f"this burst takes {count} frames of {size} bytes, as frame_sizes says, "
            f"not {len(frames)} of {sorted({len(frame) for frame in frames})}"
        )
    burst = np.tile(_FILLER, -(-samples // FFT_SAMPLES))[:samples]
    each = layout.framing.frames
    for segment in range(layout.segments):
        header = Header(burst_id, scheme, samples, edge_samples, segment)
        start = edge_samples + segment * layout.segment_samples
        _write_segment(header, layout, frames[segment * each : (segment + 1) * each], burst[start:])
    _clip(burst.view(np.float32))
    return burst


def _write_segment(header: Header, layout: Layout, frames: Sequence[bytes], out: Iq) -> None:
    """Overwrite the start of ``out`` with the preamble, the header and the frames."""
    spectra = np.zeros((layout.symbols, FFT_SAMPLES), np.complex64)
    spectra[0, BINS] = KNOWN[0] * _CELL_AMPLITUDE
    _place(to_cells(HEADER_FRAMING, [header.pack()], 0, HEADER_SYMBOLS), 1, spectra)
    cells = to_cells(layout.framing, frames, header.burst_id, layout.symbols - FIRST_FRAME_SYMBOL)
    _place(cells, FIRST_FRAME_SYMBOL, spectra)
    bodies = fft.ifft(spectra, overwrite_x=True)
    first = PREAMBLE_SAMPLES - SYMBOL_SAMPLES
    out[:FIRST_WINDOW_SAMPLES] = bodies[0, -FIRST_WINDOW_SAMPLES:]
    symbols = out[first : first + layout.symbols * SYMBOL_SAMPLES].reshape(layout.symbols, -1)
    np.concatenate([bodies[:, -HALF_GUARD_SAMPLES:], bodies, bodies[:, :HALF_GUARD_SAMPLES]], 1, symbols)


@kernel()
def _place(cells: Iq, first_symbol: int, spectra: Iq) -> None:
    amplitude = np.float32(_CELL_AMPLITUDE)
    for row in range(len(cells)):
        symbol = first_symbol + row
        spectrum = spectra[symbol]
        for n in range(DATA.shape[1]):
            spectrum[BINS[DATA[symbol, n]]] = cells[row, n] * amplitude
        for n in range(PILOTS.shape[1]):
            spectrum[BINS[PILOTS[symbol, n]]] = KNOWN[symbol, PILOTS[symbol, n]] * amplitude


@kernel(fastmath=FAST_MATH)
def _clip(rails: Iq) -> None:
    """About one sample in 10,000 is touched, which leaves the distortion near -50 dB."""
    for n in range(len(rails) // 2):
        power = rails[2 * n] * rails[2 * n] + rails[2 * n + 1] * rails[2 * n + 1]
        if power > np.float32(_PEAK_POWER):
            scale = np.sqrt(np.float32(_PEAK_POWER) / power)
            rails[2 * n] *= scale
            rails[2 * n + 1] *= scale
