"""The hardware and software that the figures belong to."""

import os
import platform
import re
from importlib.metadata import version
from pathlib import Path

import psutil

_PACKAGES = ("numpy", "numba", "scikit-learn", "hmmlearn", "pyrtlsdr")
_VECTOR_SETS = ("avx512f", "avx2", "asimd")


def describe_machine():
    cpu_info = Path("/proc/cpuinfo").read_text()
    name = re.search(r"^(?:model name|Model)\s*: (.+)", cpu_info, re.MULTILINE)
    flags = cpu_info.split()
    traits = [platform.machine(), *[each.upper() for each in _VECTOR_SETS if each in flags][:1]]
    traits += ["virtual machine"] * ("hypervisor" in flags)
    packages = ", ".join(f"{package} {version(package)}" for package in _PACKAGES)
    return (
        f"{len(os.sched_getaffinity(0))} cores of {name[1] if name else 'an unnamed processor'} "
        f"({', '.join(traits)}), {psutil.virtual_memory().total / 2**30:.0f} GiB; "
        f"load average {os.getloadavg()[0]:.1f} at the start.\n"
        f"Python {platform.python_version()}, {packages}."
    )
