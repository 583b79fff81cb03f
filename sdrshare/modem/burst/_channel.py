"""Estimate the channel over a whole segment from its preamble and pilots.

The model is H(s, k) = exp(j s (a + b k)) Σ_p c_p(k) t^p, for symbol s at time t in (-1, 1), and carrier k.
a is what remains of the tuning error, b is the clock error, and the polynomial follows fading. Each c_p is
smooth in k, because the echoes lie within the guard interval.
"""

import math

import numpy as np

from sdrshare._arrays import Floats, Ints, Iq
from sdrshare._jit import kernel
from sdrshare.modem.burst._ofdm import (
    BINS,
    CARRIERS,
    FAST_MATH,
    FFT_SAMPLES,
    HALF_GUARD_SAMPLES,
    KNOWN,
    MOST_SYMBOLS,
    PILOTS,
    SYMBOL_SAMPLES,
    Singles,
    inner_kernel,
)

_SYMBOLS = np.arange(MOST_SYMBOLS)
_SOUNDED = np.unique(PILOTS).astype(np.int64)
# The values of a and b that are tried, in radians; b is to 80 ppm each way. The polynomial takes the rest.
_TUNINGS = np.linspace(-0.7, 0.7, 64)
_CLOCKS = np.arange(-80, 81, 20) * 1e-6 * math.tau * SYMBOL_SAMPLES / FFT_SAMPLES
_TUNING_TURNS = np.exp(-1j * _SYMBOLS[:, None] * _TUNINGS).astype(np.complex64)
_CLOCK_TURNS = np.exp(-1j * _CLOCKS[:, None, None] * _SYMBOLS[:, None] * CARRIERS[PILOTS]).astype("c8")
_CLOCK_STEPS = np.exp(1j * _CLOCKS[:, None] * CARRIERS).astype(np.complex64)
# From this many symbols on, the polynomial has a second and a third term.
_LINEAR_SYMBOLS, _QUADRATIC_SYMBOLS = 12, 28
# The ratio of the most disturbed symbols to the least, beyond which weighting them is worth a second fit.
_UNEVEN = 3.0
# Removing DC takes some signal with it from the carriers this near, which is no measure of the channel.
_NEAR_DC_CARRIERS = 3


def _smoother(measured: Ints) -> Singles:
    """The Wiener filter from some carriers to all, for paths anywhere in the guard interval."""
    covariance = np.sinc((CARRIERS[measured, None] - CARRIERS) * 2 * HALF_GUARD_SAMPLES / FFT_SAMPLES)
    noise = 1e-3 * np.eye(len(measured))
    return np.ascontiguousarray(np.linalg.solve(covariance[:, measured] + noise, covariance), np.float32)


_FROM_ALL, _FROM_SOUNDED = _smoother(np.arange(len(CARRIERS))), _smoother(_SOUNDED)
_FITTED_PER_TERM = float(np.trace(_FROM_ALL))


def estimate_channel(spectra: Iq, dc_carrier: float) -> tuple[Iq, Iq, Iq, float]:
    """The c_p, each symbol's common phase as a unit vector, exp(j b k), and the SINR."""
    tables = _FROM_ALL, _FROM_SOUNDED, _CLOCK_TURNS, _TUNING_TURNS
    polynomial, turns, clock, sinr = _estimate(spectra, dc_carrier, *tables)
    return polynomial, turns, _CLOCK_STEPS[clock], sinr


@kernel(fastmath=FAST_MATH)
def _estimate(
    spectra: Iq,
    dc_carrier: float,
    from_all: Singles,
    from_sounded: Singles,
    clock_turns: Iq,
    tuning_turns: Iq,
) -> tuple[Iq, Iq, int, float]:
    symbols, teeth, carriers = len(spectra), PILOTS.shape[1], len(BINS)
    terms = 1 + (symbols >= _LINEAR_SYMBOLS) + (symbols >= _QUADRATIC_SYMBOLS)
    preamble, pilots = np.empty((1, carriers), np.complex64), np.empty((symbols, teeth), np.complex64)
    for k in range(carriers):
        preamble[0, k] = spectra[0, BINS[k]] * KNOWN[0, k]
    weights = np.empty(symbols)
    for s in range(symbols):
        weights[s] = 1
        for n in range(teeth):
            pilots[s, n] = spectra[s, BINS[PILOTS[s, n]]] * KNOWN[s, PILOTS[s, n]]
    first = _smooth(preamble, from_all)[0]
    tuning, clock = _untwist(pilots, first, clock_turns, tuning_turns)

    for _ in range(terms):
        polynomial = _smooth(_fit(pilots, first, weights, terms), from_sounded)
        errors, phases, phase_errors, energy = _residuals(pilots, preamble[0], polynomial, dc_carrier)
        least, most = 1e30, 0.0
        for s in range(symbols):
            weights[s] = 3 / (errors[max(s - 1, 0)] + errors[s] + errors[min(s + 1, symbols - 1)] + 1e-12)
            least, most = min(least, weights[s]), max(most, weights[s])
        if most < _UNEVEN * least:
            break

    # Phase noise: trust each symbol's own phase as far as the phases scatter more than disturbance explains.
    wander = 0.0
    for s in range(1, symbols):
        wander += (2 * teeth * phase_errors[s] - errors[s]) / (symbols - 1)
    wander, squares = max(wander, 0.0), 1e-20
    turns = np.empty(symbols, np.complex64)
    for s in range(symbols):
        trust = wander / (wander + 1 / weights[s])
        turns[s] = complex(math.cos(tuning * s + trust * phases[s]), math.sin(tuning * s + trust * phases[s]))
        squares += (errors[s] - trust * phase_errors[s]) * (teeth if s else carriers)
    known = carriers + (symbols - 1) * teeth
    disturbance = squares / (known - terms * _FITTED_PER_TERM)
    return polynomial, turns, clock, max(energy / known / disturbance - 1, 1e-3) * carriers / FFT_SAMPLES


@inner_kernel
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


@inner_kernel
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


@inner_kernel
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


@inner_kernel
def _residuals(
    pilots: Iq, preamble: Iq, polynomial: Iq, dc_carrier: float
) -> tuple[Floats, Floats, Floats, float]:
    """Each symbol's mean square error, common phase, and the part of that error due to that phase.

    Last comes the energy of all the known cells.
    """
    symbols, energy = len(pilots), 0.0
    errors, phases, phase_errors = np.empty(symbols), np.empty(symbols), np.empty(symbols)
    for s in range(symbols):
        t, count = 2 * s / (symbols - 1) - 1, 0
        error, overlap = 0.0, 0j
        for n in range(pilots.shape[1] if s else len(preamble)):
            k, value, model = np.int64(PILOTS[s, n]) if s else n, pilots[s, n] if s else preamble[n], 0j
            energy += value.real * value.real + value.imag * value.imag
            if abs(CARRIERS[k] - dc_carrier) < _NEAR_DC_CARRIERS:
                continue
            for p in range(len(polynomial) - 1, -1, -1):
                model = complex(model.real * t, model.imag * t) + polynomial[p, k]
            error += ((value - model) * (value - model).conjugate()).real
            overlap += value * model.conjugate()
            count += 1
        errors[s], phases[s] = error / count, math.atan2(overlap.imag, overlap.real)
        phase_errors[s] = 2 * (abs(overlap) - overlap.real) / count
    return errors, phases, phase_errors, energy
