"""The two interfaces behind which every radio stands."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Protocol

import msgspec

from sdrshare._errors import RunError
from sdrshare._messages import Aired, Burst
from sdrshare.sensing import Chunk


class SourceError(RunError):
    """The stream broke or the device would not open. Closing and opening again may help."""


class SourceStuckError(RunError):
    """A driver hangs and only a new process can help."""


class EndOfStream(Exception):
    """A finite source has delivered its last sample."""


@dataclass(frozen=True)
class StreamInfo:
    """The settings of an open source, as read back from it."""

    sample_rate_hz: float
    frequency_hz: float | None
    gain_db: float | None
    # The longest time from a sample at the antenna to its chunk in our hands.
    latency_s: float
    description: str


class Source(Protocol):
    """A live stream of IQ. One thread calls it; after ``close`` it may be opened again."""

    @property
    def counters(self) -> Mapping[str, int]:
        """Running totals of each kind of fault, all present from the start."""

    def open(self) -> StreamInfo: ...

    def read(self, timeout_s: float) -> Chunk | None:
        """The next chunk, or None if none came in time."""

    def close(self) -> None:
        """Return within a deadline, or raise SourceStuckError."""


class TimedBurst(msgspec.Struct, frozen=True):
    """A burst placed on both clocks that a transmitter may have."""

    burst: Burst
    # Counted in the source's samples, delivered and lost, since it was last opened.
    start_sample: int
    start_monotonic_s: float
    duration_s: float


class Transmitter(Protocol):
    """Puts bursts on the air. It is opened after its source and closed before it."""

    @property
    def counters(self) -> Mapping[str, int]:
        """Running totals of each kind of fault, all present from the start."""

    @property
    def latency_s(self) -> float:
        """How long before its start a burst must reach ``send``. Known once open."""

    @property
    def guard_s(self) -> float:
        """How far outside its slots a burst may show in the source's samples. Known once open."""

    @property
    def identity(self) -> str:
        """The driver, model and serial of the device. Known once open."""

    @property
    def trouble(self) -> str | None:
        """Why no burst can go out now, or None. Any thread may ask, and it never waits for the driver."""

    def open(self) -> None: ...

    def send(self, timed: TimedBurst) -> None:
        """Queue a burst without blocking. One that cannot start on time is dropped and counted."""

    def aired(self) -> Iterator[Aired]:
        """What has become of bursts since the last call, without blocking. Each burst is told of."""

    def silence(self) -> None:
        """Drop whatever has not started, and have the gain turned down. Any thread; it does not block."""

    def check(self) -> None:
        """Raise SourceStuckError if a call into the driver has hung. Any thread; it does not block."""

    def close(self) -> None:
        """Turn the gain down and let go, or raise SourceStuckError. Any thread, and more than once."""
