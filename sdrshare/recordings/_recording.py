"""An open recording: one channel, at one tuning, over the stretch of time that was asked for."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import pairwise
from typing import IO

import numpy as np

from sdrshare._arrays import Iq
from sdrshare._errors import InputError
from sdrshare.recordings._formats import SampleFormat
from sdrshare.recordings._layout import Extent, Layout
from sdrshare.recordings._plausibility import WINDOW_BYTES, content_warnings
from sdrshare.sensing import Chunk

_LARGEST_READ_BYTES = 2**24
_PROBES = 32
_WINDOWS_PER_PROBE = 4
# Tunings closer than this are one, rounded differently.
_SAME_FREQUENCY_HZ = 1.0
# A computer's time stamps are late by a varying amount, and its clock drifts against the radio's.
_CLOCK_JITTER_S, _CLOCK_DRIFT = 0.1, 1e-3


@dataclass
class Recording(ABC):
    """``inferred`` says, for each fact that no flag gave, what was taken and from where."""

    name: str
    format: SampleFormat
    sample_rate_hz: float | None = None
    frequency_hz: float | None = None
    gain_db: float | None = None
    inferred: dict[str, str] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)

    @property
    @abstractmethod
    def sample_count(self) -> int | None:
        """The length in samples, lost ones included; None for a stream with no set end."""

    @abstractmethod
    def chunks(self, chunk_samples: int) -> Iterator[Chunk]:
        """The samples in order, at most ``chunk_samples`` at a time."""

    @property
    def can_be_read_again(self) -> bool:
        return isinstance(self, FileRecording)

    def require_rate(self, needed_for: str = "") -> float:
        if self.sample_rate_hz is None:
            raise InputError(
                f"{self.name} does not say its sample rate{needed_for}; "
                "give --rate (source.sample_rate), as in --rate 2.4M"
            )
        return self.sample_rate_hz

    def window(self, start_s: float | None, duration_s: float | None) -> tuple[int, int | None]:
        """The first sample asked for and the one after the last."""
        if not start_s and duration_s is None:
            return 0, None
        rate_hz = self.require_rate(", which --start and --duration need")
        first = round((start_s or 0) * rate_hz)
        return first, None if duration_s is None else first + round(duration_s * rate_hz)


@dataclass(kw_only=True)
class FileRecording(Recording):
    layout: Layout
    channel: int = 0
    extents: list[Extent] = field(default_factory=list)

    @property
    def sample_count(self) -> int:
        return self.extents[-1].stop - self.extents[0].start

    def select(self, start_s: float | None, duration_s: float | None, frequency_hz: float | None) -> None:
        """Choose the extents to read, and note what is odd about them."""
        if not 0 <= self.channel < self.layout.channels:
            raise InputError(
                f"--channel (source.channel) is {self.channel}, but {self.name} has "
                f"{self.layout.channels} channel(s), counted from 0; to sense part of the band, "
                "use --offset and --bandwidth"
            )
        if self.layout.channels > 1:
            self.inferred["channel"] = f"{self.channel} of {self.layout.channels}; --channel picks another"
        self.extents = self._at_one_tuning(self._within(start_s, duration_s), frequency_hz)
        if lost := self.sample_count - sum(extent.samples for extent in self.extents):
            self.warnings.append(f"{lost:,} samples are lost in gaps; the slots there count as invalid")
        self.warnings += self._clock_warnings() + content_warnings(self._probe(), self.format)

    def chunks(self, chunk_samples: int) -> Iterator[Chunk]:
        frame_bytes = self.layout.frame_bytes
        step = max(1, min(chunk_samples, _LARGEST_READ_BYTES // frame_bytes))
        time = self.extents[0].start
        with self.layout.data.open() as file:
            for extent in self.extents:
                file.seek(extent.byte_offset)
                lost, time = extent.start - time, extent.stop
                for done in range(0, extent.samples, step):
                    raw = self._read(file, min(step, extent.samples - done))
                    yield Chunk(self.format.decode(raw), lost)
                    lost = 0

    def _read(self, file: IO[bytes], samples: int) -> Iq:
        """The bytes of the chosen channel."""
        size = samples * self.layout.frame_bytes
        raw = np.frombuffer(file.read(size), np.uint8)
        if len(raw) < size:
            raise InputError(f"{self.name} became shorter while it was read; wait until it is written whole")
        if self.layout.channels == 1:
            return raw
        return (
            raw.view(f"V{self.format.sample_bytes}")[self.channel :: self.layout.channels].copy().view("u1")
        )

    def _within(self, start_s: float | None, duration_s: float | None) -> list[Extent]:
        stored = [extent for extent in self.layout.extents if extent.samples]
        if not stored:
            raise InputError(f"{self.name} is empty: it holds no whole sample; record it again")
        first, stop = self.window(start_s, duration_s)
        stop = stored[-1].stop if stop is None else stop
        chosen = [
            self._cut(each, first, stop) for each in stored if max(each.start, first) < min(each.stop, stop)
        ]
        length_s = stored[-1].stop / (self.sample_rate_hz or 1)
        if not chosen:
            raise InputError(
                f"{self.name} has no samples in the stretch that --start and --duration ask for; "
                f"it lasts {length_s:.6g} s"
            )
        if stop > stored[-1].stop:
            self.warnings.append(f"the recording ends at {length_s:.6g} s, before --duration is up")
        return chosen

    def _cut(self, extent: Extent, first: int, stop: int) -> Extent:
        skipped = max(0, first - extent.start)
        return extent._replace(
            byte_offset=extent.byte_offset + skipped * self.layout.frame_bytes,
            samples=min(extent.stop, stop) - extent.start - skipped,
            start=extent.start + skipped,
            stored_index=extent.stored_index + skipped,
        )

    def _at_one_tuning(self, extents: list[Extent], wanted_hz: float | None) -> list[Extent]:
        """The extents at one frequency. Levels differ between frequencies, so the others become gaps."""
        tunings = list(dict.fromkeys(each.frequency_hz for each in extents if each.frequency_hz is not None))
        if not tunings or max(tunings) - min(tunings) <= _SAME_FREQUENCY_HZ:
            return extents
        chosen_hz = tunings[0] if wanted_hz is None else wanted_hz
        chosen = [each for each in extents if abs((each.frequency_hz or 0) - chosen_hz) <= _SAME_FREQUENCY_HZ]
        listed = ", ".join(f"{hz / 1e6:.10g}" for hz in tunings[:8]) + (", ..." if len(tunings) > 8 else "")
        if not chosen:
            raise InputError(
                f"{self.name} is retuned on the way ({listed} MHz); give one of these as --frequency"
            )
        self.warnings.append(
            f"the recording is retuned on the way ({listed} MHz), and only the part at "
            f"{chosen_hz / 1e6:.10g} MHz was read; choose another frequency with --frequency or --start"
        )
        return chosen

    def _clock_warnings(self) -> list[str]:
        """Time stamps are too rough to place a gap by, but a long pause shows in them."""
        if (rate_hz := self.sample_rate_hz) is None:
            return []
        jumps = []
        for (before, before_s), (start, time_s) in pairwise(self.layout.clock):
            sampled_s = (start - before) / rate_hz
            jump_s = time_s - before_s - sampled_s
            rounding_s = 0 if time_s % 1 or before_s % 1 else 1
            is_notable = abs(jump_s) > _CLOCK_JITTER_S + rounding_s + _CLOCK_DRIFT * sampled_s
            if is_notable and time_s != before_s and self.extents[0].start < start < self.extents[-1].stop:
                jumps.append((jump_s, start / rate_hz))
        if not jumps:
            return []
        jump_s, at_s = max(jumps, key=lambda jump: abs(jump[0]))
        return [
            f"core:datetime jumps {len(jumps)} time(s), by up to {jump_s:.6g} s (at {at_s:.6g} s); the "
            "captures were joined as if there were no gap, and --start and --duration can take one of them"
        ]

    def _probe(self) -> Iq:
        """Whole windows of bytes from across the recording, or from its start where seeking is slow."""
        samples = _WINDOWS_PER_PROBE * WINDOW_BYTES // self.format.sample_bytes
        stops = np.cumsum([extent.samples for extent in self.extents])
        stride = samples if self.layout.data.is_compressed else max(samples, int(stops[-1]) // _PROBES)
        pieces = []
        with self.layout.data.open() as file:
            for position in range(0, int(stops[-1]), stride)[:_PROBES]:
                place = int(np.searchsorted(stops, position, side="right"))
                extent, left = self.extents[place], int(stops[place]) - position
                file.seek(extent.byte_offset + (extent.samples - left) * self.layout.frame_bytes)
                raw = self._read(file, min(samples, left))
                pieces.append(raw[: len(raw) - len(raw) % WINDOW_BYTES])
        return np.concatenate(pieces) if len(pieces) > 1 else raw
