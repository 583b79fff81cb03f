"""The transmit stream of a SoapySDR device: setting it up, and writing one burst whole."""

import logging
import threading
from contextlib import ExitStack, suppress
from typing import Any

import numpy as np

from sdrshare._arrays import Iq
from sdrshare._errors import InputError
from sdrshare.radio import _soapy_device as soapy
from sdrshare.radio._burst_shape import TRAILING_ZEROS, PowerScale
from sdrshare.radio._payloads import open_payload
from sdrshare.radio._protocols import SourceError
from sdrshare.radio._soapy_source import SoapySource
from sdrshare.settings._config import Config

_log = logging.getLogger(__name__)

# A USRP B200's ceiling. Few bare radios give more, so an unknown one errs on the quiet side.
ASSUMED_FULL_SCALE_DBM = 20.0

_DEFAULT_RATE_HZ = 2e6
_WRITE_TIMEOUT_S = 0.2
_MOST_REPORTS_PER_POLL = 32
# These play only whole buffers: HackRF holds back a part-filled one, and PlutoSDR pads it.
_WHOLE_BUFFER_DRIVERS = {"hackrf", "plutosdr"}


def transmit_frequency_hz(config: Config) -> float:
    """The centre of the channel that is sensed, unless another is named."""
    if config.transmitter.frequency is not None:
        return config.transmitter.frequency
    if config.source.frequency is None:
        raise InputError("the transmitter has no frequency; set source.frequency or transmitter.frequency")
    return config.source.frequency + config.sensing.channel_offset


