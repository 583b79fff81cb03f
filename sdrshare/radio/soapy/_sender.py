"""Writes bursts to an open transmit stream, and records how much of each aired."""

import logging
import math
import threading
import time
from typing import TYPE_CHECKING

import numpy as np

from sdrshare._arrays import Iq
from sdrshare._errors import InputError
from sdrshare.radio._protocols import SourceError, TimedBurst
from sdrshare.radio._sizes import HOST_LATENCY_S
from sdrshare.radio.soapy._device import Code
from sdrshare.radio.soapy._output import SoapyOutput
from sdrshare.radio.tx import TRAILING_ZEROS, BurstLedger, Entry, filled_slots, open_payload, shape_burst
from sdrshare.settings import Config

if TYPE_CHECKING:
    from sdrshare.modem import LinkSender

_log = logging.getLogger(__name__)

# The window for writing a device-timed burst, in multiples of transmitter.latency before its start. Once
# written it cannot be cancelled, so not too early; and it must reach the device, so not too late.
_EARLIEST_HANDOVER, _LATEST_HANDOVER = 3.0, 0.2
# Filters delay the two directions differently, so equal timestamps are not quite the same instant.
_TIMESTAMP_SKEW_S = 0.0002
_GAIN_NOTICE_S = 0.25
_WRITE_TIMEOUT_S = 0.2
_SHORTEST_POLL_S, _LONGEST_POLL_S = 0.002, 0.1
_LONGEST_REPORT_DELAY_S = 0.02
_MOST_REFUSALS = 10
_POWER_TOLERANCE_DB = 1.0


