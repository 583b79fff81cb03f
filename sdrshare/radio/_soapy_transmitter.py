"""Bursts through a SoapySDR device: each leaves on time or not at all."""

import logging
import queue
import threading
import time
from collections.abc import Mapping

from sdrshare._arrays import Iq
from sdrshare._errors import InputError
from sdrshare.radio import _soapy_device as soapy
from sdrshare.radio._burst_shape import TRAILING_ZEROS, shape_burst
from sdrshare.radio._deadline import CLOSE_DEADLINE_S, call_with_deadline
from sdrshare.radio._payloads import check_payload
from sdrshare.radio._protocols import Source, SourceError, TimedBurst
from sdrshare.radio._sizes import HOST_LATENCY_S
from sdrshare.radio._soapy_binding import load_soapy
from sdrshare.radio._soapy_output import ASSUMED_FULL_SCALE_DBM, SoapyOutput, transmit_frequency_hz
from sdrshare.radio._soapy_source import SoapySource
from sdrshare.settings._config import Config

_log = logging.getLogger(__name__)

_COUNTERS = (
    *("sent_bursts", "late_bursts", "cancelled_bursts", "cut_bursts", "capped_bursts", "failed_bursts"),
    *("underflows", "stream_errors", "payload_underruns", "malformed_frames"),
)
# In units of transmitter.latency: a timed burst goes to the device no sooner than the first, as it cannot
# be called back, and no later than the second, as it might not get there.
_EARLIEST_HANDOVER, _LATEST_HANDOVER = 3.0, 0.2
# Filters delay the two directions differently, so equal timestamps are not quite the same instant.
_TIMESTAMP_SKEW_S = 0.0002
_IDLE_POLL_S = 0.1
_REOPEN_PAUSE_S = 2.0
_MOST_QUEUED_BURSTS = 1000

# A burst, and the event that calls it off.
_Order = tuple[TimedBurst, threading.Event]


