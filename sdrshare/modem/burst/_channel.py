"""Estimate the channel over a whole segment from its preamble and pilots, and undo it.

The model is H(s, k) = exp(j s (a + b k)) Σ_p c_p(k) t^p, for symbol s at time t in (-1, 1), and carrier k.
a is what remains of the tuning error, b is the clock error, and the polynomial follows fading. Each c_p is
smooth in k, because the echoes lie within the guard interval.
"""

import math
from typing import NamedTuple

import numpy as np

from sdrshare._arrays import Floats, Iq
from sdrshare._jit import kernel
from sdrshare.modem.burst._ofdm import (
    BINS,
    CARRIERS,
    DATA,
    FAST_MATH,
    FFT_SAMPLES,
    HALF_GUARD_SAMPLES,
    KNOWN,
    MOST_SYMBOLS,
    PILOTS,
    SYMBOL_SAMPLES,
    Singles,
)

_SYMBOLS = np.arange(MOST_SYMBOLS)
_SOUNDED = np.unique(PILOTS)
_PILOT_KNOWN = np.take_along_axis(KNOWN, PILOTS, 1)
_PILOT_PLACES = (_SYMBOLS[:, None] * FFT_SAMPLES + BINS[PILOTS]).astype(np.intp)
# The values of a and b that are tried, in radians; b is to 80 ppm each way. The polynomial takes the rest.
_TUNINGS = np.linspace(-0.7, 0.7, 64)
_CLOCKS = np.arange(-80, 81, 20) * 1e-6 * math.tau * SYMBOL_SAMPLES / FFT_SAMPLES
_TUNING_TURNS = np.exp(-1j * _SYMBOLS[:, None] * _TUNINGS).astype(np.complex64)
_CLOCK_TURNS = np.exp(-1j * _CLOCKS[:, None, None] * _SYMBOLS[:, None] * CARRIERS[PILOTS]).astype("c8")
_CLOCK_STEPS = np.exp(1j * _CLOCKS[:, None] * CARRIERS).astype(np.complex64)
# From this many symbols on, the polynomial has a second and a third term.
_TERM_SYMBOLS = (12, 28)


def _smoother(measured: Iq) -> Singles:
    """The Wiener filter from some carriers to all, for paths anywhere in the guard interval."""
    covariance = np.sinc((CARRIERS[measured, None] - CARRIERS) * 2 * HALF_GUARD_SAMPLES / FFT_SAMPLES)
    noise = 1e-3 * np.eye(len(measured))
    return np.ascontiguousarray(np.linalg.solve(covariance[:, measured] + noise, covariance), np.float32)


_FROM_ALL, _FROM_SOUNDED = _smoother(np.arange(len(CARRIERS))), _smoother(_SOUNDED)
_FITTED_PER_TERM = float(np.trace(_FROM_ALL))


class Equalised(NamedTuple):
    """The data cells after the preamble, and the channel's power gain at each.

    ``sinr`` is a ratio of powers, as if the disturbance on our carriers filled the sampled band.
    """

    cells: Iq
    gains: Singles
    sinr: float


