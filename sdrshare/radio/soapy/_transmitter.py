"""Bursts through a SoapySDR device: each leaves on time or not at all."""

import logging
import queue
import threading
import time
from collections.abc import Iterator
from concurrent.futures import Future, wait
from contextlib import nullcontext, suppress
from typing import TYPE_CHECKING

from sdrshare._errors import InputError
from sdrshare._messages import Aired
from sdrshare.radio._deadline import CLOSE_DEADLINE_S, POLL_S, Watch, call_with_deadline, in_background
from sdrshare.radio._protocols import Source, SourceError, SourceStuckError, TimedBurst
from sdrshare.radio.soapy import _device as soapy
from sdrshare.radio.soapy._binding import load_soapy
from sdrshare.radio.soapy._output import SoapyOutput, transmit_frequency_hz
from sdrshare.radio.soapy._sender import Sender
from sdrshare.radio.soapy._source import SoapySource
from sdrshare.radio.soapy._transmit_gain import ASSUMED_FULL_SCALE_DBM
from sdrshare.radio.tx import BurstLedger, check_payload
from sdrshare.settings import Config

if TYPE_CHECKING:
    from sdrshare.modem import LinkSender

_log = logging.getLogger(__name__)

_COUNTERS = (
    *("sent_bursts", "late_bursts", "cancelled_bursts", "cut_bursts", "capped_bursts", "failed_bursts"),
    *("doubtful_bursts", "gain_errors", "underflows", "stream_errors"),
    *("payload_underruns", "malformed_frames"),
)
_TROUBLE_S = 0.75
_REOPEN_PAUSE_S = 2.0
_MOST_QUEUED_BURSTS = 1000
_CLOSED = "the transmitter is not open"


