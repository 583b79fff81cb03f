"""Any receiver that has a SoapySDR driver."""

import logging
import time
from collections.abc import Mapping
from contextlib import ExitStack, suppress
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from sdrshare._arrays import Iq
from sdrshare._errors import InputError
from sdrshare.radio import _soapy_device as soapy
from sdrshare.radio._deadline import CLOSE_DEADLINE_S, call_with_deadline
from sdrshare.radio._protocols import SourceError, StreamInfo
from sdrshare.radio._sizes import HOST_LATENCY_S, chunk_samples, stated_or
from sdrshare.radio._soapy_binding import load_soapy
from sdrshare.radio._timeline import Timeline, stamp_gap_samples
from sdrshare.radio._warm_up import discard_warm_up
from sdrshare.recordings._formats import parse_format
from sdrshare.sensing._chunk import Chunk
from sdrshare.settings._radio import SourceSettings

_log = logging.getLogger(__name__)

_DEFAULT_RATE_HZ = 2e6
_PATIENCE_S = 2.0
_LONGEST_CATCH_UP_S = 0.5
_GAIN_TOLERANCE_DB = 1.0
_USB_PACKET_BYTES = 512
_RTLSDR_SLACK_S = 0.5
_DTYPES = {"CF32": np.complex64, "CS16": np.int16, "CS8": np.int8}


class _Read(NamedTuple):
    samples: Iq
    sample_count: int
    stamp_ns: int | None


