"""``sdrshare learn`` on a large cached file, from process start to exit, beside a GNU Radio flowgraph."""

import json
import os
from functools import partial

import numpy as np

from sdrshare.sim import Scenario, draw_energies
from tools.benchmark._peer_receivers import flowgraph
from tools.benchmark._rows import SDRSHARE, Row, duration, median_times_s, run_process

_SLOT_SAMPLES = 10_000
_LEAST_RATIO = 4


def measure(bench):
    path, output = bench.folder / "primary.cf32", bench.folder / "energies.f32"
    energies, _, powers = draw_energies(Scenario(), bench.size(50_000, 1000), seed=0)
    _write_recording(path, energies)
    work, target = f"`learn`, {path.stat().st_size / 1e9:.2g} GB of cf32", f"at least {_LEAST_RATIO}×"
    learn = [*SDRSHARE, "learn", path, "--rate", "5M", "--json"]
    versions = [partial(run_process, *learn, cwd=code) for code in bench.versions]
    levels = json.loads(versions[0]())["levels"]
    np.testing.assert_allclose([level["power"] for level in levels], powers, rtol=0.01)
    rounds = bench.size(5, 0)
    if not (command := flowgraph("file", path, _SLOT_SAMPLES, output)):
        ours, *released = map(duration, median_times_s(versions, rounds))
        return [Row(work, ours, "GNU Radio is not installed", target, None, "".join(released))]
    *times_s, theirs_s = median_times_s([*versions, partial(run_process, *command)], rounds)
    np.testing.assert_allclose(np.fromfile(output, np.float32), energies, rtol=1e-3)
    ours, *released = (f"{duration(time_s)}, {theirs_s / time_s:.2f}×" for time_s in times_s)
    beside = f"GNU Radio, energies only, {duration(theirs_s)}"
    return [Row(work, ours, beside, target, theirs_s / times_s[0] >= _LEAST_RATIO, "".join(released))]


def _write_recording(path, energies):
    """One slot of noise, scaled to each energy in turn: neither side's speed depends on the samples."""
    noise = np.random.default_rng(0).standard_normal(2 * _SLOT_SAMPLES, np.float32)
    noise /= np.sqrt(2 * np.mean(noise**2))
    with path.open("wb") as file:
        for amplitude in np.sqrt(energies, dtype=np.float32):
            file.write(amplitude * noise)
        file.flush()
        os.fsync(file.fileno())  # or the disk's work would fall in somebody's time
