"""Fading that is correlated in time, as a sum of sinusoids with random frequencies and phases.

A gain is a function of time alone. So there is no state to grow, and how the slots are grouped changes
nothing. Each frequency is drawn from its own equally likely band of the spectrum, which keeps a single
run's autocorrelation near that of the ensemble.
"""

import math
from collections.abc import Callable
from statistics import NormalDist

import numpy as np

from sdrshare._arrays import Floats
from sdrshare.sim._scenario import LinkFading
from sdrshare.sim.primary._truth import from_db

# Linear power gains at the given times in seconds; both have shape (n,).
Fading = Callable[[Floats], Floats]

# The sum's kurtosis is 3 - 1.5 / _SINUSOIDS, against a Gaussian's 3.
_SINUSOIDS = 64


def link_fading(settings: LinkFading, random: np.random.Generator) -> Fading:
    if settings.kind == "none":
        return np.ones_like
    if settings.kind == "shadowing":
        return shadowing(settings.spread_db, settings.correlation_s, random)
    k_factor = from_db(settings.k_factor_db) if settings.kind == "rician" else 0.0
    return _clarke(k_factor, settings.doppler_hz, random)


def shadowing(spread_db: float, correlation_s: float, random: np.random.Generator) -> Fading:
    """Gaussian in dB, with mean 0 and autocorrelation exp(-(τ / T)²), where T is ``correlation_s``.

    The spectrum of that autocorrelation is Gaussian, with a standard deviation of √2 / T rad/s.
    """
    if spread_db == 0:
        return np.ones_like
    spectrum = NormalDist(0, math.sqrt(2) / correlation_s)
    rad_per_s = np.array([spectrum.inv_cdf(share / 2) for share in _one_from_each_band(random)])
    phases = random.uniform(0, 2 * math.pi, _SINUSOIDS)

    def gains(times_s: Floats) -> Floats:
        unit = np.cos(times_s[:, None] * rad_per_s + phases).sum(axis=1) * math.sqrt(2 / _SINUSOIDS)
        return np.asarray(10 ** (spread_db * unit / 10))

    return gains


def _clarke(k_factor: float, doppler_hz: float, random: np.random.Generator) -> Fading:
    """|√K + g|² / (K + 1), of mean 1. Waves from all round make g, with autocorrelation J0(2π f τ)."""
    rad_per_s = 2 * math.pi * doppler_hz * np.cos(math.pi * _one_from_each_band(random))
    phases = random.uniform(0, 2 * math.pi, _SINUSOIDS)

    def gains(times_s: Floats) -> Floats:
        angles = times_s[:, None] * rad_per_s + phases
        in_phase = np.cos(angles).sum(axis=1) / math.sqrt(_SINUSOIDS) + math.sqrt(k_factor)
        quadrature = np.sin(angles).sum(axis=1) / math.sqrt(_SINUSOIDS)
        return np.asarray((in_phase**2 + quadrature**2) / (k_factor + 1))

    return gains


def _one_from_each_band(random: np.random.Generator) -> Floats:
    """A uniform draw from each equal part of (0, 1]."""
    return (np.arange(1, _SINUSOIDS + 1) - random.random(_SINUSOIDS)) / _SINUSOIDS
