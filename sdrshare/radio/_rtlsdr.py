"""An RTL-SDR dongle on USB, through pyrtlsdr's asynchronous reads."""

import logging
import math
import queue
import threading
import time
from collections.abc import Mapping
from typing import Any

import numpy as np

from sdrshare._errors import InputError
from sdrshare.radio import _rtl_limits as limits
from sdrshare.radio._deadline import CLOSE_DEADLINE_S, call_with_deadline
from sdrshare.radio._protocols import SourceError, StreamInfo
from sdrshare.radio._rtl_library import load_pyrtlsdr
from sdrshare.radio._sizes import HOST_LATENCY_S, chunk_samples, stated_or
from sdrshare.radio._warm_up import discard_warm_up
from sdrshare.sensing._chunk import Chunk
from sdrshare.settings._radio import SourceSettings

_log = logging.getLogger(__name__)

_OPEN_DEADLINE_S = 15.0
_PATIENCE_S = 2.0
# librtlsdr swaps any length that is not a multiple of this for one of 64 ms and more.
_USB_PACKET_BYTES = 512
# How long the kernel can fill transfers while we are kept from the processor, and our queue while unread.
_USB_SLACK_S = 0.5
_QUEUE_SLACK_S = 1.0
# pyrtlsdr rounds the frequency that it reads back to this.
_FREQUENCY_STEP_HZ = 1000

_MENDS = {
    -3: "add this user to the group plugdev and replug the dongle",
    -6: "stop the program that holds it, or unload the kernel's dvb_usb_rtl28xxu driver",
}
_USUAL_MEND = "check that it is plugged in and that source.address and source.frequency suit it"