class SoapySource:
    def __init__(self, settings: SourceSettings, slot_s: float) -> None:
        self.arguments = soapy.parse_device_arguments(settings.address, "source.address")
        self._stream_arguments = soapy.parse_arguments(settings.stream_args, "source.stream_args")
        if settings.frequency is None:
            raise InputError("source.frequency is not set; give the primary's frequency, such as 433.92M")
        self._frequency_hz = settings.frequency
        self._format = parse_format(settings.format or "cf32").name.upper()
        if self._format not in _DTYPES:
            raise InputError(f"source.format is {settings.format!r}; for soapy it is cf32, cs16 or cs8")
        load_soapy()
        self._settings = settings
        self._slot_s = slot_s
        self._counters = dict.fromkeys(("overflows", "lost_samples", "clock_steps", "disconnects"), 0)
        self._cleanup = ExitStack()
        self._stream: Any = None
        self._chunk_samples = self._packet_samples = 1
        self._after_gap: Chunk | None = None
        # These four are for a transmitter on the same device, and hold while the source is open.
        self.device: Any = None
        self.sample_rate_hz = settings.sample_rate or _DEFAULT_RATE_HZ
        self.has_timestamps = False
        self.timeline = Timeline(self.sample_rate_hz, self._counters)

    @property
    def counters(self) -> Mapping[str, int]:
        return self._counters

    @property
    def _has_small_packets(self) -> bool:
        return self._packet_samples < self._chunk_samples

    def open(self) -> StreamInfo:
        return call_with_deadline(self._open, soapy.OPEN_DEADLINE_S, "opening the SoapySDR receiver")

    def read(self, timeout_s: float) -> Chunk | None:
        """A driver's small packets are joined, since every chunk costs the slot loop a wake-up."""
        first, self._after_gap = self._after_gap or self._read_piece(timeout_s, self._chunk_samples), None
        if first is None or first.sample_count == self._chunk_samples or not self._has_small_packets:
            return first
        pieces, missing = [first.samples], self._chunk_samples - first.sample_count
        while missing and (piece := self._read_piece(timeout_s, missing)):
            if piece.lost_samples:
                self._after_gap = piece
                break
            pieces.append(piece.samples)
            missing -= piece.sample_count
        return Chunk(np.concatenate(pieces), first.lost_samples)

    def close(self) -> None:
        call_with_deadline(self._release, CLOSE_DEADLINE_S, "closing the SoapySDR receiver")

    def _release(self) -> None:
        self.device = self._stream = self._after_gap = None
        with suppress(SourceError), soapy.driver_errors("closing"):  # an unplugged device cannot be stopped
            self._cleanup.close()

    def _open(self) -> StreamInfo:
        try:
            with soapy.driver_errors(
                "setting up the receiver", "check the source's settings against the device"
            ):
                return self._start()
        except BaseException:
            self._release()
            raise

    def _start(self) -> StreamInfo:
        settings = self._settings
        self.device = soapy.open_device(self.arguments)
        self._cleanup.callback(self.device.close)
        is_rtlsdr = "rtlsdr" in soapy.driver_names(self.device, self.arguments)
        channel = soapy.Channel(self.device, soapy.RX, settings.channel, "source")
        self.sample_rate_hz = channel.set_sample_rate(settings.sample_rate or _DEFAULT_RATE_HZ)
        channel.set_antenna(settings.antenna)
        channel.set_correction(settings.ppm)
        frequency_hz = channel.set_frequency(self._frequency_hz)
        gain_db = self._set_gain(channel, whole_db=is_rtlsdr)
        self._chunk_samples = chunk_samples(self.sample_rate_hz, self._slot_s)
        arguments = (self._small_rtlsdr_buffers() if is_rtlsdr else {}) | self._stream_arguments
        self._stream = channel.start_stream(self._format, arguments)
        self._cleanup.callback(channel.stop_stream, self._stream)
        # SoapyRTLSDR's stamps are a software count, which in some versions runs at twice the true speed.
        self.has_timestamps = self._warm_up() and not is_rtlsdr
        self.timeline = Timeline(self.sample_rate_hz, self._counters)
        self._packet_samples = int(self.device.getStreamMTU(self._stream))
        joined_samples = self._chunk_samples if self._has_small_packets else 0
        buffered_s = (self._packet_samples + joined_samples) / self.sample_rate_hz
        return StreamInfo(
            sample_rate_hz=self.sample_rate_hz,
            frequency_hz=frequency_hz,
            gain_db=gain_db,
            latency_s=stated_or(settings.latency, buffered_s + HOST_LATENCY_S),
            description=f"{self.device.getHardwareKey() or 'device'} through SoapySDR ({settings.address})",
        )

    def _set_gain(self, channel: soapy.Channel, *, whole_db: bool) -> float:
        lowest_db, highest_db = channel.gain_range_db
        asked_db = stated_or(self._settings.gain_db, round((lowest_db + highest_db) / 2))
        slack_db = _GAIN_TOLERANCE_DB
        if lowest_db < highest_db and not lowest_db - slack_db <= asked_db <= highest_db + slack_db:
            raise InputError(
                f"source.gain_db is {asked_db:g}; the device's runs from {lowest_db:g} to {highest_db:g} dB"
            )
        # SoapyRTLSDR drops the fraction, yet reads it back.
        gain_db = channel.set_manual_gain(int(asked_db) if whole_db else asked_db)
        if abs(gain_db - asked_db) > _GAIN_TOLERANCE_DB:
            _log.warning("source.gain_db is %g, but the device took %g dB", asked_db, gain_db)
        return gain_db

    def _small_rtlsdr_buffers(self) -> dict[str, str]:
        """Its default buffer is 64 ms and more."""
        transfer_bytes = -(-2 * self._chunk_samples // _USB_PACKET_BYTES) * _USB_PACKET_BYTES
        count = str(max(15, round(_RTLSDR_SLACK_S * self.sample_rate_hz * 2 / transfer_bytes)))
        return {"bufflen": str(transfer_bytes), "buffers": count, "asyncBuffs": count}

    def _warm_up(self) -> bool:
        """Discard the first samples. Returns whether their timestamps kept step with their count."""
        stamps: list[tuple[int, int | None]] = []

        def read_and_note(timeout_s: float) -> _Read | None:
            read = self._read(timeout_s, self._chunk_samples)
            if not isinstance(read, _Read):
                return None
            stamps.append((read.sample_count, read.stamp_ns))
            return read

        if discard_warm_up(read_and_note, self._settings.warm_up, _PATIENCE_S) is None:
            raise SourceError("the SoapySDR device opened but sends no samples; replug it")
        in_step = [
            earlier_ns is not None
            and later_ns is not None
            and stamp_gap_samples(earlier_ns, later_ns, count, self.sample_rate_hz) == 0
            for (count, earlier_ns), (_, later_ns) in pairwise(stamps)
        ]
        return sum(in_step) > len(in_step) / 2

    def _read_piece(self, timeout_s: float, most_samples: int) -> Chunk | None:
        read = self._read(timeout_s, most_samples)
        if read is soapy.Code.OVERFLOW:
            self.timeline.note_overflow()
            if not self.has_timestamps:
                self._catch_up(timeout_s)
        if not isinstance(read, _Read):
            return None
        stamp_ns = read.stamp_ns if self.has_timestamps else None
        return Chunk(read.samples, self.timeline.advance(read.sample_count, stamp_ns, time.monotonic()))

    def _read(self, timeout_s: float, most_samples: int) -> _Read | soapy.Code:
        items_per_sample = 1 if self._format == "CF32" else 2
        buffer: Iq = np.empty(most_samples * items_per_sample, _DTYPES[self._format])
        try:
            result = self.device.readStream(self._stream, [buffer], most_samples, 0, int(timeout_s * 1e6))
        except RuntimeError as error:
            raise self._broken(str(error)) from None
        count = result.ret
        if count > 0:
            stamp_ns = result.timeNs if result.flags & soapy.HAS_TIME else None
            return _Read(buffer[: count * items_per_sample], count, stamp_ns)
        if count in (0, soapy.Code.TIMEOUT):
            return soapy.Code.TIMEOUT
        if count in (soapy.Code.OVERFLOW, soapy.Code.CORRUPTION):
            return soapy.Code.OVERFLOW
        raise self._broken(soapy.code_name(count))

    def _broken(self, cause: str) -> SourceError:
        self._counters["disconnects"] += 1
        return SourceError(f"the SoapySDR stream broke ({cause}); check the device's cable and power")

    def _catch_up(self, timeout_s: float) -> None:
        """Drop what the driver still holds. The host's clock can date only a sample that we waited for."""
        give_up_s = time.monotonic() + _LONGEST_CATCH_UP_S
        while (began_s := time.monotonic()) < give_up_s:
            read = self._read(timeout_s, self._chunk_samples)
            if read is soapy.Code.TIMEOUT:
                return
            waited_samples = (time.monotonic() - began_s) * self.sample_rate_hz
            if (
                isinstance(read, _Read)
                and waited_samples > min(self._packet_samples, self._chunk_samples) / 2
            ):
                return
