"""Keeps memory flat: gives back what start-up and finished jobs no longer need."""

import ctypes
import gc
from contextlib import suppress

_M_MMAP_THRESHOLD, _M_ARENA_MAX = -3, -8
_LARGE_BYTES = 2**19


def keep_heap_compact() -> None:
    """Call before any thread starts. Left alone, glibc keeps large buffers in a heap for each thread."""
    with suppress(OSError, AttributeError):
        libc = ctypes.CDLL(None)
        libc.mallopt(_M_ARENA_MAX, 2)
        libc.mallopt(_M_MMAP_THRESHOLD, _LARGE_BYTES)


def shed_compiler_memory() -> None:
    """Free what compiling left behind. Call it once every kernel is compiled."""
    gc.collect()
    # A full collection of all that was imported would stop every thread for tens of milliseconds.
    gc.freeze()
    trim_heap()


def trim_heap() -> None:
    """Return freed memory to the system. glibc would keep it, which adds up like a leak."""
    with suppress(OSError, AttributeError):
        ctypes.CDLL(None).malloc_trim(0)
