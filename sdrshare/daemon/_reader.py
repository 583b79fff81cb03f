"""Reads a source, keeps its time across losses, and reopens it after a failure."""

import logging
import math
import threading
import time
from abc import ABC, abstractmethod

import numpy as np

from sdrshare._errors import InputError, RunError
from sdrshare.daemon._orders import Heartbeat, Orders
from sdrshare.daemon._radio import Radio
from sdrshare.daemon._sample_clock import SampleClock
from sdrshare.radio import EndOfStream, SourceError, StreamInfo
from sdrshare.sensing import Chunk
from sdrshare.settings import Config

_log = logging.getLogger(__name__)

_READ_TIMEOUT_S = 0.05
_FIRST_SAMPLE_S = 3.0
_FIRST_BACK_OFF_S = 0.25
_LONGEST_BACK_OFF_S = 4.0
# How long each step may take before the supervisor declares a hang. A USRP loads firmware on opening.
_READ_PATIENCE_S = 10.0
_OPEN_PATIENCE_S = 150.0
_WORK_PATIENCE_S = 30.0
_READING, _CLOSING = "reading from the source", "closing the source"
# Paced by a clock that we share, so they neither stall nor drift, and they report every loss.
_SELF_PACED = ("file", "sim", "air")
# The fraction by which a stream may run below its stated rate. rtl_tcp queues 30 s behind a slow link.
_SLIP = {"file": 0.001, "sim": 0.001, "air": 0.0, "rtl_tcp": 0.02}
_USUAL_SLIP = 0.05


class HeardEnough(Exception):
    """Raised by a reader to end its own ``run``."""


