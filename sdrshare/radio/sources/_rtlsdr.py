"""An RTL-SDR dongle on USB, through pyrtlsdr."""

import logging

from sdrshare._errors import InputError
from sdrshare.radio._deadline import CLOSE_DEADLINE_S, call_with_deadline
from sdrshare.radio._protocols import SourceError, StreamInfo
from sdrshare.radio._setting_values import required_frequency_hz, stated_or
from sdrshare.radio._sizes import HOST_LATENCY_S, chunk_samples, rtl_transfer_bytes
from sdrshare.radio._warm_up import discard_warm_up
from sdrshare.radio.sources import _rtl_limits as limits
from sdrshare.radio.sources._rtl_dongle import Dongle
from sdrshare.radio.sources._rtl_finder import DongleFinder
from sdrshare.radio.sources._rtl_library import load_pyrtlsdr
from sdrshare.radio.sources._rtl_reader import Reader
from sdrshare.radio.sources._rtl_request import DongleRequest
from sdrshare.sensing import Chunk
from sdrshare.settings import SourceSettings

_log = logging.getLogger(__name__)

_OPEN_DEADLINE_S = 15.0
_TIMEOUT_S = 2.0
_MENDS = {
    -3: "add this user to the group plugdev and replug the dongle",
    -6: "stop the program that holds it, or unload the kernel's dvb_usb_rtl28xxu driver",
}
_USUAL_MEND = "check that it is plugged in, and its cable and power"


class RtlSdrSource:
    def __init__(self, settings: SourceSettings, slot_s: float) -> None:
        self._request = DongleRequest(settings)
        rate_hz = self._request.rate_hz
        if not limits.is_rtl_rate(rate_hz):
            raise InputError(f"source.sample_rate is {rate_hz:g}; {limits.RATE_RULE}")
        if rate_hz > limits.HIGHEST_LOSSLESS_RATE_HZ:
            _log.warning("above 2.4 MS/s an RTL-SDR loses samples without telling; lower source.sample_rate")
        self._frequency_hz = required_frequency_hz(settings)
        self._settings = settings
        self._finder = DongleFinder(load_pyrtlsdr(), settings.address)
        self._transfer_bytes = rtl_transfer_bytes(chunk_samples(rate_hz, slot_s))
        self.counters = {"disconnects": 0, "overflows": 0, "lost_samples": 0}
        self._open: tuple[Dongle, Reader] | None = None

    def open(self) -> StreamInfo:
        try:
            dongle, info = call_with_deadline(self._open_dongle, _OPEN_DEADLINE_S, "opening the RTL-SDR")
        except OSError as error:
            mend = _MENDS.get(error.errno or 0, _USUAL_MEND)
            raise SourceError(f"cannot open the RTL-SDR: {error}; {mend}") from None
        self._open = dongle, Reader(dongle.driver, self._transfer_bytes, info.sample_rate_hz, self.counters)
        try:
            if discard_warm_up(self.read, self._settings.warm_up, _TIMEOUT_S) is None:
                raise SourceError("the RTL-SDR opened but sends no samples; replug it")
        except BaseException:
            self.close()
            raise
        return info

    def read(self, timeout_s: float) -> Chunk | None:
        assert self._open is not None
        return self._open[1].read(timeout_s)

    def close(self) -> None:
        if self._open is None:
            return
        (dongle, reader), self._open = self._open, None

        def stop_then_close() -> None:
            dongle.switch_bias_tee_off()  # first, since stopping may hang
            reader.stop()  # closing waits for the stream to end, so the order matters
            self._finder.close(dongle)

        call_with_deadline(stop_then_close, CLOSE_DEADLINE_S, "closing the RTL-SDR")

    def _open_dongle(self) -> tuple[Dongle, StreamInfo]:
        dongle = self._finder.open()
        try:
            gain_db = dongle.set_up(self._request)
            rate_hz = float(dongle.driver.get_sample_rate())
        except BaseException:
            self._finder.close(dongle)
            raise
        return dongle, StreamInfo(
            sample_rate_hz=rate_hz,
            frequency_hz=self._frequency_hz,
            gain_db=gain_db,
            latency_s=stated_or(self._settings.latency, self._transfer_bytes / 2 / rate_hz + HOST_LATENCY_S),
            description=f"RTL-SDR {self._settings.address or 0} ({dongle.tuner.name} tuner)",
        )
