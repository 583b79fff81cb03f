"""Writes the run log in a thread of its own, so that a full or frozen disk costs only the log."""

import logging
import queue
import threading
import time
import zlib
from contextlib import suppress
from io import FileIO
from pathlib import Path

import msgspec

from sdrshare.runlog._records import Start, log_files
from sdrshare.settings import LogSettings

_log = logging.getLogger(__name__)

# About half a minute of a live run.
_QUEUED_PIECES = 300


class LogWriter:
    """A file never has a hole: after any loss, nothing is written until the next ``Start``."""

    def __init__(self, folder: Path, settings: LogSettings) -> None:
        self._folder = folder
        self._total_bytes = settings.total_mb * 1e6
        self.file_bytes = min(settings.file_mb, settings.total_mb / 2) * 1e6
        self._pieces: queue.Queue[Start | bytes | threading.Event] = queue.Queue(_QUEUED_PIECES)
        self._file: FileIO | None = None
        self._has_overflowed = False
        self._has_failed = False
        self.counters = dict.fromkeys(("log_write_errors", "log_dropped_batches"), 0)
        self.warning: str | None = None
        threading.Thread(target=self._keep_writing, name="log", daemon=True).start()

    @property
    def needs_new_file(self) -> bool:
        return self._has_overflowed or self._has_failed

    def begin_file(self, start: Start) -> None:
        """``start.checkpoint`` is compressed here, off the caller's thread."""
        self._has_overflowed = self._has_failed = False
        self._offer(start)

    def append(self, lines: bytes) -> None:
        self._offer(lines)

    def flush(self, timeout_s: float) -> None:
        written = threading.Event()
        with suppress(queue.Full):
            self._pieces.put(written, timeout=timeout_s / 2)
            written.wait(timeout_s / 2)

    def _offer(self, piece: Start | bytes) -> None:
        if not self._has_overflowed:
            try:
                return self._pieces.put_nowait(piece)
            except queue.Full:
                self._has_overflowed = True
        self.counters["log_dropped_batches"] += 1

    def _keep_writing(self) -> None:
        while True:
            piece = self._pieces.get()
            try:
                if isinstance(piece, threading.Event):
                    piece.set()
                elif isinstance(piece, Start):
                    self._open_next(piece)
                elif self._file:
                    _write_all(self._file, piece)
                else:
                    self.counters["log_dropped_batches"] += 1
            except OSError as error:
                self._fail(error)

    def _open_next(self, start: Start) -> None:
        self._close_file()
        if start.checkpoint:
            start.checkpoint = zlib.compress(start.checkpoint, 1)
        self._folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        older = log_files(self._folder)
        serial = older[-1][0] + 1 if older else 1
        path = self._folder / f"run-{serial:06d}-{time.strftime('%Y%m%dT%H%M%SZ', time.gmtime())}.jsonl"
        self._file = FileIO(path, "x")
        try:
            _write_all(self._file, msgspec.json.encode(start) + b"\n")
        except OSError:
            path.unlink()
            raise
        if self.warning:
            _log.info("the run log is being written again")
        self.warning = None
        self._remove_oldest([path for _, path in older])

    def _remove_oldest(self, older: list[Path]) -> None:
        kept_bytes = self.file_bytes
        for path in reversed(older):
            with suppress(FileNotFoundError):
                kept_bytes += path.stat().st_size
                if kept_bytes > self._total_bytes:
                    path.unlink()

    def _fail(self, error: OSError) -> None:
        self._close_file()
        self._has_failed = True
        self.counters["log_write_errors"] += 1
        if self.warning is None:
            self.warning = f"cannot write the run log in {self._folder}: {error.strerror}; trying again"
            _log.warning("%s", self.warning)

    def _close_file(self) -> None:
        file, self._file = self._file, None
        if file:
            with suppress(OSError):
                file.close()


def _write_all(file: FileIO, data: bytes) -> None:
    while data:
        data = data[file.write(data) :]