class SourceReader(ABC):
    """``run`` is the thread's body. It returns at a stop order or at the end of a finite source."""

    def __init__(self, config: Config, radio: Radio, orders: Orders) -> None:
        self._config = config
        self._radio = radio
        self._orders = orders
        self._is_self_paced = config.source.kind in _SELF_PACED
        self._opening_sample = 0
        self._last_samples_s = math.inf
        self._trouble: str | None = None
        self._clock: SampleClock
        self.info: StreamInfo
        self.opened = threading.Event()
        self.heartbeat = Heartbeat()
        self.counters = dict.fromkeys(
            ("stalls", "source_errors", "reopens", "failed_reopens", "lost_samples", "backlogs"), 0
        )

    @property
    def is_reading_or_closing(self) -> bool:
        return self.heartbeat.doing in (_READING, _CLOSING)

    def why_no_samples(self, now_s: float) -> str | None:
        """Why no samples arrive, or None. Other threads can call this while this one hangs in a driver."""
        if self._trouble:
            return self._trouble
        if self.opened.is_set() and now_s - self._last_samples_s > 0.5 + self.info.latency_s:
            return "the source has stopped delivering samples"
        return None

    def run(self) -> None:
        try:
            self._open_first()
            self._stream_and_recover()
        except EndOfStream:
            _log.info("the source has delivered its last sample")
        except HeardEnough:
            pass
        finally:
            self._close()

    @abstractmethod
    def _begin(self, info: StreamInfo) -> None:
        """The source has opened for the first time."""

    @abstractmethod
    def _emit(self, chunk: Chunk, is_live: bool) -> None:
        """The next chunk. It is not live if it comes from a backlog, or only stands in for lost time."""

    def _open_first(self) -> None:
        self.info = info = self._open()
        self._begin(info)
        slip = _SLIP.get(self._config.source.kind, _USUAL_SLIP)
        self._clock = SampleClock(info.sample_rate_hz, info.latency_s, slip)
        self._last_samples_s = time.monotonic()
        self.opened.set()

    def _stream_and_recover(self) -> None:
        back_off_s = _FIRST_BACK_OFF_S
        while not self._orders.stop:
            opened_s = time.monotonic()
            why = self._stream()
            if why is None:
                return
            self._report_trouble(why)
            self._close()
            if self._last_samples_s - opened_s > _LONGEST_BACK_OFF_S:
                back_off_s = _FIRST_BACK_OFF_S
            is_open = False
            while not is_open and self._wait(back_off_s):
                back_off_s = min(2 * back_off_s, _LONGEST_BACK_OFF_S)
                is_open = self._reopen()

    def _stream(self) -> str | None:
        """Read until told to stop (returns None) or until the source fails (returns the reason)."""
        silent_s, is_first = 0.0, True
        while not self._orders.stop:
            self.heartbeat.beat(_READING, _READ_PATIENCE_S)
            asked_s = time.monotonic()
            try:
                chunk = self._radio.source.read(_READ_TIMEOUT_S)
            except (SourceError, OSError) as error:
                self.counters["source_errors"] += 1
                return str(error)
            waited_s, now_s = time.monotonic() - asked_s, self._radio.now_s()
            self.heartbeat.beat("working on a chunk", _WORK_PATIENCE_S)
            if chunk is not None and len(chunk.samples):
                self._accept(chunk, now_s, waited_s, is_first)
                silent_s, is_first = 0.0, False
                continue
            if is_first:
                self._fill_gap(now_s)
            if chunk is not None:
                self._lose(chunk.lost_samples)
            # Capped, so that time spent suspended does not count as a stall.
            silent_s += min(waited_s, 4 * _READ_TIMEOUT_S)
            if silent_s > self._stall_limit_s(is_first):
                self.counters["stalls"] += 1
                return f"the source delivered no samples for {silent_s:.1f} s"
        return None

    def _stall_limit_s(self, is_first: bool) -> float:
        if self._is_self_paced:
            return math.inf
        limit_s = self._config.daemon.stall_timeout_s + self.info.latency_s
        return max(limit_s, _FIRST_SAMPLE_S) if is_first else limit_s

    def _accept(self, chunk: Chunk, now_s: float, waited_s: float, is_first: bool) -> None:
        samples = chunk.lost_samples + chunk.sample_count
        had_backlog = self._clock.has_backlog
        if is_first:
            self._lose(max(0, self._clock.samples_behind(now_s) - samples))
            self._clock.start(samples, now_s)
            self._opening_sample = self._clock.samples - samples
            self._report_recovery()
        else:
            self._clock.arrive(samples, now_s, waited_s)
        self._last_samples_s = time.monotonic()
        self._emit(chunk, is_live=not self._clock.has_backlog)
        self.counters["lost_samples"] += chunk.lost_samples
        self.counters["backlogs"] += self._clock.has_backlog and not (had_backlog or is_first)
        if not self._is_self_paced and (unmarked := self._clock.take_unmarked_loss(now_s)):
            self._opening_sample += unmarked
            self._emit_lost(unmarked)

    def _fill_gap(self, now_s: float) -> None:
        """While no samples arrive, count them as lost, so that the stream keeps up with real time."""
        self._lose(self._clock.samples_behind(now_s))

    def _lose(self, samples: int) -> None:
        if samples and self._clock.samples:
            self._clock.skip(samples)
            self._emit_lost(samples)

    def _emit_lost(self, samples: int) -> None:
        self.counters["lost_samples"] += samples
        self._emit(Chunk(np.empty(0, np.complex64), samples), is_live=False)

    def _wait(self, duration_s: float) -> bool:
        """Sleep while samples go by as lost. Returns False if told to stop."""
        until_s = time.monotonic() + duration_s
        while not self._orders.stop and time.monotonic() < until_s:
            self.heartbeat.beat("waiting to open the source again", _READ_PATIENCE_S)
            time.sleep(_READ_TIMEOUT_S)
            self._fill_gap(self._radio.now_s())
        return not self._orders.stop

    def _open(self) -> StreamInfo:
        self.heartbeat.beat("opening the source", _OPEN_PATIENCE_S)
        return self._radio.open()

    def _close(self) -> None:
        self.heartbeat.beat(_CLOSING, _READ_PATIENCE_S)
        self._radio.close()

    def _reopen(self) -> bool:
        try:
            info = self._open()
        except (SourceError, InputError, OSError) as error:
            self.counters["failed_reopens"] += 1
            self._report_trouble(str(error))
            self._close()
            return False
        self.counters["reopens"] += 1
        before = self.info
        if stream_settings(info) != stream_settings(before):
            raise RunError(
                f"the source came back with another rate, frequency or gain ({stream_settings(info)}, "
                f"not {stream_settings(before)}); start again to learn under those"
            )
        return True

    def _report_trouble(self, why: str) -> None:
        trouble = f"{why}; opening the source again"
        if trouble != self._trouble:
            _log.warning("%s", trouble)
        self._trouble = trouble

    def _report_recovery(self) -> None:
        if self._trouble:
            _log.info("samples are back")
        self._trouble = None


def stream_settings(info: StreamInfo) -> tuple[float, float | None, float | None]:
    """What must stay the same for a model to stay valid."""
    return info.sample_rate_hz, info.frequency_hz, info.gain_db
