"""A dongle's stream, through pyrtlsdr's asynchronous reads."""

import math
import queue
import threading
import time
from contextlib import suppress
from typing import Any

import numpy as np

from sdrshare.radio._protocols import SourceError
from sdrshare.sensing import Chunk

# How much stream the USB transfers can buffer while we are not scheduled, and how much our queue can.
_USB_SLACK_S = 0.5
_QUEUE_SLACK_S = 1.0


class Reader:
    """The thread that librtlsdr calls back on, from the start of streaming to its end."""

    def __init__(self, driver: Any, transfer_bytes: int, rate_hz: float, counters: dict[str, int]) -> None:
        transfer_s = transfer_bytes / 2 / rate_hz
        driver.DEFAULT_ASYNC_BUF_NUMBER = math.ceil(_USB_SLACK_S / transfer_s)
        self._driver = driver
        self._counters = counters
        self._most_queued = math.ceil(_QUEUE_SLACK_S / transfer_s)
        self._queue: queue.SimpleQueue[Chunk | SourceError] = queue.SimpleQueue()
        self._dropped_samples = 0
        self._last_transfer_s = math.inf
        self._stopping = False
        self._thread = threading.Thread(
            target=self._stream, args=[transfer_bytes], name="rtlsdr", daemon=True
        )
        self._thread.start()

    def read(self, timeout_s: float) -> Chunk | None:
        try:
            item = self._queue.get(timeout=timeout_s)
        except queue.Empty:
            return None
        if isinstance(item, SourceError):
            raise item
        return item

    def stop(self) -> None:
        self._stopping = True
        while self._thread.is_alive():
            with suppress(OSError):  # it has not started yet, or is ending already
                self._driver.cancel_read_async()
            self._thread.join(0.1)

    def _stream(self, transfer_bytes: int) -> None:
        cause = ""
        try:
            self._driver.read_bytes_async(self._on_transfer, transfer_bytes)
        except OSError as error:
            cause = f" ({error})"
        if not self._stopping:  # an unplugged dongle may end the call with no error at all
            self._counters["disconnects"] += 1
            self._queue.put(SourceError(f"the RTL-SDR stopped streaming{cause}; check its cable and power"))

    def _on_transfer(self, transfer: Any, _context: object) -> None:
        """Copy and return: the buffer is reused, and is not refilled until we do."""
        now_s = time.monotonic()
        if now_s - self._last_transfer_s > _USB_SLACK_S:
            # The number of dropped samples is unknown, so only reopening keeps the sample count right.
            self._counters["overflows"] += 1
            self._queue.put(
                SourceError("the RTL-SDR's buffers overran; check its cable and this machine's load")
            )
        self._last_transfer_s = now_s
        sample_count = len(transfer) // 2
        if self._queue.qsize() >= self._most_queued:
            self._counters["overflows"] += self._dropped_samples == 0
            self._counters["lost_samples"] += sample_count
            self._dropped_samples += sample_count
            return
        samples = np.frombuffer(transfer, np.uint8, 2 * sample_count).copy()
        self._queue.put(Chunk(samples, self._dropped_samples))
        self._dropped_samples = 0
