"""The two interfaces that every radio implements: Source and Transmitter."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Protocol

import msgspec

from sdrshare._arrays import Iq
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
    # The longest time from a sample at the antenna to the return of its chunk from ``read``.
    latency_s: float
    description: str


class Source(Protocol):
    """A live stream of IQ. One thread calls it; after ``close`` it may be opened again.

    To add a source:

    1. Write a class with these members in ``radio/sources/``; ``_stdin.py`` is the shortest example.
       Its constructor checks the settings (InputError) and opens nothing.
    2. List it in ``radio/sources/__init__.py``.
    3. Add its name to ``SourceSettings.kind``, and a case to ``make_source`` in ``radio/_factory.py``.

    A radio that has a SoapySDR driver needs no code, only a profile in ``hw_profiles/``.
    """

    # Running totals of each kind of fault. Every key is present from the start.
    counters: dict[str, int]

    def open(self) -> StreamInfo:
        """Start streaming, or raise SourceError."""

    def read(self, timeout_s: float) -> Chunk | None:
        """The next chunk, or None on time-out. Raises SourceError or EndOfStream."""

    def close(self) -> None:
        """Return within a deadline, or raise SourceStuckError."""


class Signal(Protocol):
    """An endless signal for ``play``. A power of 1 goes out at ``power.max_dbm``."""

    crest_db: float
    # The player adds to "underflows" and "stream_errors".
    counters: dict[str, int]

    def start(self, rate_hz: float, where: str) -> None:
        """Called each time the device has opened."""

    def take(self, count: int) -> Iq: ...

    def is_wanted(self) -> bool:
        """False ends the playing."""


class TimedBurst(msgspec.Struct, frozen=True):
    """A burst with its start on both the sample clock and the host's monotonic clock."""

    burst: Burst
    # Counted in the source's samples, delivered and lost, since it was last opened.
    start_sample: int
    start_monotonic_s: float
    duration_s: float


class Transmitter(Protocol):
    """Puts bursts on the air. It is opened after its source and closed before it."""

    # Running totals of each kind of fault. Every key is present from the start.
    counters: dict[str, int]
    # How long before its start a burst must reach ``send``. This and the next two are known once open.
    latency_s: float
    # How far outside its slots a burst may show in the source's samples.
    guard_s: float
    # The driver, model and serial of the device.
    identity: str

    @property
    def trouble(self) -> str | None:
        """Why no burst can go out now, or None. Any thread may ask, and it never waits for the driver."""

    def open(self) -> None: ...

    def send(self, timed: TimedBurst) -> None:
        """Queue a burst without blocking. One that cannot start on time is dropped and counted."""

    def aired(self) -> Iterator[Aired]:
        """What aired of each burst that has finished since the last call.

        Every burst is reported. No waiting.
        """

    def silence(self) -> None:
        """Drop whatever has not started, and have the gain turned down. Any thread; it does not block."""

    def check(self) -> None:
        """Raise SourceStuckError if a call into the driver has hung. Any thread; it does not block."""

    def close(self) -> None:
        """Turn the gain down and release the device, or raise SourceStuckError.

        Any thread; may be repeated.
        """
