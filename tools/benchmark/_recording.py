"""``sdrshare learn`` on a large cached file, from process start to exit, beside a GNU Radio flowgraph."""

import json
import os
import subprocess
from functools import partial
from pathlib import Path

import numpy as np

from sdrshare.sim import Scenario, draw_energies
from tools.benchmark._rows import SDRSHARE, Row, duration, median_times_s, run_process

_SYSTEM_PYTHON = Path("/usr/bin/python3")
_FLOWGRAPH = Path(__file__).with_name("_flowgraph.py")
_SLOT_SAMPLES = 10_000
_LEAST_RATIO = 3


def measure(bench):
    path, output = bench.folder / "primary.cf32", bench.folder / "energies.f32"
    energies, _, powers = draw_energies(Scenario(), bench.size(50_000, 1000), seed=0)
    _write_recording(path, energies)
    work, target = f"`learn`, {path.stat().st_size / 1e9:.2g} GB of cf32", f"at least {_LEAST_RATIO}×"
    ours = partial(run_process, *SDRSHARE, "learn", path, "--rate", "5M", "--json")
    np.testing.assert_allclose([level["power"] for level in json.loads(ours())["levels"]], powers, rtol=0.01)
    rounds = bench.size(3, 0)
    if not _has_gnuradio():
        return [Row(work, duration(*median_times_s([ours], rounds)), "GNU Radio is not installed", target)]
    theirs = partial(run_process, _SYSTEM_PYTHON, _FLOWGRAPH, path, _SLOT_SAMPLES, output)
    ours_s, theirs_s = median_times_s([ours, theirs], rounds)
    np.testing.assert_allclose(np.fromfile(output, np.float32), energies, rtol=1e-3)
    ratio, beside = theirs_s / ours_s, f"GNU Radio, energies only, {duration(theirs_s)}"
    return [Row(work, f"{duration(ours_s)}, {ratio:.2f}×", beside, target, ratio >= _LEAST_RATIO)]


def _write_recording(path, energies):
    """One slot of noise, scaled to each energy in turn: neither side's speed depends on the samples."""
    noise = np.random.default_rng(0).standard_normal(2 * _SLOT_SAMPLES, np.float32)
    noise /= np.sqrt(2 * np.mean(noise**2))
    with path.open("wb") as file:
        for amplitude in np.sqrt(energies, dtype=np.float32):
            file.write(amplitude * noise)
        file.flush()
        os.fsync(file.fileno())  # or the disk's work would fall in somebody's time


def _has_gnuradio():
    command = [_SYSTEM_PYTHON, "-c", "import gnuradio.blocks"]
    return _SYSTEM_PYTHON.exists() and subprocess.run(command, capture_output=True).returncode == 0
