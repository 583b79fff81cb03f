"""Undo the channel."""

from typing import NamedTuple

import numpy as np

from sdrshare._arrays import Iq
from sdrshare._jit import kernel
from sdrshare.modem.burst._channel import estimate_channel
from sdrshare.modem.burst._ofdm import BINS, DATA, FAST_MATH, Singles


class Equalised(NamedTuple):
    """The data cells after the preamble, and the channel's power gain at each.

    ``sinr`` is a ratio of powers, as if the disturbance on our carriers filled the sampled band.
    """

    cells: Iq
    gains: Singles
    sinr: float


def equalise(spectra: Iq, dc_carrier: float) -> Equalised:
    """``spectra`` has a row for each symbol, the preamble first. The receiver's DC lay at ``dc_carrier``."""
    polynomial, turns, clock_steps, sinr = estimate_channel(spectra, dc_carrier)
    return Equalised(*_divide(spectra, polynomial, turns, clock_steps), sinr)


@kernel(fastmath=FAST_MATH)
def _divide(spectra: Iq, polynomial: Iq, turns: Iq, clock_steps: Iq) -> tuple[Iq, Singles]:
    symbols, carriers = len(spectra), len(clock_steps)
    cells = np.empty((symbols - 1, DATA.shape[1]), np.complex64)
    gains = np.empty((symbols - 1, DATA.shape[1]), np.float32)
    clock, model = np.empty(carriers, np.complex64), np.empty(carriers, np.complex64)
    for k in range(carriers):
        clock[k] = 1
    for s in range(1, symbols):
        t, factor = np.float32(2 * s / (symbols - 1) - 1), turns[s]
        for k in range(carriers):
            clock[k] *= clock_steps[k]
            model[k] = 0
        for p in range(len(polynomial)):
            for k in range(carriers):
                model[k] += polynomial[p, k] * factor
            factor *= t
        for k in range(carriers):
            model[k] *= clock[k]
        for n in range(DATA.shape[1]):
            channel = model[DATA[s, n]]
            gain = channel.real * channel.real + channel.imag * channel.imag + np.float32(1e-20)
            cell, scale = spectra[s, BINS[DATA[s, n]]] * channel.conjugate(), np.float32(1) / gain
            cells[s - 1, n], gains[s - 1, n] = complex(cell.real * scale, cell.imag * scale), gain
    return cells, gains