class SoapyTransmitter:
    """A writer thread sends, so that a slow driver never blocks the slot loop. A watchdog lowers the gain."""

    def __init__(self, config: Config, source: Source, link: "LinkSender | None") -> None:
        self._config = config
        self._link = link
        settings = config.transmitter
        self._source = source if isinstance(source, SoapySource) else None
        self._opener = _find_opener(settings.address, self._source)
        for key in ("stream_args", "gains", "driver_settings"):
            soapy.parse_arguments(getattr(settings, key), f"transmitter.{key}")
        transmit_frequency_hz(config)
        check_payload(config)
        load_soapy()
        if settings.full_scale_dbm is None:
            _log.warning(
                "transmitter.full_scale_dbm is not set, so %g dBm is assumed; name a profile or measure it",
                ASSUMED_FULL_SCALE_DBM,
            )
        self.counters = dict.fromkeys(_COUNTERS, 0)
        self._ledger = BurstLedger(self.counters)
        self._watch = Watch()
        # Each burst with the event that calls it off. None only wakes the writer.
        self._queue: queue.SimpleQueue[tuple[TimedBurst, threading.Event] | None] = queue.SimpleQueue()
        self._cancelled = threading.Event()
        self._cancelling = threading.Lock()
        self._closing = threading.Event()
        self._wake_watchdog = threading.Event()
        self._threads: list[Future[None]] = []
        self._sender: Sender | None = None
        self._trouble: str | None = _CLOSED
        self._gain_left_up: str | None = None
        self.identity = ""
        self.latency_s = settings.latency
        self.guard_s = 0.0

    @property
    def trouble(self) -> str | None:
        if call := self._watch.overdue(_TROUBLE_S):
            return f"the transmitter's driver has not returned from {call}"
        return _CLOSED if self._closing.is_set() else self._trouble

    def open(self) -> None:
        self.close()
        self._closing.clear()
        opening = in_background(self._open_sender, "opening the transmitter")
        writer = in_background(lambda: self._write(opening), "transmitter")
        writer.add_done_callback(lambda _: self._wake_watchdog.set())
        self._threads = [writer, in_background(lambda: self._watchdog(writer), "transmit gain")]
        if host := self._watch.result(opening, "opening the transmitter").output.host:
            host.restart_sample_count()

    def send(self, timed: TimedBurst) -> None:
        self._queue.put((timed, self._cancelled))
        if self.trouble or self._queue.qsize() > _MOST_QUEUED_BURSTS:
            self._reject_queued()

    def aired(self) -> Iterator[Aired]:
        return self._ledger.outcomes()

    def silence(self) -> None:
        self._cancel()
        self._wake_watchdog.set()

    def check(self) -> None:
        self._watch.check("transmitting")
        for thread in self._threads:
            if thread.done() and (error := thread.exception()):
                raise SourceStuckError(f"the transmitter has stopped: {error}") from error

    def close(self) -> None:
        self._closing.set()
        self.silence()
        self._queue.put(None)
        threads = self._threads
        try:
            call_with_deadline(lambda: wait(threads), CLOSE_DEADLINE_S, "closing the transmitter")
        finally:
            self._ledger.give_up()
            self._reject_queued()
        if self._gain_left_up:
            raise SourceStuckError(f"{self._gain_left_up}; switch the radio off")

    def _open_sender(self) -> Sender:
        source = self._source
        held = source.device if source else None
        if self._opener:
            device = self._opener.open(self._watch)
        elif held:
            device = held.share(self._watch)
        else:
            raise SourceError("the transmitter's device is the source's, which is not open")
        host = source if held and device.is_same(held) else None
        with host.disturbed() if host else nullcontext():
            output = SoapyOutput(self._config, device, host, self._doubt_unfinished)
            try:
                sender = Sender(self._config, output, self._ledger, self.counters, self._link)
            except BaseException:
                output.close()
                raise
        self.identity, self.guard_s = device.identity, sender.guard_s
        self.latency_s = self._config.transmitter.latency + sender.queued_s
        self._sender, self._trouble, self._gain_left_up = sender, None, None
        return sender

    def _write(self, opening: Future[Sender]) -> None:
        if opening.exception():
            self._closing.set()  # ``open`` raises it
            return
        try:
            while not self._closing.is_set():
                try:
                    with soapy.driver_errors("transmitting"):
                        self._serve(self._sender or self._open_sender())
                except (SourceError, InputError) as error:
                    self._note_stream_error(error)
                    self._close_sender()
                    self._closing.wait(_REOPEN_PAUSE_S)
        finally:
            self._trouble = _CLOSED
            self._close_sender()

    def _serve(self, sender: Sender) -> None:
        while not self._closing.is_set():
            if self._trouble:
                raise SourceError("the transmit gain could not be turned down")
            try:
                queued = self._queue.get(timeout=sender.poll_status())
            except queue.Empty:
                continue
            if queued is not None:
                timed, cancelled = queued
                entry, outcome = self._ledger.begin(timed.burst.id), "failed_bursts"
                try:
                    outcome = sender.send(timed, entry, cancelled)
                    if outcome != "sent_bursts":
                        self._ledger.drop(entry)
                finally:
                    self.counters[outcome] += 1
        sender.poll_status()

    def _watchdog(self, writer: Future[None]) -> None:
        """Lower the gain and cancel bursts when due, even while the writer is busy or hangs."""
        while not writer.done():
            self._wake_watchdog.wait(POLL_S)
            self._wake_watchdog.clear()
            if self.trouble not in (None, _CLOSED):
                self._cancel()
                self._ledger.give_up()
                self._reject_queued()
            if (sender := self._sender) and sender.output.gain.is_due_down:
                try:
                    with soapy.driver_errors("turning the transmit gain down"):
                        sender.output.gain.lower(only_if_due=True)
                except SourceError as error:
                    if sender is self._sender:
                        self._trouble = str(error)

    def _cancel(self) -> None:
        with self._cancelling:
            self._cancelled.set()
            self._cancelled = threading.Event()

    def _note_stream_error(self, error: Exception) -> None:
        self.counters["stream_errors"] += 1
        trouble = f"{error}; opening the transmitter again"
        if trouble != self._trouble:
            _log.warning("%s", trouble)
        self._trouble = trouble

    def _close_sender(self) -> None:
        self._ledger.give_up()
        if sender := self._sender:
            sender.output.close()
            self._gain_left_up = sender.output.gain.left_up
        self._sender = None

    def _doubt_unfinished(self) -> None:
        self._ledger.doubt_unfinished(time.monotonic())

    def _reject_queued(self) -> None:
        with suppress(queue.Empty):
            while True:
                if queued := self._queue.get_nowait():
                    is_cancelled = queued[1].is_set() and self._closing.is_set()
                    self.counters["cancelled_bursts" if is_cancelled else "failed_bursts"] += 1
                    self._ledger.refuse(queued[0].burst.id)


def _find_opener(address: str | None, source: SoapySource | None) -> soapy.Opener | None:
    """None if the transmitter is the source's device."""
    if address is None and source:
        return None
    arguments = soapy.parse_device_arguments(address, "transmitter.address")
    if source and soapy.naming_arguments(arguments) == soapy.naming_arguments(source.arguments):
        return None
    return soapy.Opener(arguments)
