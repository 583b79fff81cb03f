"""The bounded queue from the capture thread to the slot loop."""

import os
from collections import deque
from collections.abc import Callable
from contextlib import suppress

import msgspec

from sdrshare._arrays import Floats

_MOST_BATCHES = 2048


class Batch(msgspec.Struct, frozen=True):
    """The slots that one chunk completed."""

    start_slot: int
    energies: Floats
    # On the host's monotonic clock.
    received_s: float
    # When slot 0 began on ``Radio.now_s``, by the arrivals so far.
    origin_s: float
    # False for a backlog, and for slots that only stand in for lost time.
    is_live: bool
    # ``Radio.opening`` at the time, and the index in the whole run of that opening's first sample.
    opening: int
    opening_sample: int


class SlotQueue:
    """Never waits for the consumer. A batch that does not fit is dropped; its slots' numbers stay taken.

    A pipe carries the wake-up, so that the consumer can wait for slots and for sockets in one call.
    """

    def __init__(self, most_batches: int = _MOST_BATCHES) -> None:
        self._batches: deque[Batch] = deque()
        self._most_batches = most_batches
        self.dropped_slots = 0
        # Called with a batch when the queue is empty. If it returns True, the batch is not queued.
        self.shortcut: Callable[[Batch], bool] | None = None
        self.wake_fd, self._write_fd = os.pipe()
        os.set_blocking(self.wake_fd, False)
        os.set_blocking(self._write_fd, False)

    def __len__(self) -> int:
        return len(self._batches)

    def put(self, batch: Batch) -> None:
        if self.shortcut and not self._batches and self.shortcut(batch):
            return
        if len(self._batches) >= self._most_batches:
            self.dropped_slots += len(batch.energies)
            return
        self._batches.append(batch)
        with suppress(BlockingIOError):
            os.write(self._write_fd, b".")

    def take(self) -> Batch:
        return self._batches.popleft()

    def clear_wake(self) -> None:
        """Empty the pipe. Check the length again before waiting, or a wake-up could be missed."""
        with suppress(BlockingIOError):
            os.read(self.wake_fd, 4096)