class SoapyOutput:
    """``host`` is the open source whose device is shared; without one, ``arguments`` are opened."""

    def __init__(
        self, config: Config, arguments: dict[str, str], host: SoapySource | None, counters: dict[str, int]
    ) -> None:
        self._config = config
        self._counters = counters
        self._cleanup = ExitStack()
        self._reports_status = True
        try:
            with soapy.driver_errors("setting up the transmitter", "check its settings against the device"):
                self._start(arguments, host)
        except BaseException:
            self.close()
            raise

    def device_time_ns(self) -> int | None:
        return int(self._device.getHardwareTime()) if self._tells_time else None

    def played_samples(self, sample_count: int) -> int:
        """How many samples the device plays for a burst of this many."""
        return -(-sample_count // self.buffer_samples) * self.buffer_samples

    def write(self, samples: Iq, time_ns: int | None, within_s: float, cancelled: threading.Event) -> bool:
        """Returns False if the device did not take the first sample ``within_s``; then nothing is sent."""
        samples = self._padded(samples)
        position = self._write_piece(samples, time_ns, within_s)
        if not position:
            return False
        while position < len(samples):
            # The rest follows on: a second timestamp would start a second burst.
            taken = 0 if cancelled.is_set() else self._write_piece(samples[position:], None, _WRITE_TIMEOUT_S)
            if not taken:
                self._counters["cut_bursts"] += 1
                self._end_burst(position)
                break
            position += taken
        return True

    def count_reports(self) -> None:
        """UHD tells of lateness and underflow only here."""
        for _ in range(_MOST_REPORTS_PER_POLL if self._reports_status else 0):
            code = self._device.readStreamStatus(self._stream, 0).ret
            if code == soapy.Code.TIME_ERROR:
                self._counters["late_bursts"] += 1
            elif code == soapy.Code.UNDERFLOW:
                self._counters["underflows"] += 1
            elif code != 0:
                self._reports_status = code != soapy.Code.NOT_SUPPORTED
                return

    def close(self) -> None:
        with suppress(SourceError), soapy.driver_errors("closing"):  # an unplugged device cannot be stopped
            self._cleanup.close()

    def _start(self, arguments: dict[str, str], host: SoapySource | None) -> None:
        settings, source = self._config.transmitter, self._config.source
        self._device: Any = host.device if host else soapy.open_device(arguments)
        if host is None:
            self._cleanup.callback(self._device.close)
        channel = soapy.Channel(self._device, soapy.TX, settings.channel, "transmitter")
        if host and not channel.is_full_duplex:
            raise InputError(
                "this device is half duplex and would stop listening at its first burst; "
                "name a second radio in transmitter.address"
            )
        lowest_gain_db = channel.gain_range_db[0]
        channel.set_manual_gain(lowest_gain_db)  # tuning sweeps a carrier across other people's bands
        source_rate_hz = host.sample_rate_hz if host else source.sample_rate or _DEFAULT_RATE_HZ
        self.rate_hz = channel.set_sample_rate(settings.sample_rate or source_rate_hz)
        channel.set_antenna(settings.antenna)
        channel.set_frequency(transmit_frequency_hz(self._config))
        if host:
            self._check_receiver_unmoved(host)
        bandwidth_hz = min(self._config.sensing.channel_bandwidth or source_rate_hz / 2, self.rate_hz / 2)
        self.payload = open_payload(settings, self.rate_hz, bandwidth_hz, self._counters)
        self._cleanup.callback(self.payload.close)
        self.scale = self._set_gain(channel)
        stream_arguments = soapy.parse_arguments(settings.stream_args, "transmitter.stream_args")
        self._stream = channel.start_stream("CF32", stream_arguments)
        self._cleanup.callback(channel.stop_stream, self._stream)
        # Stopping a stream does nothing on UHD; the lowest gain also mutes whatever is still queued.
        self._cleanup.callback(channel.set_manual_gain, lowest_gain_db)
        self._mtu_samples = max(1, int(self._device.getStreamMTU(self._stream)))
        plays_whole_buffers = soapy.driver_names(self._device, arguments) & _WHOLE_BUFFER_DRIVERS
        self.buffer_samples = self._mtu_samples if plays_whole_buffers else 1
        self._tells_time = bool(self._device.hasHardwareTime())

    def _check_receiver_unmoved(self, host: SoapySource) -> None:
        receiver = soapy.Channel(self._device, soapy.RX, self._config.source.channel, "source")
        if abs(receiver.sample_rate_hz / host.sample_rate_hz - 1) > 1e-6:
            raise InputError(
                "this device has one sample rate for both directions; unset transmitter.sample_rate"
            )

    def _set_gain(self, channel: soapy.Channel) -> PowerScale:
        settings, max_dbm = self._config.transmitter, self._config.power.max_dbm
        range_db = channel.gain_range_db
        reference = PowerScale(
            ASSUMED_FULL_SCALE_DBM if settings.full_scale_dbm is None else settings.full_scale_dbm,
            range_db[1] if settings.reference_gain_db is None else settings.reference_gain_db,
        )
        asked_db = reference.gain_for(max_dbm, self.payload.crest_db, range_db)
        # If the device reads back another gain, believing the higher one errs on the quiet side.
        scale = reference.at_gain(max(asked_db, channel.set_manual_gain(asked_db)))
        reach_dbm = scale.full_scale_dbm - self.payload.crest_db
        if reach_dbm < max_dbm:
            _log.warning("the transmitter reaches %.1f dBm, short of power.max_dbm = %g", reach_dbm, max_dbm)
        _log.info("transmit gain %g dB, full scale %.1f dBm", scale.gain_db, scale.full_scale_dbm)
        return scale

    def _padded(self, samples: Iq) -> Iq:
        padding = self.played_samples(len(samples)) - len(samples)
        return np.concatenate([samples, np.zeros(padding, np.complex64)]) if padding else samples

    def _write_piece(self, rest: Iq, time_ns: int | None, timeout_s: float) -> int:
        """Offer the device the next piece, and return how many samples it took."""
        piece = np.ascontiguousarray(rest[: self._mtu_samples], np.complex64)
        flags = (soapy.END_BURST if len(piece) == len(rest) else 0) | (
            0 if time_ns is None else soapy.HAS_TIME
        )
        arguments = (self._stream, [piece], len(piece), flags, time_ns or 0, int(max(timeout_s, 0) * 1e6))
        code = int(self._device.writeStream(*arguments).ret)
        if code == soapy.Code.UNDERFLOW:  # some drivers report the pause since the last write in its place
            self._counters["underflows"] += 1
            code = int(self._device.writeStream(*arguments).ret)
        if code < 0 and code not in (soapy.Code.TIMEOUT, soapy.Code.TIME_ERROR, soapy.Code.UNDERFLOW):
            raise SourceError(f"the transmit stream broke ({soapy.code_name(code)})")
        return max(code, 0)

    def _end_burst(self, written_samples: int) -> None:
        zeros = np.zeros(
            self.played_samples(written_samples + TRAILING_ZEROS) - written_samples, np.complex64
        )
        while len(zeros):
            taken = self._write_piece(zeros, None, _WRITE_TIMEOUT_S)
            if not taken:
                raise SourceError("the transmitter takes no more samples")
            zeros = zeros[taken:]
