"""The whole ``survey`` command on an RTL-SDR's bytes, beside scipy's mean spectrum of the same file."""

import json

import numpy as np
import scipy.signal

from sdrshare.sensing import to_complex64
from tools.benchmark._rows import SDRSHARE, Row, run_process, timed

_RATE_HZ = 2.4e6
_BINS = 2048
_LEAST_SPEED = 10
# Offset, width and dwell. Each is idle, and then 15 dB above the noise.
_EMITTERS = ((-700e3, 200e3, 0.006), (150e3, 25e3, 0.02), (600e3, 100e3, 0.04))


def measure(bench):
    path, piece = bench.folder / "band.cu8", _piece(bench.size(2**22, 2**18), _EMITTERS[: bench.size(3, 1)])
    with path.open("wb") as file:
        for _ in range(repeats := bench.size(172, 1)):
            piece.tofile(file)
    length_s = repeats * len(piece) / 2 / _RATE_HZ
    survey_s, printed = timed(run_process, *SDRSHARE, "survey", path, "--rate", _RATE_HZ, "--json")
    if len(json.loads(printed)["channels"]) != bench.size(3, 1):
        raise SystemExit("the survey found other channels than were there, so its time would mean nothing")
    speed, welch_speed = length_s / survey_s, length_s / timed(_welch, path)[0]
    return [
        Row(
            f"`survey` of {length_s:.0f} s of cu8 at 2.4 MS/s, with start-up and learning",
            f"{speed:.1f}× real time",
            f"scipy's `welch`, the mean spectrum alone: {welch_speed:.1f}×",
            f"over {_LEAST_SPEED}×",
            speed > _LEAST_SPEED,
        )
    ]


def _piece(count, emitters):
    random = np.random.default_rng(0)
    samples = random.standard_normal(2 * count).view(np.complex128)
    for offset_hz, width_hz, dwell_s in emitters:
        is_inside = abs(np.fft.fftfreq(count, 1 / _RATE_HZ) - offset_hz) < width_hz / 2
        spectrum = random.standard_normal(2 * count).view(np.complex128) * is_inside
        is_on = np.arange(count) // round(dwell_s * _RATE_HZ) % 2
        samples += 10 ** (15 / 20) * np.fft.ifft(spectrum, norm="ortho") * is_on
    return np.clip(3 * samples.view(np.float64) + 130, 0, 255).astype(np.uint8)


def _welch(path):
    with path.open("rb") as file:
        while len(values := np.fromfile(file, np.uint8, 2**20)):
            scipy.signal.welch(
                to_complex64(values), nperseg=_BINS, noverlap=0, detrend=False, return_onesided=False
            )