class Sender:
    """Only the writer's thread calls it."""

    def __init__(
        self,
        config: Config,
        output: SoapyOutput,
        ledger: BurstLedger,
        counters: dict[str, int],
        link: "LinkSender | None",
    ) -> None:
        self._payload = open_payload(config, output.rate_hz, output.source_rate_hz, counters, link)
        output.on_close(self._payload.close)
        output.start(self._payload.crest_db)
        self.output = output
        self._settings = settings = config.transmitter
        self._max_dbm = config.power.max_dbm
        self._ledger = ledger
        self._counters = counters
        shares_clock = output.host is not None and output.host.has_timestamps
        if settings.timing == "device" and not shares_clock:
            raise InputError(
                'transmitter.timing = "device" needs one device that receives, transmits and stamps its '
                'samples; set it to "auto"'
            )
        self._clock = output.host if shares_clock and settings.timing != "host" else None
        _log.info("bursts are timed by the %s's clock", "device" if self._clock else "host")
        buffer_s = output.buffer_samples / output.rate_hz
        # The delay through the driver's queued buffers. A burst is written this much early.
        self.queued_s = output.quirks.buffers_ahead * buffer_s
        unknown_s = buffer_s + output.quirks.held_samples / output.rate_hz + settings.latency + HOST_LATENCY_S
        self.guard_s = _TIMESTAMP_SKEW_S if self._clock else unknown_s
        self._report_delay_s = min(settings.latency, _LONGEST_REPORT_DELAY_S) + HOST_LATENCY_S
        self._busy_until_s = self._on_air_until_s = self._polled_s = 0.0
        self._drained_s = math.inf
        self._refusals = 0

    def poll_status(self) -> float:
        """Read the device's status and report finished bursts. Returns the seconds until the next poll."""
        self._read_reports()
        reported_until_s = self._polled_s - self._report_delay_s
        pause_s = self._ledger.settle(reported_until_s, self._drained_s) - reported_until_s
        return min(max(pause_s, _SHORTEST_POLL_S), _LONGEST_POLL_S)

    def send(self, timed: TimedBurst, entry: Entry, cancelled: threading.Event) -> str:
        """Send one burst. Returns the outcome as a counter name, such as "sent_bursts"."""
        output, settings = self.output, self._settings
        # A host-timed burst may start up to host_jitter late, and is that much shorter so as to end in time.
        jitter_s = 0.0 if self._clock else min(settings.host_jitter, timed.duration_s / 2)
        due_s = timed.start_monotonic_s - self.queued_s
        earliest_s = due_s - (_EARLIEST_HANDOVER * settings.latency if self._clock else 0.0)
        latest_s = due_s - _LATEST_HANDOVER * settings.latency if self._clock else due_s + jitter_s
        if not self._wait_until(earliest_s - _GAIN_NOTICE_S, cancelled):
            return "cancelled_bursts"
        wanted_samples = max(1, int((timed.duration_s - jitter_s) * output.rate_hz) - TRAILING_ZEROS)
        payload = self._payload.peek(wanted_samples, timed.burst)
        if not payload.any():
            self._payload.consume(len(payload))
            return "payload_underruns"
        power_dbm = min(timed.burst.power_dbm, self._max_dbm)
        gain_db = output.gain.choose_db(power_dbm, self._payload.crest_db)
        now_s = time.monotonic()
        # The gain must not change while the previous burst is still on the air.
        is_held_up = now_s < self._on_air_until_s and output.gain.is_up_at_other_than(gain_db)
        if is_held_up or max(now_s, self._busy_until_s) > latest_s:
            return "late_bursts"
        entry.start_s = timed.start_monotonic_s
        entry.end_s = entry.start_s + timed.duration_s + self.guard_s
        scale, has_gain = output.gain.raise_to(gain_db, entry.end_s, cancelled)
        self._counters["gain_errors"] += not has_gain
        amplitude = scale.amplitude(power_dbm)
        samples, lacking_db = shape_burst(payload, amplitude, round(settings.ramp * output.rate_hz))
        samples = output.padded(samples)
        if not self._wait_until(earliest_s, cancelled):
            return "cancelled_bursts"
        written_samples = self._hand_over(timed, entry, samples, latest_s, cancelled)
        if not written_samples:
            return "late_bursts"
        self._payload.consume(len(payload))
        self._counters["capped_bursts"] += lacking_db > 0
        self._counters["payload_underruns"] += len(payload) < wanted_samples
        is_in_reach = lacking_db + timed.burst.power_dbm - power_dbm <= _POWER_TOLERANCE_DB
        if has_gain and is_in_reach and amplitude >= output.quirks.least_amplitude:
            sent = payload[:written_samples]
            entry.slots = filled_slots(sent, wanted_samples, timed.burst.slots, output.rate_hz) or None
        self._on_air_until_s = entry.end_s
        return "sent_bursts"

    def _wait_until(self, until_s: float, cancelled: threading.Event) -> bool:
        """False if the burst is cancelled."""
        while (left_s := until_s - time.monotonic()) > 0 and not cancelled.is_set():
            pause_s = self.poll_status() if left_s > _SHORTEST_POLL_S else left_s
            cancelled.wait(min(pause_s, until_s - time.monotonic()))
        return not cancelled.is_set()

    def _hand_over(
        self, timed: TimedBurst, entry: Entry, samples: Iq, latest_s: float, cancelled: threading.Event
    ) -> int:
        """Returns how many samples the device took: none, if the burst could not start on time."""
        output, start_ns = self.output, None
        if self._clock:
            if (start_ns := self._clock.timeline.device_time_ns(timed.start_sample)) is None:
                return 0
            entry.span_ns = range(start_ns, start_ns + round(timed.duration_s * 1e9))
            # Not every device drops a late burst by itself, so both clocks must agree that there is time.
            asked_s = time.monotonic()
            if (now_ns := output.device_time_ns()) is not None:
                latest_s = min(latest_s, asked_s + (start_ns - now_ns) / 1e9 + latest_s - entry.start_s)
        now_s = time.monotonic()
        if now_s > latest_s or not self._ledger.offer(entry):
            return 0
        written_samples = self._write(entry, samples, start_ns, latest_s, cancelled)
        self._refusals = 0 if written_samples else self._refusals + 1
        if self._refusals >= _MOST_REFUSALS:
            self._ledger.drop(entry)
            raise SourceError("the transmitter takes no samples")
        if written_samples and not self._clock:
            self._busy_until_s = max(now_s, self._busy_until_s) + len(samples) / output.rate_hz
        return written_samples

    def _write(
        self, entry: Entry, samples: Iq, start_ns: int | None, latest_s: float, cancelled: threading.Event
    ) -> int:
        output, position = self.output, 0
        # When the device needs the first sample. Samples written after their time are late or leave a gap.
        needed_s = entry.start_s if self._clock else latest_s + self._settings.latency
        while position < len(samples):
            now_s = time.monotonic()
            timeout_s = max(needed_s - now_s, 0) + _WRITE_TIMEOUT_S if position else latest_s - now_s
            is_cut = position and cancelled.is_set()
            taken = (
                0 if is_cut else self._write_piece(entry, samples[position:], position, start_ns, timeout_s)
            )
            if not taken:
                if position:
                    self._end_early(entry, position, start_ns)
                break
            if output.quirks.reports_idling and (not position or position + taken == len(samples)):
                # An underflow belongs to this burst only if it falls between the first write and the last.
                self._read_reports(entry if position else None)
            position += taken
            if time.monotonic() > needed_s + (position - output.buffer_samples) / output.rate_hz:
                entry.is_doubted = True
        if position:
            entry.written_s = time.monotonic()
        return position

    def _write_piece(
        self, entry: Entry, rest: Iq, position: int, start_ns: int | None, timeout_s: float
    ) -> int:
        output, time_ns = self.output, None
        # To other drivers, a second timestamp would start a second burst.
        if start_ns is not None and (not position or output.quirks.stamps_every_packet):
            time_ns = start_ns + round(position * 1e9 / output.rate_hz)
        taken = output.write(rest, time_ns, timeout_s)
        if taken == Code.UNDERFLOW:  # some drivers report the idle gap instead of writing
            if position:
                self._note_underflow(entry)
            taken = output.write(rest, time_ns, timeout_s)
        return max(taken, 0)

    def _end_early(self, entry: Entry, position: int, start_ns: int | None) -> None:
        self._counters["cut_bursts"] += 1
        zeros = np.zeros(
            TRAILING_ZEROS + -(position + TRAILING_ZEROS) % self.output.buffer_samples, np.complex64
        )
        while len(zeros):
            if not (taken := self._write_piece(entry, zeros, position, start_ns, _WRITE_TIMEOUT_S)):
                raise SourceError("the transmitter takes no more samples")
            zeros, position = zeros[taken:], position + taken

    def _note_underflow(self, entry: Entry) -> None:
        self._counters["underflows"] += 1
        entry.is_doubted = True

    def _read_reports(self, being_written: Entry | None = None) -> None:
        quirks = self.output.quirks
        before_s, self._polled_s = self._polled_s, time.monotonic()
        for code, stamp_ns in self.output.reports():
            if code == Code.UNDERFLOW and quirks.reports_idling:
                if being_written:
                    self._note_underflow(being_written)
                elif quirks.buffers_ahead:  # proof of draining: unplugged, it reports no underflows
                    self._drained_s = before_s
                continue
            is_blamed = self._ledger.blame(time.monotonic(), stamp_ns, is_underflow=code == Code.UNDERFLOW)
            self._counters["underflows"] += code == Code.UNDERFLOW and is_blamed
            self._counters["late_bursts"] += code == Code.TIME_ERROR
