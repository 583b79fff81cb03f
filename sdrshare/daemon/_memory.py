"""Keeps memory flat: gives back what start-up and finished jobs no longer need."""

import ctypes
import gc
import mmap
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

_COMPILER = "libllvmlite"
_M_MMAP_THRESHOLD, _M_ARENA_MAX = -3, -8
_LARGE_BYTES = 2**19
_OBJECTS_PER_SHORT_COLLECTION = 700


def keep_heap_compact() -> None:
    """Call before any thread starts. Left alone, glibc keeps large buffers in a heap for each thread."""
    with suppress(OSError, AttributeError):
        libc = ctypes.CDLL(None)
        libc.mallopt(_M_ARENA_MAX, 2)
        libc.mallopt(_M_MMAP_THRESHOLD, _LARGE_BYTES)


def shed_compiler_memory() -> None:
    """Call when every kernel is compiled. Off Linux and glibc it does less, and no harm."""
    gc.collect()
    # A full sweep of all that was imported would stop every thread for tens of milliseconds.
    gc.freeze()
    gc.set_threshold(_OBJECTS_PER_SHORT_COLLECTION)
    with suppress(OSError, AttributeError):
        libc = ctypes.CDLL(None)
        # LLVM's pages are 70 MB of each process's resident size. If needed, they come back from its file.
        for start, end in _unmodified_ranges(_COMPILER):
            libc.madvise(ctypes.c_void_p(start), ctypes.c_size_t(end - start), mmap.MADV_DONTNEED)
    trim_heap()


def trim_heap() -> None:
    """Return freed memory to the system. glibc would keep it, which adds up like a leak."""
    with suppress(OSError, AttributeError):
        ctypes.CDLL(None).malloc_trim(0)


def _unmodified_ranges(library: str) -> Iterator[tuple[int, int]]:
    """Read-only mappings with no page of their own: the loader writes to some before it protects them."""
    addresses, private_kb = None, 0
    for line in Path("/proc/self/smaps").read_text(errors="replace").splitlines():
        first, second, *_ = *line.split(), ""
        if not first.endswith(":"):
            addresses, private_kb = first if library in line and "w" not in second else None, 0
        elif first in ("Anonymous:", "Swap:"):
            private_kb += int(second)
        elif first == "VmFlags:" and addresses and not private_kb:
            start, end = addresses.split("-")
            yield int(start, 16), int(end, 16)
