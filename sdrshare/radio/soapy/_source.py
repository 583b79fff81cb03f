"""Any receiver that has a SoapySDR driver."""

import math
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from sdrshare._arrays import Iq
from sdrshare._errors import InputError
from sdrshare.radio._deadline import CLOSE_DEADLINE_S, Watch, call_with_deadline
from sdrshare.radio._protocols import SourceError, StreamInfo
from sdrshare.radio._setting_values import required_frequency_hz, stated_or
from sdrshare.radio._sizes import HOST_LATENCY_S, chunk_samples
from sdrshare.radio._warm_up import discard_warm_up
from sdrshare.radio.soapy import _device as soapy
from sdrshare.radio.soapy._binding import load_soapy
from sdrshare.radio.soapy._channel import Channel
from sdrshare.radio.soapy._gain import set_receive_gain
from sdrshare.radio.soapy._quirks import small_rtlsdr_buffers
from sdrshare.radio.soapy._timeline import Timeline, stamp_gap_samples
from sdrshare.recordings import parse_format
from sdrshare.sensing import Chunk
from sdrshare.settings import SourceSettings

_TIMEOUT_S = 2.0
_LONGEST_CATCH_UP_S = 0.5
_DTYPES = {"CF32": np.complex64, "CS16": np.int16, "CS8": np.int8}


class _Read(NamedTuple):
    samples: Iq
    sample_count: int
    stamp_ns: int | None


