"""Writing a stream of chunks as a SigMF pair, whole or not at all."""

import hashlib
import json
import os
from collections.abc import Mapping
from contextlib import ExitStack
from datetime import UTC, datetime
from pathlib import Path
from types import TracebackType
from typing import Any, Self

import numpy as np

from sdrshare._arrays import Iq
from sdrshare._errors import InputError
from sdrshare._files import atomic_write
from sdrshare._version import __version__
from sdrshare.recordings._authorship import holds_users_work, keep_metadata
from sdrshare.recordings._formats import SampleFormat
from sdrshare.recordings._sigmf import DATA_SUFFIX, META_SUFFIX
from sdrshare.sensing import SCALES, Chunk, interleaved, to_complex64

SIGMF_VERSION = "1.2.0"
_FLOAT = np.dtype(np.float32)
# The version of the "sdrshare:" fields.
_EXTENSION = {"name": "sdrshare", "version": "1.0.0", "optional": True}


def pair_paths(path: str | os.PathLike[str]) -> tuple[Path, Path]:
    """The metadata and data files for a base name, or for the name of either."""
    base = os.fspath(path).removesuffix(META_SUFFIX).removesuffix(DATA_SUFFIX).removesuffix(".sigmf")
    return Path(base + META_SUFFIX), Path(base + DATA_SUFFIX)


def refuse_to_replace(path: str | os.PathLike[str], command: str, mark: str) -> None:
    """Only a recording with the ``mark`` of ``command`` may be replaced: a real one cannot be made again."""
    meta_path, data_path = pair_paths(path)
    is_made = meta_path.is_file() and mark.encode() in meta_path.read_bytes()
    if not is_made and (meta_path.exists() or data_path.exists()):
        raise InputError(
            f"the recording {meta_path} exists already, and `{command}` did not make it; "
            "choose another name, or remove it first"
        )


class SigmfWriter:
    """A context manager. The pair appears when the block ends without an exception, and not otherwise.

    Samples are stored in the type of the first chunk. Lost samples open a new capture whose
    ``core:global_index`` jumps. ``extra`` holds more global fields, and may be changed until the block ends.
    If the metadata that is replaced holds a user's work, a copy of it is kept.
    """

    def __init__(
        self,
        path: str | os.PathLike[str],
        *,
        sample_rate_hz: float,
        frequency_hz: float | None = None,
        description: str | None = None,
        hardware: str | None = None,
        extra: Mapping[str, Any] | None = None,
    ) -> None:
        self.meta_path, self.data_path = pair_paths(path)
        self.extra = {"core:description": description, "core:hw": hardware, **(extra or {})}
        self.sample_count = 0
        self.lost_samples = 0
        self._dtype: np.dtype[Any] | None = None
        self._sample_rate_hz = sample_rate_hz
        self._frequency_hz = frequency_hz
        self._captures: list[dict[str, Any]] = []
        self._digest = hashlib.sha512()

    def __enter__(self) -> Self:
        # The stack unwinds in reverse, so the data is in place before the metadata that promises it.
        with ExitStack() as stack:
            if self.data_path.is_symlink() and self.data_path.is_file():
                # As --annotate leaves it: writing through the link would destroy another recording.
                stack.callback(self._restore_link, self.data_path.readlink())
                self.data_path.unlink()
            self._meta_file = stack.enter_context(atomic_write(self.meta_path))
            self._data_file = stack.enter_context(atomic_write(self.data_path))
            stack.push(self._write_metadata)
            self._files = stack.pop_all()
        return self

    def __exit__(
        self, kind: type[BaseException] | None, error: BaseException | None, trace: TracebackType | None
    ) -> None:
        self._files.__exit__(kind, error, trace)

    def write(self, chunk: Chunk) -> None:
        self.lost_samples += chunk.lost_samples
        if not chunk.sample_count:
            return
        values = interleaved(chunk.samples)[: 2 * chunk.sample_count]
        if self._dtype is None:
            self._dtype = _FLOAT if values.dtype.kind == "f" else values.dtype
        stored = _convert(values, self._dtype)
        self._open_capture_after_gap()
        self._data_file.write(stored.data)
        self._digest.update(stored.data)
        self.sample_count += chunk.sample_count

    def _restore_link(self, target: Path) -> None:
        if not self.data_path.exists():
            self.data_path.symlink_to(target)

    def _open_capture_after_gap(self) -> None:
        capture: dict[str, Any] = {
            "core:sample_start": self.sample_count,
            "core:global_index": self.sample_count + self.lost_samples,
        }
        if not self._captures:
            capture["core:datetime"] = datetime.now(UTC).strftime("%Y-%m-%dT%H:%M:%S.%fZ")
        elif (
            self._captures[-1]["core:global_index"] - self._captures[-1]["core:sample_start"]
            == self.lost_samples
        ):
            return
        if self._frequency_hz is not None:
            capture["core:frequency"] = self._frequency_hz
        self._captures.append(capture)

    def _write_metadata(self, failure: type[BaseException] | None, *_: object) -> None:
        if failure is not None:
            return
        dtype = _FLOAT if self._dtype is None else self._dtype
        fields = {
            "core:datatype": SampleFormat(dtype.kind, 8 * dtype.itemsize).sigmf_datatype,
            "core:version": SIGMF_VERSION,
            "core:sample_rate": self._sample_rate_hz,
            "core:recorder": f"sdrshare {__version__}",
            "core:sha512": self._digest.hexdigest(),
            **{key: value for key, value in self.extra.items() if value is not None},
        }
        if any(key.startswith("sdrshare:") for key in fields):
            fields["core:extensions"] = [_EXTENSION]
        document = {"global": fields, "captures": self._captures, "annotations": []}
        if self.meta_path.is_file() and holds_users_work(self.meta_path, fields):
            keep_metadata(self.meta_path, "held annotations or fields that this command does not write")
        self._meta_file.write(json.dumps(document, indent=2).encode() + b"\n")


def _convert(values: Iq, dtype: np.dtype[Any]) -> Iq:
    if values.dtype != dtype:
        values = to_complex64(values).view(np.float32)
        if dtype.kind != "f":
            zero, full_scale = SCALES[dtype]
            limits = np.iinfo(dtype)
            values = np.clip(np.rint(np.nan_to_num(values) * full_scale + zero), limits.min, limits.max)
    return values.astype(dtype.newbyteorder("<"), copy=False)
