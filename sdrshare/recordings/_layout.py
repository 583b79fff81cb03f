"""What a container's parser finds: where the samples lie in the file, and their metadata."""

from collections.abc import Callable
from contextlib import AbstractContextManager
from dataclasses import dataclass, field
from pathlib import Path
from typing import IO, Any, NamedTuple

from sdrshare.recordings._compression import compression_of, decompressed_size, open_decompressed
from sdrshare.recordings._formats import SampleFormat


@dataclass(frozen=True)
class DataFile:
    """The bytes that hold the samples. ``path`` is None for a member of an archive."""

    open: Callable[[], AbstractContextManager[IO[bytes]]]
    size_bytes: int
    path: Path | None
    is_compressed: bool = False

    @classmethod
    def at(cls, path: Path) -> "DataFile":
        return cls(lambda: open_decompressed(path), decompressed_size(path), path, bool(compression_of(path)))

    def head(self, size_bytes: int) -> bytes:
        with self.open() as file:
            return file.read(size_bytes)


class Extent(NamedTuple):
    """Samples that follow one another both on disk and in time.

    ``start`` counts time in samples, lost ones included. ``stored_index`` leaves them out, as SigMF does.
    """

    byte_offset: int
    samples: int
    start: int
    stored_index: int
    frequency_hz: float | None = None

    @property
    def stop(self) -> int:
        return self.start + self.samples


@dataclass
class Layout:
    container: str
    data: DataFile
    format: SampleFormat
    channels: int = 1
    sample_rate_hz: float | None = None
    gain_db: float | None = None
    extents: list[Extent] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    # Seconds by the recorder's clock at some values of ``Extent.start``.
    clock: list[tuple[int, float]] = field(default_factory=list)
    sigmf_metadata: dict[str, Any] | None = None
    sigmf_path: Path | None = None

    @property
    def frame_bytes(self) -> int:
        """One sample of every channel."""
        return self.channels * self.format.sample_bytes

    def add_bytes(
        self,
        offset: int,
        size: int,
        lost_before: int = 0,
        frequency_hz: float | None = None,
        stored_index: int | None = None,
    ) -> None:
        """Append the whole samples in ``size`` bytes at ``offset``."""
        samples, spare_bytes = divmod(size, self.frame_bytes)
        if spare_bytes:
            self.warn(cut_sample_warning(spare_bytes))
        last = self.extents[-1] if self.extents else Extent(0, 0, 0, 0)
        if stored_index is None:
            stored_index = last.stored_index + last.samples
        self.extents.append(Extent(offset, samples, last.stop + lost_before, stored_index, frequency_hz))

    def warn(self, warning: str) -> None:
        if warning not in self.warnings:
            self.warnings.append(warning)


def cut_sample_warning(spare_bytes: int) -> str:
    return f"the last sample is cut short, and its {spare_bytes} trailing byte(s) were dropped"
