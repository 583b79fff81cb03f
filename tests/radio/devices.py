"""Building the stand-in devices, steering them, and reading what they saw."""

import ctypes
import json
import os
import shutil
import subprocess
import sys
import tempfile
import time
from contextlib import contextmanager
from functools import cache
from importlib.util import find_spec
from pathlib import Path

import numpy as np

from sdrshare import Config
from sdrshare._errors import InputError
from sdrshare.radio._factory import make_source
from sdrshare.radio._take import opened
from sdrshare.radio.soapy import load_soapy
from tests.radio.dongle_chips import Chips
from tests.support import free_port, need, wait_until

STANDINS = Path(__file__).parent / "standins"
SYSTEM_PYTHON = "/usr/bin/python3"
# As in standins/primary.h.
LEVELS_DBFS = (-32.0, -24.0, -16.0)
PLAN = ((0, 120), (1, 100), (2, 110), (0, 104), (2, 96), (1, 116), (0, 98), (1, 108), (2, 122), (1, 102))

_BUILD = tempfile.TemporaryDirectory(prefix="sdrshare-standins-")


def primary_dbfs(times_ns):
    """The level that the Soapy stand-in plays at these times on the host's monotonic clock."""
    per_millisecond = np.concatenate([[LEVELS_DBFS[level]] * dwell_ms for level, dwell_ms in PLAN])
    return per_millisecond[np.asarray(times_ns) // 1_000_000 % len(per_millisecond)]


def _compile(compiler, source, target, *flags):
    need(shutil.which(compiler), f"no {compiler} to build a stand-in device")
    target.parent.mkdir(exist_ok=True)
    subprocess.run([compiler, "-O2", "-shared", "-fPIC", STANDINS / source, "-o", target, *flags], check=True)


@cache
def _stand_in_libusb():
    library = Path(_BUILD.name, "dongle", "libusb-standin.so")
    _compile("gcc", "libusb.c", library, "-lm")
    assert "rtlsdr" not in sys.modules, "librtlsdr was loaded without the dongle fixture, on the real libusb"
    ctypes.CDLL(library, ctypes.RTLD_GLOBAL)  # for this process, what LD_PRELOAD does for its children
    return library


@cache
def _soapy_module_folder():
    need(Path("/usr/include/SoapySDR/Device.hpp").exists(), "libsoapysdr-dev is not installed")
    module = Path(_BUILD.name, "soapy", "libstandinSupport.so")
    _compile("g++", "soapy_module.cpp", module, "-std=c++17", "-lSoapySDR")
    return module.parent


def hide_soapy_modules(monkeypatch, but=None):
    """The installed drivers include some that search the network, so no test may see them."""
    empty = Path(_BUILD.name, "empty")
    empty.mkdir(exist_ok=True)
    monkeypatch.setenv("SOAPY_SDR_ROOT", str(empty))
    monkeypatch.setenv("SOAPY_SDR_PLUGIN_PATH", str(but or empty))


class _Device:
    def __init__(self, folder):
        folder.mkdir()
        self.folder = folder

    def start(self, fault):
        (self.folder / fault).touch()

    def end(self, fault):
        (self.folder / fault).unlink()

    def calls(self, name):
        """The value of each call of that name, in order."""
        log = self.folder / "calls.log"
        lines = log.read_text().splitlines() if log.exists() else []
        return [float(value) for call, _, value in (line.partition(" ") for line in lines) if call == name]


class Dongle(_Device):
    """A USB bus with a Blog V3 on it, whose registers are ``chips``."""

    def __init__(self, folder, monkeypatch):
        super().__init__(folder)
        need(find_spec("rtlsdr"), "pyrtlsdr is not installed")
        hide_soapy_modules(monkeypatch)
        monkeypatch.setenv("LD_PRELOAD", str(_stand_in_libusb()))
        monkeypatch.setenv("STANDIN_DONGLE", str(folder))
        self.chips = self.plug("v3", "00000042")

    def plug(self, model, serial="00000001", port=5):
        """Dongles are listed by port. Whatever was in that port is unplugged."""
        return Chips(self.folder / f"port{port}", model, serial)

    def settings(self, **changes):
        return {"kind": "rtlsdr", "frequency": "433.92M", "sample_rate": "1.024M", **changes}

    @contextmanager
    def rtl_tcp(self, port=None):
        """Debian's server in front of this dongle. Yields the process and the source's settings."""
        need(shutil.which("rtl_tcp"), "rtl-sdr is not installed")
        port = port or free_port()
        with running(["rtl_tcp", "-a", "127.0.0.1", "-p", str(port)], stderr=subprocess.DEVNULL) as server:
            # A trial connection would occupy it, so ask the kernel whether it listens.
            wait_until(lambda: f"0100007F:{port:04X} 00000000:0000 0A" in Path("/proc/net/tcp").read_text())
            yield server, self.settings(kind="rtl_tcp", address=f"127.0.0.1:{port}", sample_rate="2.048M")


class SoapyRadio(_Device):
    def __init__(self, folder, monkeypatch):
        super().__init__(folder)
        modules = _soapy_module_folder()
        hide_soapy_modules(monkeypatch, but=modules)
        need(has_soapy(), "python3-soapysdr is not installed for this Python")
        assert [Path(path).parent for path in load_soapy().listModules()] == [modules]

    def address(self, **options):
        pairs = {"driver": "standin", "folder": self.folder, **options}
        return ",".join(f"{name}={value}" for name, value in pairs.items())

    def settings(self, options=None, **changes):
        address = self.address(**options or {})
        return {"kind": "soapy", "address": address, "frequency": "915M", "sample_rate": "500k", **changes}

    def bursts(self):
        """What was transmitted, each with its ``samples``."""
        log = self.folder / "bursts.jsonl"
        if not log.exists():
            return []
        bursts = [json.loads(line) for line in log.read_text().split("\n")[:-1]]
        samples = np.fromfile(self.folder / "sent.cf32", np.complex64)
        for burst in bursts:
            burst["samples"], samples = np.split(samples, [burst["sample_count"]])
        return bursts


def has_soapy():
    try:
        return bool(load_soapy())
    except InputError:
        return False


def burst_dbm(burst, full_scale_dbm=20, at_gain_db=60):
    """The power at the connector, away from the ramps."""
    samples = burst["samples"]
    middle = samples[len(samples) // 8 : -len(samples) // 8]
    return 10 * np.log10(np.mean(np.abs(middle) ** 2)) + full_scale_dbm + burst["gain_db"] - at_gain_db


@cache
def _has_gnuradio():
    command = [SYSTEM_PYTHON, "-c", "import importlib.util as u; assert u.find_spec('gnuradio')"]
    return Path(SYSTEM_PYTHON).exists() and subprocess.run(command, capture_output=True).returncode == 0


def gnuradio(script, *arguments, **options):
    need(_has_gnuradio(), "gnuradio is not installed")
    return running(
        [SYSTEM_PYTHON, script, *map(str, arguments)], env={**os.environ, "HOME": _BUILD.name}, **options
    )


@contextmanager
def running(command, **options):
    with subprocess.Popen(command, **{"stdout": subprocess.DEVNULL, **options}) as process:
        try:
            yield process
        finally:
            process.kill()


def cli(*arguments):
    return [sys.executable, "-m", "sdrshare", *map(str, arguments)]


def set_flags(**sections):
    return [
        f"--set={section}.{key}={value}" for section, keys in sections.items() for key, value in keys.items()
    ]


@contextmanager
def open_source(settings, **sections):
    source = make_source(Config.from_dict({"source": settings, **sections}))
    with opened(source) as info:
        yield source, info


def read_until(source, is_enough):
    """The chunks read until ``is_enough(chunks)``."""
    chunks = []
    deadline_s = time.monotonic() + 60
    while not is_enough(chunks):
        assert time.monotonic() < deadline_s, "the source never delivered what was awaited"
        if (chunk := source.read(0.1)) is not None:
            chunks.append(chunk)
    return chunks


def read_samples(source, sample_count):
    return read_until(source, lambda chunks: sum(chunk.sample_count for chunk in chunks) >= sample_count)


def positions(chunks):
    """Each delivered sample's place in the stream, with the lost ones counted."""
    ends = np.cumsum([chunk.lost_samples + chunk.sample_count for chunk in chunks])
    return np.concatenate(
        [np.arange(end - chunk.sample_count, end) for chunk, end in zip(chunks, ends, strict=True)]
    )


def dongle_indices(chunks):
    """The 16-bit sample index that the dongle sends under its ``count`` fault."""
    return np.concatenate([chunk.samples for chunk in chunks]).view("<u2").astype(np.int64)


def soapy_indices(chunks):
    samples = np.concatenate([chunk.samples for chunk in chunks])
    return samples.real.astype(np.int64) + (samples.imag.astype(np.int64) << 16)
