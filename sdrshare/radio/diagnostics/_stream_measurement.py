"""Measuring a live stream: how it is delivered, and what is in it."""

import math
import time
from dataclasses import dataclass

import numpy as np

from sdrshare._arrays import Floats
from sdrshare.radio._protocols import Source, SourceError, StreamInfo
from sdrshare.radio._take import opened, take
from sdrshare.radio._watched import WatchedSource
from sdrshare.sensing import Chunk, Slotter, interleaved, to_complex64, warm_up_sensing
from sdrshare.settings import SensingSettings

# Only the start of each chunk is looked at closely, so that measuring does not itself cause loss.
_INSPECTED_SAMPLES = 4096
_CLIPPING_LEVEL = 0.98
_FEWEST_SLOTS = 10


@dataclass(frozen=True)
class Survey:
    info: StreamInfo
    slot_s: float
    # The valid slots only.
    energies: Floats
    # None if the stream came in too few pieces to tell.
    delivered_rate_hz: float | None
    lost_share: float
    # The age of a chunk's oldest sample, at the 99th percentile. A delay common to all chunks cannot be seen.
    latency_s: float
    clipped_share: float
    dc_power: float
    # The variance of |x|² over its squared mean: 0 for a carrier, 1 for noise.
    envelope_variation: float
    is_8_bit: bool
    has_signal_at_dc: bool = False


def decibels(power: float) -> float:
    return 10 * math.log10(power) if power > 0 else -math.inf


def measure_stream(source: Source, sensing: SensingSettings, duration_s: float) -> Survey:
    warm_up_sensing()  # compiling in mid-stream would be measured as latency
    arrivals: list[tuple[float, int, int]] = []
    moments: list[tuple[complex, float, float, float, int]] = []
    pieces: list[Floats] = [np.empty(0)]
    is_8_bit = False
    source = WatchedSource(source)
    with opened(source) as info:
        slotter = Slotter(sensing, info.sample_rate_hz)
        for chunk in take(source, info, duration_s):
            arrivals.append((time.monotonic(), chunk.lost_samples, chunk.sample_count))
            pieces.append(slotter.push(chunk))
            moments.append(_sum_moments(chunk))
            is_8_bit = chunk.samples.itemsize == 1
    energies = np.concatenate(pieces)
    energies = energies[np.isfinite(energies)]
    if len(energies) < _FEWEST_SLOTS:
        raise SourceError(
            f"{info.description} gave {len(energies)} valid slots, too few to measure; "
            "lengthen --duration, or check source.format"
        )
    times_s, lost, delivered = np.array(arrivals).T
    delivered_rate_hz, latency_s = measure_delivery(times_s, lost, delivered, info.sample_rate_hz)
    sums = np.array(moments).sum(axis=0)
    mean, power, squared_power, clipped_share = sums[:4] / sums[4]
    return Survey(
        info=info,
        slot_s=slotter.slot_s,
        energies=energies,
        delivered_rate_hz=delivered_rate_hz,
        lost_share=float(lost.sum() / (lost + delivered).sum()),
        latency_s=latency_s,
        clipped_share=float(clipped_share.real),
        dc_power=float(abs(mean) ** 2),
        envelope_variation=float((squared_power / power**2).real - 1) if power else 0.0,
        is_8_bit=is_8_bit,
        has_signal_at_dc=slotter.has_signal_at_dc,
    )


def measure_delivery(
    times_s: Floats, lost: Floats, delivered: Floats, nominal_hz: float
) -> tuple[float | None, float]:
    """The true rate (Hz) and the latency (s), from each chunk's arrival time and sample counts.

    The arrays have shape (chunks,). Delays only add, so rate = Δsamples / Δtime between the least delayed
    arrivals in the first and last thirds. The latency is the 99th percentile of a chunk's delay plus its
    duration.
    """
    ends = np.cumsum(lost + delivered)
    lags_s = times_s - ends / nominal_hz
    third = max(1, len(ends) // 3)
    first = int(np.argmin(lags_s[:third]))
    last = len(ends) - third + int(np.argmin(lags_s[-third:]))
    span_s = times_s[last] - times_s[first]
    rate_hz = float((ends[last] - ends[first]) / span_s) if span_s > 0 else None
    lags_s = times_s - ends / (rate_hz or nominal_hz)
    ages_s = lags_s - lags_s.min() + delivered / (rate_hz or nominal_hz)
    return rate_hz, float(np.quantile(ages_s, 0.99))


def _sum_moments(chunk: Chunk) -> tuple[complex, float, float, float, int]:
    """Sums of x, |x|², |x|⁴ and clipped samples, and how many samples they cover."""
    samples = to_complex64(interleaved(chunk.samples)[: 2 * _INSPECTED_SAMPLES]).astype(np.complex128)
    samples = samples[np.isfinite(samples)]
    powers = samples.real**2 + samples.imag**2
    # Floats far beyond 1 have another scale, in which the converter's limit is unknown.
    peaks = np.maximum(np.abs(samples.real), np.abs(samples.imag))
    clipped = np.count_nonzero(np.abs(peaks - 1) <= 1 - _CLIPPING_LEVEL)
    return complex(samples.sum()), float(powers.sum()), float(powers @ powers), float(clipped), len(samples)
