"""Bursts into the simulated air, timed by its sample clock."""

from collections import deque
from collections.abc import Iterator
from contextlib import suppress
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from sdrshare._errors import InputError
from sdrshare._messages import Aired
from sdrshare.radio._protocols import Source, TimedBurst
from sdrshare.radio.air._protocol import WINDOW_BLOCKS, SecondaryBurst
from sdrshare.radio.air._source import AirSource
from sdrshare.radio.tx import TRAILING_ZEROS, Payload, check_payload, filled_slots, open_payload, ramped
from sdrshare.settings import Config

if TYPE_CHECKING:
    from sdrshare.modem import LinkSender

# Delay and echoes carry a burst this far past its end.
_GUARD_S = 0.0002


class _OnAir(NamedTuple):
    aired: Aired
    end_sample: int
    lost_samples_before: int


class AirTransmitter:
    """It shares the source's connection, so its work is done in the thread that reads."""

    identity = "air"
    guard_s = _GUARD_S
    trouble = None

    def __init__(self, config: Config, source: Source, link: "LinkSender | None") -> None:
        if not isinstance(source, AirSource):
            raise InputError('transmitter.kind = "air" keeps time by its source; set source.kind = "air" too')
        check_payload(config)
        self._config = config
        self._source = source
        self._link = link
        self._payload: Payload | None = None
        self._queue: deque[TimedBurst] = deque()
        self._on_air: deque[_OnAir] = deque()
        self._outcomes: deque[Aired] = deque()
        self.latency_s = (WINDOW_BLOCKS - 1) * source.block_samples / source.rate_hz
        names = ("sent_bursts", "late_bursts", "cancelled_bursts", "doubtful_bursts")
        self.counters = dict.fromkeys((*names, "payload_underruns", "malformed_frames"), 0)
        source.before_reading = self._serve

    def open(self) -> None:
        rate_hz = self._source.rate_hz
        self._payload = open_payload(self._config, rate_hz, rate_hz, self.counters, self._link)

    def send(self, timed: TimedBurst) -> None:
        self._queue.append(timed)

    def aired(self) -> Iterator[Aired]:
        while self._outcomes:
            yield self._outcomes.popleft()

    def silence(self) -> None:
        for timed in self._take_queued():
            self._refuse(timed, "cancelled_bursts")

    def check(self) -> None:
        """There is no driver to hang."""

    def close(self) -> None:
        payload, self._payload = self._payload, None
        self.silence()
        if payload:
            payload.close()

    def _take_queued(self) -> Iterator[TimedBurst]:
        with suppress(IndexError):  # another thread may take the last one first
            while True:
                yield self._queue.popleft()

    def _serve(self) -> None:
        source = self._source
        while self._on_air and (
            self._on_air[0].end_sample <= source.until_sample or not source.until_sample  # reopened
        ):
            aired, _, lost_samples_before = self._on_air.popleft()
            is_certain = source.until_sample and lost_samples_before == source.counters["lost_samples"]
            self.counters["doubtful_bursts"] += not is_certain
            self._outcomes.append(aired if is_certain else Aired(aired.burst, None))
        for timed in self._take_queued():
            self._hand_over(timed)

    def _hand_over(self, timed: TimedBurst) -> None:
        source, payload, burst = self._source, self._payload, timed.burst
        start_sample = source.first_sample + timed.start_sample
        if payload is None or source.link is None:
            return self._refuse(timed, "cancelled_bursts")
        if start_sample < source.until_sample + (WINDOW_BLOCKS - 1) * source.block_samples:
            return self._refuse(timed, "late_bursts")
        wanted_samples = max(1, round(timed.duration_s * source.rate_hz) - TRAILING_ZEROS)
        carried = payload.peek(wanted_samples, burst)
        payload.consume(len(carried))
        if not carried.any():
            return self._refuse(timed, "payload_underruns")
        amplitude = 10 ** (min(burst.power_dbm, self._config.power.max_dbm) / 20)
        samples = ramped(
            carried * np.float32(amplitude), round(self._config.transmitter.ramp * source.rate_hz)
        )
        if not source.link.send(SecondaryBurst(start_sample, samples.tobytes())):
            return self._refuse(timed, "late_bursts")
        self.counters["sent_bursts"] += 1
        aired = Aired(burst.id, filled_slots(carried, wanted_samples, burst.slots, source.rate_hz) or None)
        self._on_air.append(_OnAir(aired, start_sample + len(samples), source.counters["lost_samples"]))

    def _refuse(self, timed: TimedBurst, counter: str) -> None:
        self.counters[counter] += 1
        self._outcomes.append(Aired(timed.burst.id, 0))
