"""Raw IQ bytes from a pipe or a socket. A read may end in the middle of a sample."""

import os
import select
import time

import numpy as np

from sdrshare.radio._protocols import EndOfStream
from sdrshare.radio.sources._rate_watch import RateWatch
from sdrshare.recordings import SampleFormat
from sdrshare.sensing import Chunk

_READ_BYTES = 1 << 18


class ByteStream:
    def __init__(self, descriptor: int, sample_format: SampleFormat, rate_watch: RateWatch) -> None:
        self._rate_watch = rate_watch
        self._descriptor = descriptor
        self._format = sample_format
        self._poller = select.poll()
        self._poller.register(descriptor, select.POLLIN)
        self._cut_sample = b""

    def read(self, timeout_s: float) -> Chunk | None:
        """The whole samples that have arrived, if any. Raises EndOfStream once the writer has gone."""
        if not self._poller.poll(timeout_s * 1000):
            return None
        arrived = os.read(self._descriptor, _READ_BYTES)
        if not arrived:
            raise EndOfStream
        data = self._cut_sample + arrived
        whole_bytes = len(data) - len(data) % self._format.sample_bytes
        self._cut_sample = data[whole_bytes:]
        if not whole_bytes:
            return None
        self._rate_watch.note(whole_bytes // self._format.sample_bytes, time.monotonic())
        return Chunk(self._format.decode(np.frombuffer(data, np.uint8, whole_bytes)))
