"""Logging that never waits: a journal or pipe that has stopped reading costs only log lines."""

import logging
import os
import queue
import threading
from contextlib import suppress

_QUEUED_LINES = 1000
_STDERR = 2


class QueuedStderr(logging.Handler):
    def __init__(self) -> None:
        super().__init__()
        self.setFormatter(logging.Formatter("%(levelname)s %(message)s"))
        self._lines: queue.Queue[str | threading.Event] = queue.Queue(_QUEUED_LINES)
        self.dropped_lines = 0
        threading.Thread(target=self._keep_writing, name="stderr", daemon=True).start()

    def install(self) -> None:
        logging.getLogger().handlers = [self]
        logging.captureWarnings(True)

    def emit(self, record: logging.LogRecord) -> None:
        self.print(self.format(record))

    def print(self, line: str) -> None:
        try:
            self._lines.put_nowait(line)
        except queue.Full:
            self.dropped_lines += 1

    def drain(self, timeout_s: float) -> None:
        written = threading.Event()
        with suppress(queue.Full):
            self._lines.put_nowait(written)
        written.wait(timeout_s)

    def _keep_writing(self) -> None:
        while True:
            line = self._lines.get()
            if isinstance(line, threading.Event):
                line.set()
                continue
            # Not sys.stderr: a blocked write would hold its lock and stall every other thread.
            try:
                os.write(_STDERR, f"{line}\n".encode(errors="backslashreplace"))
            except OSError:
                self.dropped_lines += 1