class SoapySource:
    def __init__(self, settings: SourceSettings, slot_s: float) -> None:
        self.arguments = soapy.parse_device_arguments(settings.address, "source.address")
        self._stream_arguments = soapy.parse_arguments(settings.stream_args, "source.stream_args")
        for key in ("gains", "driver_settings"):
            soapy.parse_arguments(getattr(settings, key), f"source.{key}")
        self._frequency_hz = required_frequency_hz(settings)
        self._format = parse_format(settings.format or "cf32").name.upper()
        if self._format not in _DTYPES:
            raise InputError(f"source.format is {settings.format!r}; for soapy it is cf32, cs16 or cs8")
        load_soapy()
        self._settings = settings
        self._slot_s = slot_s
        self.counters = dict.fromkeys(("overflows", "lost_samples", "clock_steps", "disconnects"), 0)
        self._opener = soapy.Opener(self.arguments)
        self._watch = Watch()
        self._cleanup = ExitStack()
        self._stream: Any = None
        self._chunk_samples = self._packet_samples = 1
        self._after_gap: Chunk | None = None
        self._counted_from_s = self._blanked_until_s = -math.inf
        self._blanked_samples = 0
        # These four are for a transmitter on the same device, and hold while the source is open.
        self.device: soapy.Device | None = None
        self.sample_rate_hz = settings.sample_rate or soapy.DEFAULT_RATE_HZ
        self.has_timestamps = False
        self.timeline = Timeline(self.sample_rate_hz, self.counters)

    @property
    def _has_small_packets(self) -> bool:
        return self._packet_samples < self._chunk_samples

    def open(self) -> StreamInfo:
        return self._watch.run(self._open, "opening the SoapySDR receiver")

    @contextmanager
    def disturbed(self) -> Iterator[None]:
        """Count samples as lost meanwhile: a transmitter's calibration may use the receiver. Any thread."""
        self._blanked_until_s = math.inf
        try:
            yield
        finally:
            self._blanked_until_s = time.monotonic() + self._settings.warm_up

    def restart_sample_count(self) -> None:
        """Drop the backlog and warm up again, so that the next sample read is sample 0."""

        def restart() -> None:
            began_s = time.monotonic()
            backlog_samples = (began_s - self._counted_from_s) * self.sample_rate_hz
            while backlog_samples > 0 and time.monotonic() < began_s + _TIMEOUT_S:
                read = self._read(_LONGEST_CATCH_UP_S, self._chunk_samples)
                backlog_samples -= read.sample_count if isinstance(read, _Read) else 0
            self._warm_up()
            self._start_counting()

        self._watch.run(restart, "warming up the SoapySDR receiver")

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
        self.device = None
        self._watch.wait_until_idle()  # a stream must not be freed under a read that hangs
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
        self.device = device = self._opener.open(self._watch)
        self._cleanup.callback(device.close)
        is_rtlsdr = device.quirks.name == "rtlsdr"
        channel = Channel(device, settings)
        self.sample_rate_hz, frequency_hz = channel.configure(
            settings.sample_rate or soapy.DEFAULT_RATE_HZ, self._frequency_hz, settings.ppm
        )
        gain_db = set_receive_gain(channel, settings.gain_db)
        self._chunk_samples = chunk_samples(self.sample_rate_hz, self._slot_s)
        defaults = small_rtlsdr_buffers(self._chunk_samples, self.sample_rate_hz) if is_rtlsdr else {}
        arguments = defaults | self._stream_arguments
        self._stream = channel.start_stream(self._format, arguments)
        self._cleanup.callback(channel.stop_stream, self._stream)
        if device.quirks.name == "hackrf":  # its amplifier is switched by name only while it streams
            set_receive_gain(channel, settings.gain_db)
        # SoapyRTLSDR's stamps are a software count, which in some versions runs at twice the true speed.
        self.has_timestamps = self._warm_up() and not is_rtlsdr
        self._start_counting()
        self._packet_samples = int(device.getStreamMTU(self._stream))
        if device.quirks.name == "plutosdr" and arguments.get("bufflen", "").isdecimal():
            self._packet_samples = int(arguments["bufflen"]) or self._packet_samples  # its MTU may not follow
        joined_samples = self._chunk_samples if self._has_small_packets else 0
        buffered_s = (self._packet_samples + joined_samples) / self.sample_rate_hz
        return StreamInfo(
            sample_rate_hz=self.sample_rate_hz,
            frequency_hz=frequency_hz,
            gain_db=gain_db,
            latency_s=stated_or(settings.latency, buffered_s + HOST_LATENCY_S),
            description=f"{device.getHardwareKey() or 'device'} through SoapySDR ({settings.address})",
        )

    def _start_counting(self) -> None:
        self.timeline = Timeline(self.sample_rate_hz, self.counters)
        self._counted_from_s = time.monotonic()
        self._after_gap, self._blanked_until_s, self._blanked_samples = None, -math.inf, 0

    def _warm_up(self) -> bool:
        """Discard the first samples. Returns whether their timestamps kept step with their count."""
        stamps: list[tuple[int, int | None]] = []

        def read_and_note(timeout_s: float) -> _Read | None:
            read = self._read(timeout_s, self._chunk_samples)
            if not isinstance(read, _Read):
                return None
            stamps.append((read.sample_count, read.stamp_ns))
            return read

        if discard_warm_up(read_and_note, self._settings.warm_up, _TIMEOUT_S) is None:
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
        lost = self._blanked_samples + self.timeline.advance(read.sample_count, stamp_ns, time.monotonic())
        if self.timeline.end_s - read.sample_count / self.sample_rate_hz < self._blanked_until_s:
            self.counters["lost_samples"] += read.sample_count
            self._blanked_samples = lost + read.sample_count
            return None
        self._blanked_samples = 0
        return Chunk(read.samples, lost)

    def _read(self, timeout_s: float, most_samples: int) -> _Read | soapy.Code:
        items_per_sample = 1 if self._format == "CF32" else 2
        buffer: Iq = np.empty(most_samples * items_per_sample, _DTYPES[self._format])
        if (device := self.device) is None:
            raise SourceError("the SoapySDR receiver is not open")
        try:
            result = device.readStream(self._stream, [buffer], most_samples, 0, int(timeout_s * 1e6))
        except (RuntimeError, ValueError, IndexError) as error:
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
        self.counters["disconnects"] += 1
        return SourceError(f"the SoapySDR stream broke ({cause}); check the device's cable and power")

    def _catch_up(self, timeout_s: float) -> None:
        """Drop the driver's backlog: the host's clock gives a sample's time only if the read had to wait."""
        half_read_samples = min(self._packet_samples, self._chunk_samples) / 2
        give_up_s = time.monotonic() + _LONGEST_CATCH_UP_S
        while (began_s := time.monotonic()) < give_up_s:
            read = self._read(timeout_s, self._chunk_samples)
            if read is soapy.Code.TIMEOUT:
                return
            waited_samples = (time.monotonic() - began_s) * self.sample_rate_hz
            if isinstance(read, _Read) and waited_samples > half_read_samples:
                return