def equalise(spectra: Iq) -> Equalised:
    """``spectra`` has a row for each symbol, the preamble first."""
    symbols = len(spectra)
    terms = 1 + sum(symbols >= least for least in _TERM_SYMBOLS)
    preamble = spectra[0].take(BINS) * KNOWN[0]
    first = _smooth(preamble[None], _FROM_ALL)[0]
    pilots = spectra.take(_PILOT_PLACES[:symbols]) * _PILOT_KNOWN[:symbols]
    tuning, clock = _untwist(pilots, first, _CLOCK_TURNS, _TUNING_TURNS)

    # Fit twice: the second time, symbols that met more disturbance than most count for less.
    weights = np.ones(symbols)
    for _ in range(min(terms, 2)):
        polynomial = _smooth(_fit(pilots, first, weights, terms), _FROM_SOUNDED)
        errors, phases, energy = _residuals(pilots, preamble, polynomial)
        ordinary = 1.5 * np.partition(errors, symbols // 2)[symbols // 2] + 1e-20
        weights = ordinary / np.maximum(errors, ordinary)

    known = len(CARRIERS) + (symbols - 1) * PILOTS.shape[1]
    squares = errors[0] * len(CARRIERS) + errors[1:].sum() * PILOTS.shape[1]
    disturbance = squares / (known - terms * _FITTED_PER_TERM) + 1e-20
    sinr = max(energy / known / disturbance - 1, 1e-3) * len(CARRIERS) / FFT_SAMPLES

    # Phase noise: trust each symbol's own phase as far as the phases scatter more than disturbance explains.
    explained = 0.5 / PILOTS.shape[1] * len(CARRIERS) / FFT_SAMPLES / sinr
    trust = max(0.0, 1 - explained / ((phases * phases).sum() / symbols + 1e-20))
    turns = np.exp(1j * (trust * weights * phases + tuning * _SYMBOLS[:symbols])).astype(np.complex64)
    return Equalised(*_divide(spectra, polynomial, turns, _CLOCK_STEPS[clock]), float(sinr))


@kernel(fastmath=FAST_MATH)
def _smooth(rows: Iq, smoother: Singles) -> Iq:
    smooth = np.zeros((len(rows), smoother.shape[1]), np.complex64)
    for row in range(len(rows)):
        real, imag = np.zeros(smoother.shape[1], np.float32), np.zeros(smoother.shape[1], np.float32)
        for source in range(len(smoother)):
            value = rows[row, source]
            for k in range(len(real)):
                real[k] += smoother[source, k] * value.real
                imag[k] += smoother[source, k] * value.imag
        for k in range(len(real)):
            smooth[row, k] = complex(real[k], imag[k])
    return smooth


@kernel(fastmath=FAST_MATH)
def _untwist(pilots: Iq, first: Iq, clock_turns: Iq, tuning_turns: Iq) -> tuple[float, int]:
    """Find the a, and the index of the b, that best align the pilots with the preamble. Take both out."""
    best, tuning, clock = 0.0, 0.0, 0
    for tried in range(len(clock_turns)):
        sums = np.zeros(len(_TUNINGS), np.complex64)
        for s in range(len(pilots)):
            total = np.complex64(0)
            for n in range(pilots.shape[1]):
                total += pilots[s, n] * first[PILOTS[s, n]].conjugate() * clock_turns[tried, s, n]
            for n in range(len(sums)):
                sums[n] += total * tuning_turns[s, n]
        for n in range(1, len(sums) - 1):
            if sums[n].real * sums[n].real + sums[n].imag * sums[n].imag > best * best:
                before, best, after = abs(sums[n - 1]), abs(sums[n]), abs(sums[n + 1])
                vertex = 0.5 * (after - before) / max(2 * best - before - after, abs(after - before), 1e-20)
                tuning, clock = _TUNINGS[n] + vertex * (_TUNINGS[1] - _TUNINGS[0]), tried
    for s in range(len(pilots)):
        turn = complex(math.cos(tuning * s), -math.sin(tuning * s))
        for n in range(pilots.shape[1]):
            pilots[s, n] *= turn * clock_turns[clock, s, n]
    return tuning, clock


@kernel(fastmath=FAST_MATH)
def _fit(pilots: Iq, first: Iq, weights: Floats, terms: int) -> Iq:
    """Weighted least squares in time, for each sounded carrier. Those of one comb share their equations."""
    symbols, teeth = pilots.shape
    polynomial = np.zeros((terms, len(_SOUNDED)), np.complex64)
    for comb in range(4):
        system = np.zeros((terms, terms + teeth), np.complex128)
        for s in range(symbols):
            if s and s % 4 != comb:
                continue
            # The smoothed preamble is worth three pilots, since it has three times the carriers.
            t, weight = 2 * s / (symbols - 1) - 1, weights[s] * (1 if s else 3)
            for p in range(terms):
                power = weight
                for q in range(terms):
                    system[p, q] += power
                    power *= t
                for n in range(teeth):
                    system[p, terms + n] += weight * (pilots[s, n] if s else first[PILOTS[comb, n]])
                weight *= t
        for p in range(terms):
            for q in range(terms):
                factor = system[q, p].real / (system[p, p].real + 1e-30) if q != p else 0.0
                for n in range(terms + teeth):
                    system[q, n] -= factor * system[p, n]
        for p in range(terms):
            for n in range(teeth):
                polynomial[p, PILOTS[comb, n] // 3] = system[p, terms + n] * (1 / (system[p, p].real + 1e-30))
    return polynomial


@kernel(fastmath=FAST_MATH)
def _residuals(pilots: Iq, preamble: Iq, polynomial: Iq) -> tuple[Floats, Floats, float]:
    """For each symbol the mean square error and the phase error of its known cells, and their whole energy."""
    symbols, energy = len(pilots), 0.0
    errors, phases = np.empty(symbols), np.empty(symbols)
    for s in range(symbols):
        t, count = 2 * s / (symbols - 1) - 1, pilots.shape[1] if s else len(preamble)
        error, overlap = 0.0, 0j
        for n in range(count):
            value, model = pilots[s, n] if s else preamble[n], 0j
            for p in range(len(polynomial) - 1, -1, -1):
                model = model * t + polynomial[p, np.int64(PILOTS[s, n]) if s else n]
            error += ((value - model) * (value - model).conjugate()).real
            energy += (value * value.conjugate()).real
            overlap += value * model.conjugate()
        errors[s], phases[s] = error / count, math.atan2(overlap.imag, overlap.real)
    return errors, phases, energy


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
            cell = spectra[s, BINS[DATA[s, n]]] * channel.conjugate()
            cells[s - 1, n], gains[s - 1, n] = complex(cell.real / gain, cell.imag / gain), gain
    return cells, gains
