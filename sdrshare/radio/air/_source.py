"""What one place hears of the simulated air."""

import time
from collections.abc import Callable

import numpy as np

from sdrshare._errors import InputError
from sdrshare.radio._protocols import SourceError, StreamInfo
from sdrshare.radio.air._protocol import AirLink, Block, Listening, Place, air_block_samples
from sdrshare.sensing import Chunk
from sdrshare.settings import Config


class AirSource:
    """Asking for the next chunk tells the air that the last one is dealt with."""

    def __init__(self, config: Config, place: Place) -> None:
        self._settings = config.source
        self._place = place
        self.rate_hz = config.source.sample_rate or config.modem.sample_rate
        self.block_samples = air_block_samples(self.rate_hz)
        self.counters = {"lost_samples": 0}
        self.link: AirLink | None = None
        # On the air's clock: the first sample since opening, and the one after the latest.
        self.first_sample = self.until_sample = 0
        # The transmitter's turn, before the air is let go on.
        self.before_reading: Callable[[], None] = lambda: None

    def now_s(self) -> float:
        """The air's clock, which stands in for both the host's monotonic clock and Unix time."""
        return self.until_sample / self.rate_hz or time.time()

    def open(self) -> StreamInfo:
        self.link = AirLink(self._settings.address)
        self.first_sample = self.until_sample = 0
        return StreamInfo(
            sample_rate_hz=self.rate_hz,
            frequency_hz=self._settings.frequency,
            gain_db=self._settings.gain_db,
            latency_s=self.block_samples / self.rate_hz,
            description=f"the simulated air at {self.link.address}",
        )

    def read(self, timeout_s: float) -> Chunk | None:
        assert self.link is not None
        self.before_reading()
        self.link.send(Listening(self._place, self.until_sample))
        block = self.link.receive(timeout_s)
        if not isinstance(block, Block):
            return None
        if block.rate_hz != self.rate_hz:
            raise InputError(
                f"the air runs at {block.rate_hz:g} S/s and this node at {self.rate_hz:g}; "
                "give both the same modem.sample_rate"
            )
        if not self.until_sample:
            self.first_sample = self.until_sample = block.first_sample
        if block.first_sample < self.until_sample:
            raise SourceError("the air's clock has gone back")
        samples = np.frombuffer(block.samples, np.uint8 if block.is_cu8 else np.complex64)
        chunk = Chunk(samples, block.first_sample - self.until_sample)
        self.counters["lost_samples"] += chunk.lost_samples
        self.until_sample = block.first_sample + chunk.sample_count
        return chunk

    def close(self) -> None:
        if self.link is not None:
            self.link.close()
        self.link = None
