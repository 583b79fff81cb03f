"""Loads the engine as a run log's file found it."""

import io
import pickle
import sys
import zlib
from collections import deque
from importlib import import_module
from typing import Any

from sdrshare.engine import HostedEngine, Job, JobFailed

_LARGEST_BYTES = 1 << 30
# Logs get passed around, so a checkpoint may name only data, and our own classes that do no I/O.
_OUR_PACKAGES = tuple(f"sdrshare.{name}" for name in ("engine.", "access.", "learning.", "_messages"))
_OUR_SETTINGS = "sdrshare.settings."
_OTHERS = {
    ("collections", "deque"),
    ("collections", "Counter"),
    ("collections", "OrderedDict"),
    ("numpy", "dtype"),
    ("numpy", "ndarray"),
    ("numpy._core.multiarray", "_reconstruct"),
    ("numpy._core.multiarray", "scalar"),
    ("numpy._core.numeric", "_frombuffer"),
    (__name__, "ReplayWorker"),
}


class ReplayWorker:
    """Answers a job in the slot in which the log says that it was answered, by running it again."""

    def __init__(self, job: Job | None = None) -> None:
        self._job = job
        # For each answer due in the coming step: why it failed, or None.
        self.due: deque[str | None] = deque()

    def submit(self, job: Job, slot: int) -> None:
        self._job = job

    def poll(self, slot: int) -> object | None:
        if not self.due or self._job is None:
            return None
        job, self._job = self._job, None
        failure = self.due.popleft()
        return job() if failure is None else JobFailed(failure)


class _Unpickler(pickle.Unpickler):
    def find_class(self, module: str, name: str) -> Any:
        if (module, name) in _OTHERS:
            return super().find_class(module, name)
        if module.startswith((*_OUR_PACKAGES, _OUR_SETTINGS)):
            found = getattr(sys.modules.get(module) or import_module(module), name, None)
            if isinstance(found, type) and found.__module__ == module:
                return found
        raise pickle.UnpicklingError(f"it names {module}.{name}, which is no part of an engine")


def load_checkpoint(compressed: bytes) -> tuple[HostedEngine, ReplayWorker]:
    """Raises ValueError for anything but a checkpoint."""
    try:
        pickled = zlib.decompressobj().decompress(compressed, _LARGEST_BYTES)
        engine, worker = _Unpickler(io.BytesIO(pickled)).load()
    except Exception as error:  # unpickling can raise anything
        raise ValueError(str(error)) from None
    if not isinstance(engine, HostedEngine) or not isinstance(worker, ReplayWorker):
        raise ValueError("it holds no engine")
    return engine, worker