class RtlSdrSource:
    def __init__(self, settings: SourceSettings, slot_s: float) -> None:
        limits.check_fits_32_bits(settings)
        self._rate_hz = settings.sample_rate or limits.DEFAULT_RATE_HZ
        if not limits.is_rtl_rate(self._rate_hz):
            raise InputError(f"source.sample_rate is {self._rate_hz:g}; {limits.RATE_RULE}")
        if self._rate_hz > limits.HIGHEST_LOSSLESS_RATE_HZ:
            _log.warning("above 2.4 MS/s an RTL-SDR loses samples without telling; lower source.sample_rate")
        if settings.frequency is None:
            raise InputError("source.frequency is not set; give the primary's frequency, such as 433.92M")
        self._frequency_hz = settings.frequency
        self._settings = settings
        self._pyrtlsdr = load_pyrtlsdr()
        packets = math.ceil(2 * chunk_samples(self._rate_hz, slot_s) / _USB_PACKET_BYTES)
        self._transfer_bytes = packets * _USB_PACKET_BYTES
        self._counters = {"disconnects": 0, "overflows": 0, "lost_samples": 0}
        self._dongle: Any = None
        self._reader: _Reader | None = None

    @property
    def counters(self) -> Mapping[str, int]:
        return self._counters

    def open(self) -> StreamInfo:
        self._dongle, info = call_with_deadline(self._open_dongle, _OPEN_DEADLINE_S, "opening the RTL-SDR")
        self._reader = _Reader(self._dongle, self._transfer_bytes, self._rate_hz, self._counters)
        try:
            if discard_warm_up(self.read, self._settings.warm_up, _PATIENCE_S) is None:
                raise SourceError("the RTL-SDR opened but sends no samples; replug it")
        except SourceError:
            self.close()
            raise
        return info

    def read(self, timeout_s: float) -> Chunk | None:
        assert self._reader is not None
        return self._reader.read(timeout_s)

    def close(self) -> None:
        dongle, reader = self._dongle, self._reader
        self._dongle = self._reader = None
        if reader is None:
            return

        def stop_then_close() -> None:
            reader.stop()  # closing waits for the stream to end, so the order matters
            dongle.close()

        call_with_deadline(stop_then_close, CLOSE_DEADLINE_S, "closing the RTL-SDR")

    def _open_dongle(self) -> tuple[Any, StreamInfo]:
        dongle = None
        try:
            dongle = self._pyrtlsdr.RtlSdr(self._find_index())
            return dongle, self._configure(dongle)
        except BaseException as error:
            if dongle is not None:
                dongle.close()
            if not isinstance(error, OSError):
                raise
            mend = _MENDS.get(error.errno or 0, _USUAL_MEND)
            raise SourceError(f"cannot open the RTL-SDR: {error}; {mend}") from None

    def _find_index(self) -> int:
        """Serial numbers are digits too (most dongles say 00000001), but never as few as an index."""
        name = (self._settings.address or "0").strip()
        if name.isdecimal() and len(name) <= 2:
            return int(name)
        try:
            return int(self._pyrtlsdr.RtlSdr.get_device_index_by_serial(name))
        except OSError:  # pyrtlsdr reports "not found" as if it were libusb's "access denied"
            raise SourceError(
                f"no RTL-SDR that this user may open has the serial {name!r}; correct source.address"
            ) from None

    def _configure(self, dongle: Any) -> StreamInfo:
        dongle.set_sample_rate(self._rate_hz)
        if self._settings.ppm:  # setting the value that it already has is an error, and closes the device
            dongle.set_freq_correction(self._settings.ppm)
        dongle.set_center_freq(self._frequency_hz)
        dongle.set_agc_mode(False)  # the demodulator's AGC; a numeric gain turns off the tuner's
        gain_db = limits.choose_gain_db(self._settings.gain_db, dongle.valid_gains_db)
        dongle.set_gain(gain_db)
        if abs(dongle.get_center_freq() - self._frequency_hz) > _FREQUENCY_STEP_HZ:
            raise InputError(
                f"the tuner did not take source.frequency = {self._frequency_hz:g}; check its range"
            )
        if abs(dongle.get_gain() - gain_db) > 0.05:
            raise SourceError(f"the tuner did not take a gain of {gain_db:g} dB; replug the dongle")
        rate_hz = float(dongle.get_sample_rate())
        tuner = limits.TUNER_NAMES.get(dongle.get_tuner_type(), "unknown")
        return StreamInfo(
            sample_rate_hz=rate_hz,
            frequency_hz=self._frequency_hz,
            gain_db=gain_db,
            latency_s=stated_or(self._settings.latency, self._transfer_bytes / 2 / rate_hz + HOST_LATENCY_S),
            description=f"RTL-SDR {self._settings.address or 0} ({tuner} tuner)",
        )


class _Reader:
    """The thread that librtlsdr calls back on, from the start of streaming to its end."""

    def __init__(self, dongle: Any, transfer_bytes: int, rate_hz: float, counters: dict[str, int]) -> None:
        transfer_s = transfer_bytes / 2 / rate_hz
        dongle.DEFAULT_ASYNC_BUF_NUMBER = math.ceil(_USB_SLACK_S / transfer_s)
        self._dongle = dongle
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
            # Without this flag, a cancel that comes before or after streaming closes the device under us.
            self._dongle.read_async_canceling = True
            if self._dongle.device_opened:
                self._dongle.cancel_read_async()
            self._thread.join(0.1)

    def _stream(self, transfer_bytes: int) -> None:
        cause = ""
        try:
            self._dongle.read_bytes_async(self._on_transfer, transfer_bytes)
        except OSError as error:
            cause = f" ({error})"
        if not self._stopping:  # an unplugged dongle may end the call with no error at all
            self._counters["disconnects"] += 1
            self._queue.put(SourceError(f"the RTL-SDR stopped streaming{cause}; check its cable and power"))

    def _on_transfer(self, transfer: Any, _context: object) -> None:
        """Copy and return: the buffer is reused, and is not refilled until we do."""
        now_s = time.monotonic()
        if now_s - self._last_transfer_s > _USB_SLACK_S:
            # Nothing says how many samples the dongle dropped, so only a fresh start keeps time true.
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
