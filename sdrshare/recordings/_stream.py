"""Raw IQ from standard input or a pipe, which can be read only once."""

import os
import select
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from sdrshare._errors import InputError
from sdrshare.recordings._layout import cut_sample_warning
from sdrshare.recordings._plausibility import WINDOW_BYTES, content_warnings, likelier_format
from sdrshare.recordings._recording import Recording
from sdrshare.recordings._signatures import HEAD_BYTES, refuse_other_content
from sdrshare.sensing import Chunk

_STANDARD_INPUT = 0
_STOP_POLL_S = 0.1
_CHECKED_BYTES = 64 * WINDOW_BYTES


@dataclass(kw_only=True)
class StreamRecording(Recording):
    """``path`` is None for standard input. An assumed format that the bytes contradict is an error."""

    path: Path | None
    format_is_assumed: bool = False
    first_sample: int = 0
    stop_sample: int | None = None
    stop_requested: bool = False

    @property
    def sample_count(self) -> int | None:
        return None if self.stop_sample is None else self.stop_sample - self.first_sample

    def chunks(self, chunk_samples: int) -> Iterator[Chunk]:
        sample_bytes = self.format.sample_bytes
        position = 0
        pending = b""
        for block in self._checked(self._blocks(chunk_samples * sample_bytes)):
            pending += block
            samples = len(pending) // sample_bytes
            first = min(samples, max(0, self.first_sample - position))
            last = samples if self.stop_sample is None else min(samples, self.stop_sample - position)
            for start in range(first, last, chunk_samples):
                size = min(chunk_samples, last - start) * sample_bytes
                yield Chunk(self.format.decode(np.frombuffer(pending, np.uint8, size, start * sample_bytes)))
            pending = pending[samples * sample_bytes :]
            position += samples
            if self.stop_sample is not None and position >= self.stop_sample:
                return
        if position <= self.first_sample:
            what = "ended before --start" if position else "is empty"
            raise InputError(f"{self.name} {what}; check the program that feeds it")
        if pending and not self.stop_requested:
            self.warnings.append(cut_sample_warning(len(pending)))

    def _blocks(self, size_bytes: int) -> Iterator[bytes]:
        descriptor = _STANDARD_INPUT if self.path is None else os.open(self.path, os.O_RDONLY)
        try:
            if os.isatty(descriptor):
                raise InputError(
                    f"{self.name} is a terminal; pipe samples in, as in: rtl_sdr - | sdrshare learn -"
                )
            while not self.stop_requested:
                if select.select([descriptor], [], [], _STOP_POLL_S)[0]:
                    block = os.read(descriptor, size_bytes)
                    if not block:
                        return
                    yield block
        finally:
            if self.path is not None:
                os.close(descriptor)

    def _checked(self, blocks: Iterator[bytes]) -> Iterator[bytes]:
        """The same bytes, held back until there are enough of them to check the format."""
        asked_bytes = (self.stop_sample or _CHECKED_BYTES) * self.format.sample_bytes
        wanted = min(_CHECKED_BYTES, max(HEAD_BYTES, asked_bytes))
        head = b""
        while len(head) < wanted and (block := next(blocks, b"")):
            head += block
        refuse_other_content(head, self.name)
        raw = np.frombuffer(head[:_CHECKED_BYTES], np.uint8)
        if self.format_is_assumed and (likelier := likelier_format(raw, self.format)):
            raise InputError(
                f"{self.name} is not {self.format.name}, but looks like {likelier.name}; give --format"
            )
        self.warnings += content_warnings(raw, self.format)
        yield head
        yield from blocks
