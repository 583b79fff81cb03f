"""The capture thread: cuts the source's samples into slots, and queues their energies."""

import time
from dataclasses import dataclass

from sdrshare.daemon._orders import Orders
from sdrshare.daemon._radio import Radio
from sdrshare.daemon._reader import SourceReader
from sdrshare.daemon._slot_queue import Batch, SlotQueue
from sdrshare.daemon.telemetry import SpectrumTap
from sdrshare.radio import StreamInfo
from sdrshare.sensing import Chunk, Slotter
from sdrshare.settings import Config

_QUALITY_INTERVAL_S = 2.0


@dataclass(frozen=True)
class Stream:
    """What is known once the source has opened."""

    info: StreamInfo
    slot_samples: int
    slot_s: float


class Capture(SourceReader):
    def __init__(self, config: Config, radio: Radio, queue: SlotQueue, orders: Orders) -> None:
        super().__init__(config, radio, orders)
        self._queue = queue
        self._slots = 0
        self._next_quality_s = 0.0
        self._slotter: Slotter
        self.stream: Stream
        self.spectrum: SpectrumTap
        self.quality_warnings: list[str] = []

    def _begin(self, info: StreamInfo) -> None:
        self._slotter = Slotter(self._config.sensing, info.sample_rate_hz)
        self.stream = Stream(info, self._slotter.slot_samples, self._slotter.slot_s)
        self.spectrum = SpectrumTap(
            info, self._config.sensing, self._slotter.slot_samples, self._radio.wall_clock.to_unix
        )

    def _emit(self, chunk: Chunk, is_live: bool) -> None:
        received_s = time.monotonic()
        energies = self._slotter.push(chunk)
        if len(energies):
            origin_s, opening = self._clock.origin_s, self._radio.opening
            self._queue.put(
                Batch(self._slots, energies, received_s, origin_s, is_live, opening, self._opening_sample)
            )
            self._slots += len(energies)
        self.spectrum.keep(chunk, self._clock.samples, self._clock.origin_s)
        if len(chunk.samples) and received_s >= self._next_quality_s:
            self._next_quality_s = received_s + _QUALITY_INTERVAL_S
            self.quality_warnings = self._slotter.quality_warnings()
            self._slotter.reset_quality()
