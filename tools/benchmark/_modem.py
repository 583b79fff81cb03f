"""The modem: making a burst, and receiving from a stream of 8-bit samples."""

from functools import partial

import numpy as np

from sdrshare.modem.burst import SCHEMES, Demodulator, frame_sizes, modulate
from sdrshare.sensing import to_complex64
from tools.benchmark._rows import Row, duration, median_times_s

_RATE_HZ = 2e6
_SAMPLES, _EDGE_SAMPLES, _GAP_SAMPLES, _CHUNK_SAMPLES = 15_984, 100, 16, 8000
_LEAST_TIMES_REAL_TIME = 4


def measure(bench):
    random, bursts, rounds = np.random.default_rng(0), bench.size(50, 2), bench.size(15, 0)
    scheme = len(SCHEMES) - 1
    count, size = frame_sizes(scheme, _SAMPLES, _EDGE_SAMPLES)
    frames = [random.bytes(size) for _ in range(count)]
    make = partial(modulate, scheme=scheme, frames=frames, samples=_SAMPLES, edge_samples=_EDGE_SAMPLES)
    busy = np.concatenate([np.pad(make(n), (0, _GAP_SAMPLES)) for n in range(bursts)])
    busy *= np.exp(0.1j * np.arange(len(busy)))
    streams = [_as_cu8(random, busy), _as_cu8(random, 0 * busy)]
    if _receive(streams[0]) != bursts * count:
        raise SystemExit("the demodulator lost frames, so its time would mean nothing")
    times_s = median_times_s([partial(_receive, each) for each in streams], rounds)
    (make_s,) = median_times_s([partial(make, 0)], 20 * rounds)

    name = SCHEMES[scheme].name
    rows = [Row(f"modulate 8 ms of {name}", duration(make_s))]
    for work, time_s in zip((f"{name} back to back", "an empty band"), times_s, strict=True):
        times, least = len(busy) / _RATE_HZ / time_s, _LEAST_TIMES_REAL_TIME
        measured = f"{times:.1f}× real time"
        rows.append(Row(f"demodulate cu8 at 2 MS/s, {work}", measured, "", f"over {least}×", times > least))
    return rows


def _as_cu8(random, samples):
    """With noise 25 dB under a burst."""
    rails = 30 * samples.view(np.float32) + 1.2 * random.standard_normal(2 * len(samples))
    return np.clip(rails + 128, 0, 255).astype(np.uint8)


def _receive(values):
    demodulator = Demodulator()
    for start in range(0, len(values), 2 * _CHUNK_SAMPLES):
        demodulator.push(to_complex64(values[start : start + 2 * _CHUNK_SAMPLES]))
    return demodulator.counters["good_frames"]
