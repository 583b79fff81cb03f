"""The transmit stream of a SoapySDR device: setting it up, writing to it, and reading its reports."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, suppress

import numpy as np

from sdrshare._arrays import Iq
from sdrshare._errors import InputError
from sdrshare.radio._protocols import SourceError
from sdrshare.radio.soapy import _device as soapy
from sdrshare.radio.soapy._channel import Channel
from sdrshare.radio.soapy._source import SoapySource
from sdrshare.radio.soapy._transmit_gain import TransmitGain
from sdrshare.settings import Config

_MOST_REPORTS_PER_POLL = 32
# A burst can be cut short only between two writes.
_LONGEST_WRITE_S = 0.1
_SETTING_UP = ("setting up the transmitter", "check its settings against the device")


def transmit_frequency_hz(config: Config) -> float:
    """The centre of the channel that is sensed, unless another is named."""
    if config.transmitter.frequency is not None:
        return config.transmitter.frequency
    if config.source.frequency is None:
        raise InputError("the transmitter has no frequency; set source.frequency or transmitter.frequency")
    return config.source.frequency + config.sensing.channel_offset


class SoapyOutput:
    """Owns ``device`` and closes it. ``host`` is the open source on the same device, if there is one.

    Making it tunes the device, and ``start`` opens the stream.
    """

    def __init__(
        self, config: Config, device: soapy.Device, host: SoapySource | None, on_lowering: Callable[[], None]
    ) -> None:
        self._config = config
        self._device = device
        self._reports_status = True
        self.host = host
        self.quirks = device.quirks
        self._cleanup = ExitStack()
        self._cleanup.callback(device.close)
        try:
            with soapy.driver_errors(*_SETTING_UP):
                self._tune(on_lowering)
        except BaseException:
            self.close()
            raise

    def start(self, crest_db: float) -> None:
        with soapy.driver_errors(*_SETTING_UP):
            self.gain.log_max_power(crest_db)
            self._start_stream()

    def on_close(self, release: Callable[[], None]) -> None:
        self._cleanup.callback(release)

    def device_time_ns(self) -> int | None:
        return int(self._device.getHardwareTime()) if self._has_clock else None

    def padded(self, samples: Iq) -> Iq:
        """With the zeros that fill the device's last buffer."""
        padding = -len(samples) % self.buffer_samples
        return np.concatenate([samples, np.zeros(padding, np.complex64)]) if padding else samples

    def write(self, rest: Iq, time_ns: int | None, timeout_s: float, is_end: bool = True) -> int:
        """Write the next piece of a burst, which ends with ``rest`` if ``is_end``.

        Returns the samples taken, or a negative code that is not fatal.
        """
        piece = np.ascontiguousarray(rest[: self._piece_samples], np.complex64)
        flags = soapy.END_BURST * (is_end and len(piece) == len(rest)) | soapy.HAS_TIME * (
            time_ns is not None
        )
        arguments = (self._stream, [piece], len(piece), flags, time_ns or 0, int(max(timeout_s, 0) * 1e6))
        code = int(self._device.writeStream(*arguments, allowed_s=timeout_s + len(piece) / self.rate_hz).ret)
        if code < 0 and code not in (soapy.Code.TIMEOUT, soapy.Code.TIME_ERROR, soapy.Code.UNDERFLOW):
            raise SourceError(f"the transmit stream broke ({soapy.code_name(code)})")
        if self.quirks.name == "plutosdr" and 0 <= code < len(piece):  # its code for an error is +3
            raise SourceError("the transmit stream broke (the PlutoSDR did not take a buffer)")
        return code

    def reports(self) -> Iterator[tuple[int, int | None]]:
        """The error code and timestamp (ns) of each status report since the last call."""
        for _ in range(_MOST_REPORTS_PER_POLL if self._reports_status else 0):
            report = self._device.readStreamStatus(self._stream, 0)
            if report.ret == soapy.Code.STREAM_ERROR:
                raise SourceError("the transmit stream broke (STREAM_ERROR)")
            if report.ret in (soapy.Code.TIMEOUT, soapy.Code.NOT_SUPPORTED):
                self._reports_status = report.ret == soapy.Code.TIMEOUT
                return
            if report.ret < 0:
                yield report.ret, report.timeNs if report.flags & soapy.HAS_TIME else None

    def close(self) -> None:
        with suppress(SourceError), soapy.driver_errors("closing"):  # an unplugged device cannot be stopped
            self._cleanup.close()

    def _tune(self, on_lowering: Callable[[], None]) -> None:
        config, device, host = self._config, self._device, self.host
        settings = config.transmitter
        self._channel = channel = Channel(device, settings)
        if host:
            self._check_sharing(channel)
        self.gain = TransmitGain(channel, config, on_lowering)
        self.gain.lower()  # tuning sweeps a carrier across other people's bands, and calibration sends one
        self.source_rate_hz = (
            host.sample_rate_hz if host else config.source.sample_rate or soapy.DEFAULT_RATE_HZ
        )
        ppm = settings.ppm or (config.source.ppm if host else 0.0)
        self.rate_hz, _ = channel.configure(
            settings.sample_rate or self.source_rate_hz, transmit_frequency_hz(config), ppm
        )
        if host and abs(Channel(device, config.source).sample_rate_hz / host.sample_rate_hz - 1) > 1e-6:
            raise InputError(
                "this device has one sample rate for both directions; unset transmitter.sample_rate"
            )

    def _start_stream(self) -> None:
        settings, device, channel = self._config.transmitter, self._device, self._channel
        stream_arguments = soapy.parse_arguments(settings.stream_args, "transmitter.stream_args")
        self._stream = channel.start_stream("CF32", {**self.quirks.transmit_arguments, **stream_arguments})
        self._cleanup.callback(channel.stop_stream, self._stream)
        # Stopping a stream does nothing on UHD; the lowest gain also mutes whatever is still queued.
        self._cleanup.callback(self.gain.lower)
        mtu_samples = max(1, int(device.getStreamMTU(self._stream)))
        self.buffer_samples = mtu_samples if self.quirks.plays_whole_buffers else 1
        longest_samples = max(mtu_samples, round(_LONGEST_WRITE_S * self.rate_hz))
        self._piece_samples = longest_samples if self.quirks.stamps_every_packet else mtu_samples
        self._has_clock = bool(device.hasHardwareTime())

    def _check_sharing(self, channel: Channel) -> None:
        if not self._device.getFullDuplex(*channel.at):
            raise InputError(
                "this device is half duplex and would stop listening at its first burst; "
                "name a second radio in transmitter.address"
            )
        for key in ("ppm", "clock_source", "time_source"):
            ours, sources = getattr(self._config.transmitter, key), getattr(self._config.source, key)
            if ours and ours != sources:
                raise InputError(
                    f"transmitter.{key} is {ours}, but the transmitter shares the source's device and its "
                    f"clock; set only source.{key}"
                )
