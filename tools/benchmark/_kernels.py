"""``slot_energies`` on more data than the caches hold, beside a bare read, VOLK and pyrtlsdr."""

import sys
from dataclasses import replace
from functools import partial
from importlib import import_module

import numpy as np
from rtlsdr import RtlSdr

from sdrshare import slot_energies
from tools.benchmark._rows import Row, median_times_s
from tools.benchmark._volk import volk_rivals

_SLOT_SAMPLES = 10_000
_INTEGER_TYPES = {"cu8": np.uint8, "cs8": np.int8, "cs16": np.int16}
# About what librtlsdr delivers at once, so that pyrtlsdr's temporary arrays stay in the cache.
_BUFFER_BYTES = 13 * 2 * _SLOT_SAMPLES


def measure(bench):
    size_bytes, rounds = bench.size(10**9, 4 * 10**6), bench.size(9, 1)
    rng = np.random.default_rng(0)
    rows = _float_rows(rng.random(size_bytes // 4, np.float32).view(np.complex64), rounds)
    raw = rng.integers(0, 2**64, size_bytes // 8, np.uint64).view(np.uint8)
    versions = [slot_energies, *([_released_slot_energies(bench.release)] if bench.release else [])]
    for name, dtype in _INTEGER_TYPES.items():
        values = raw.view(dtype)
        rivals = [partial(each, values, _SLOT_SAMPLES) for each in versions]
        ours_s, *released_s, read_s = median_times_s([*rivals, values.max], rounds)
        released = "".join(f"{read_s / each_s:.2f}×" for each_s in released_s)
        rows.append(replace(_row(name, values, ours_s, "bare read", read_s, 0.8), released=released))
    return [*rows, _pyrtlsdr_row(raw[: size_bytes // 4], bench.size(3, 1))]


def _released_slot_energies(folder):
    """Its modules have the names of ours, so ours are put aside meanwhile."""
    ours = _take_package_modules()
    sys.path.insert(0, str(folder))
    released = import_module("sdrshare").slot_energies
    for dtype in _INTEGER_TYPES.values():
        released(np.zeros(2, dtype), 1)
    sys.path.remove(str(folder))
    _take_package_modules()
    sys.modules.update(ours)
    return released


def _take_package_modules():
    return {name: sys.modules.pop(name) for name in list(sys.modules) if name.partition(".")[0] == "sdrshare"}


def _float_rows(iq, rounds):
    ours, rivals = partial(slot_energies, iq, _SLOT_SAMPLES), volk_rivals(iq, _SLOT_SAMPLES)
    for rival in rivals:
        np.testing.assert_allclose(rival(), ours(), rtol=1e-4)
    ours_s, read_s, *volk_s = median_times_s([ours, iq.view(np.float32).max, *rivals], rounds)
    return [
        _row("cf32", iq, ours_s, "bare read", read_s, least_ratio=0.8),
        _row("cf32", iq, ours_s, "VOLK", min(volk_s, default=None), least_ratio=1),
    ]


def _pyrtlsdr_row(raw, rounds):
    ours, theirs = partial(slot_energies, raw, _SLOT_SAMPLES), partial(_as_pyrtlsdr, raw)
    np.testing.assert_allclose(_as_pyrtlsdr(raw[:_BUFFER_BYTES]), ours()[:13], rtol=1e-9)
    ours_s, theirs_s = median_times_s([ours, theirs], rounds)
    return _row("cu8", raw, ours_s, "pyrtlsdr's conversion", theirs_s, least_ratio=30)


def _as_pyrtlsdr(raw):
    """Its own conversion to complex numbers, which needs no device, and then numpy's mean of |x|²."""
    energies = []
    for start in range(0, len(raw), _BUFFER_BYTES):
        slots = RtlSdr.packed_bytes_to_iq(None, raw[start : start + _BUFFER_BYTES]).reshape(-1, _SLOT_SAMPLES)
        energies.append((slots.real**2 + slots.imag**2).mean(axis=1))
    return np.concatenate(energies)


def _row(name, data, ours_s, peer, peer_s, least_ratio):
    work, speed, target = f"`slot_energies`, {name}", _speed(data, ours_s), f"at least {least_ratio:g}×"
    if peer_s is None:
        return Row(work, speed, f"{peer} is not installed", target)
    ratio = peer_s / ours_s
    return Row(work, f"{speed}, {ratio:.2f}×", f"{peer} {_speed(data, peer_s)}", target, ratio >= least_ratio)


def _speed(data, time_s):
    return f"{data.nbytes / time_s / 1e9:.3g} GB/s"
