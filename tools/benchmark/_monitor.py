"""The monitor's SINR meter on an RTL-SDR's bytes, while it follows the primary and while it searches."""

from functools import partial

import numpy as np

from sdrshare.modem.primary import SinrMeter, primary_samples, warm_up_meter
from sdrshare.sensing import to_complex64
from tools.benchmark._rows import Row, median_times_s

_RATE_HZ = 2e6
_REPORT_SAMPLES = 20_000
_CHUNK_BYTES = 2 * 8000
_LEAST_SPEED = 4
# The primary's amplitude, in units of the noise's. A faint primary takes both the search and the measurement.
_CASES = {"locked at 20 dB": 10, "locked at -12 dB": 0.25, "searching or idle": 0}


def measure(bench):
    warm_up_meter()
    count, rng = bench.size(2_000_000, 40_000), np.random.default_rng(0)
    signal = primary_samples(0, count) * np.exp(2j * np.pi * 18e3 / _RATE_HZ * np.arange(count))
    rivals = []
    for amplitude in _CASES.values():
        rails = amplitude * signal.view(np.float64) + rng.normal(0, 0.5**0.5, 2 * count)
        meter = SinrMeter(_REPORT_SAMPLES)
        meter.push(signal[:_REPORT_SAMPLES].astype(np.complex64))
        rivals.append(partial(_feed, meter, np.floor(128 + 5 * rails).astype(np.uint8)))
    speeds = [count / _RATE_HZ / time_s for time_s in median_times_s(rivals, bench.size(9, 0))]
    target = f"over {_LEAST_SPEED}×"
    return [
        Row(f"monitor, cu8 at 2 MS/s, {name}", f"{speed:.1f}× real time", "", target, speed > _LEAST_SPEED)
        for name, speed in zip(_CASES, speeds, strict=True)
    ]


def _feed(meter, raw):
    for start in range(0, len(raw), _CHUNK_BYTES):
        meter.push(to_complex64(raw[start : start + _CHUNK_BYTES]))