class SoapyTransmitter:
    """A thread of its own writes the bursts, so a slow driver never holds up the slot loop."""

    def __init__(self, config: Config, source: Source) -> None:
        self._config = config
        self._settings = settings = config.transmitter
        self._arguments, self._host = _find_device(config, source)
        soapy.parse_arguments(settings.stream_args, "transmitter.stream_args")
        transmit_frequency_hz(config)
        check_payload(settings)
        load_soapy()
        if settings.full_scale_dbm is None:
            _log.warning(
                "transmitter.full_scale_dbm is not set, so %g dBm is assumed; name a profile or measure it",
                ASSUMED_FULL_SCALE_DBM,
            )
        self._counters = dict.fromkeys(_COUNTERS, 0)
        self._orders: queue.SimpleQueue[_Order | None] = queue.SimpleQueue()
        self._cancelled = threading.Event()
        self._thread: threading.Thread | None = None
        self._output: SoapyOutput | None = None
        self._on_device_clock = False
        self._guard_s = 0.0
        self._busy_until_s = 0.0
        self._reopen_at_s = 0.0

    @property
    def counters(self) -> Mapping[str, int]:
        return self._counters

    @property
    def latency_s(self) -> float:
        return self._settings.latency

    @property
    def guard_s(self) -> float:
        return self._guard_s

    def open(self) -> None:
        self._on_device_clock = self._choose_clock()
        self._output = call_with_deadline(self._open_output, soapy.OPEN_DEADLINE_S, "opening the transmitter")
        buffer_s = self._output.buffer_samples / self._output.rate_hz
        host_delay_s = self._settings.latency + HOST_LATENCY_S + buffer_s
        self._guard_s = _TIMESTAMP_SKEW_S if self._on_device_clock else host_delay_s
        _log.info("bursts are timed by the %s's clock", "device" if self._on_device_clock else "host")
        self._orders = queue.SimpleQueue()
        self._thread = threading.Thread(target=self._serve, name="transmitter", daemon=True)
        self._thread.start()

    def send(self, timed: TimedBurst) -> None:
        if self._thread is None or self._orders.qsize() >= _MOST_QUEUED_BURSTS:
            self._counters["failed_bursts"] += 1
        else:
            self._orders.put((timed, self._cancelled))

    def silence(self) -> None:
        cancelled, self._cancelled = self._cancelled, threading.Event()
        cancelled.set()

    def close(self) -> None:
        thread, self._thread = self._thread, None
        if thread is not None:
            self.silence()
            self._orders.put(None)
            call_with_deadline(thread.join, CLOSE_DEADLINE_S, "closing the transmitter")

    def _choose_clock(self) -> bool:
        shares_clock = self._host is not None and self._host.has_timestamps
        if self._settings.timing == "device" and not shares_clock:
            raise InputError(
                'transmitter.timing = "device" needs one device that receives, transmits and stamps its '
                'samples; set it to "auto"'
            )
        return shares_clock and self._settings.timing != "host"

    def _open_output(self) -> SoapyOutput:
        return SoapyOutput(self._config, self._arguments, self._host, self._counters)

    def _serve(self) -> None:
        try:
            while True:
                try:
                    order = self._orders.get(timeout=_IDLE_POLL_S)
                except queue.Empty:
                    self._attend(None)
                    continue
                if order is None:
                    return
                self._attend(order)
        finally:
            self._close_output()

    def _attend(self, order: _Order | None) -> None:
        """Send the burst, if any, and collect the device's reports. A broken stream is reopened in time."""
        outcome = "failed_bursts"
        try:
            with soapy.driver_errors("transmitting"):
                if self._output is None and time.monotonic() >= self._reopen_at_s:
                    self._output = self._open_output()
                if self._output is not None:
                    if order is not None:
                        outcome = self._transmit(self._output, *order)
                    self._output.count_reports()
        except (SourceError, InputError) as error:
            if self._output is not None:
                _log.warning("%s; reopening the transmitter", error)
            self._counters["stream_errors"] += 1
            self._close_output()
            self._reopen_at_s = time.monotonic() + _REOPEN_PAUSE_S
        if order is not None:
            self._counters[outcome] += 1

    def _close_output(self) -> None:
        output, self._output = self._output, None
        if output is not None:
            output.close()

    def _transmit(self, output: SoapyOutput, timed: TimedBurst, cancelled: threading.Event) -> str:
        """Returns the name of the counter that this burst belongs to."""
        if cancelled.is_set():
            return "cancelled_bursts"
        # A host-timed burst may start up to host_jitter late, and is that much shorter so as to end in time.
        jitter_s = 0.0 if self._on_device_clock else min(self._settings.host_jitter, timed.duration_s / 2)
        wanted_samples = max(1, int((timed.duration_s - jitter_s) * output.rate_hz) - TRAILING_ZEROS)
        payload = output.payload.peek(wanted_samples)
        if not len(payload):
            return "payload_underruns"
        power_dbm = min(timed.burst.power_dbm, self._config.power.max_dbm)
        ramp_samples = round(self._settings.ramp * output.rate_hz)
        samples, is_capped = shape_burst(payload, output.scale.amplitude(power_dbm), ramp_samples)
        early_s = _EARLIEST_HANDOVER * self._settings.latency if self._on_device_clock else 0.0
        if cancelled.wait(timed.start_monotonic_s - early_s - time.monotonic()):
            return "cancelled_bursts"
        if self._on_device_clock:
            is_sent = self._write_stamped(output, timed, samples, cancelled)
        else:
            is_sent = self._write_now(output, timed.start_monotonic_s + jitter_s, samples, cancelled)
        if not is_sent:
            return "late_bursts"
        output.payload.consume(len(payload))
        self._counters["capped_bursts"] += is_capped
        self._counters["payload_underruns"] += len(payload) < wanted_samples
        return "sent_bursts"

    def _write_stamped(
        self, output: SoapyOutput, timed: TimedBurst, samples: Iq, cancelled: threading.Event
    ) -> bool:
        assert self._host is not None
        start_ns = self._host.timeline.device_time_ns(timed.start_sample)
        if start_ns is None:
            return False
        # Not every device drops a late burst by itself, so both clocks must agree that there is time.
        now_ns = output.device_time_ns()
        remaining_s = timed.start_monotonic_s - time.monotonic()
        if now_ns is not None:
            remaining_s = min(remaining_s, (start_ns - now_ns) / 1e9)
        spare_s = remaining_s - _LATEST_HANDOVER * self._settings.latency
        return spare_s > 0 and output.write(samples, start_ns, spare_s, cancelled)

    def _write_now(
        self, output: SoapyOutput, latest_s: float, samples: Iq, cancelled: threading.Event
    ) -> bool:
        now_s = time.monotonic()
        start_s = max(now_s, self._busy_until_s)  # the device first plays out what it holds
        if start_s > latest_s or not output.write(samples, None, latest_s - now_s, cancelled):
            return False
        self._busy_until_s = start_s + output.played_samples(len(samples)) / output.rate_hz
        return True


def _find_device(config: Config, source: Source) -> tuple[dict[str, str], SoapySource | None]:
    """The transmitter's device arguments, and the source if that is the same device."""
    address = config.transmitter.address
    if address is None and isinstance(source, SoapySource):
        return source.arguments, source
    arguments = soapy.parse_device_arguments(address, "transmitter.address")
    return arguments, source if isinstance(source, SoapySource) and source.arguments == arguments else None
