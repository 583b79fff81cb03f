"""A dongle behind an rtl_tcp server: a 12-byte greeting, then cu8 for ever. Commands get no answer."""

import logging
import socket
import struct
import time
from collections.abc import Mapping
from enum import IntEnum
from urllib.parse import urlsplit

from sdrshare._errors import InputError
from sdrshare.radio import _rtl_limits as limits
from sdrshare.radio._byte_stream import ByteStream
from sdrshare.radio._protocols import EndOfStream, SourceError, StreamInfo
from sdrshare.radio._rate_watch import RateWatch
from sdrshare.radio._sizes import HOST_LATENCY_S, stated_or
from sdrshare.radio._warm_up import discard_warm_up
from sdrshare.recordings._formats import parse_format
from sdrshare.sensing._chunk import Chunk
from sdrshare.settings._radio import SourceSettings

_log = logging.getLogger(__name__)

_DEFAULT_PORT = 1234
_GREETING = struct.Struct(">4sII")
_COMMAND = struct.Struct(">BI")
_PATIENCE_S = 2.0
# The stock server sends this many samples at a time, whatever the rate.
_STOCK_DELIVERY_SAMPLES = 131_072


class _Command(IntEnum):
    FREQUENCY = 1
    SAMPLE_RATE = 2
    MANUAL_GAIN = 3
    GAIN_TENTHS_DB = 4
    PPM = 5
    DIGITAL_AGC = 8


class RtlTcpSource:
    def __init__(self, settings: SourceSettings) -> None:
        limits.check_fits_32_bits(settings)
        self._settings = settings
        self._host, self._port = _split_address(settings.address or "127.0.0.1")
        self._name = f"rtl_tcp at {self._host}:{self._port}"
        self._rate_hz = settings.sample_rate or limits.DEFAULT_RATE_HZ
        if not limits.is_rtl_rate(self._rate_hz):  # servers for other radios speak this protocol too
            _log.warning("%s, so the server may ignore a rate of %g", limits.RATE_RULE, self._rate_hz)
        self._counters = {"disconnects": 0, "wrong_rate_windows": 0}
        self._rate_watch = RateWatch(self._rate_hz, self._counters)
        self._socket: socket.socket | None = None
        self._stream: ByteStream | None = None

    @property
    def counters(self) -> Mapping[str, int]:
        return self._counters

    def open(self) -> StreamInfo:
        try:
            return self._start()
        except OSError as error:
            self.close()
            raise SourceError(
                f"cannot reach {self._name}: {error.strerror or error}; start it, or correct source.address"
            ) from None
        except BaseException:
            self.close()
            raise

    def read(self, timeout_s: float) -> Chunk | None:
        assert self._stream is not None
        try:
            chunk = self._stream.read(timeout_s)
        except (EndOfStream, OSError):
            self._counters["disconnects"] += 1
            raise SourceError(f"{self._name} closed the connection; check it and its dongle") from None
        if chunk is not None:
            self._rate_watch.note(chunk.sample_count, time.monotonic())
        return chunk

    def close(self) -> None:
        if self._socket is not None:
            self._socket.close()
        self._socket = self._stream = None

    def _start(self) -> StreamInfo:
        self._socket = socket.create_connection((self._host, self._port), _PATIENCE_S)
        tuner = self._read_greeting(self._socket)
        gain_db = limits.choose_gain_db(self._settings.gain_db, limits.TUNER_GAINS_DB.get(tuner, ()))
        self._socket.sendall(self._commands(gain_db))
        self._stream = ByteStream(self._socket.fileno(), parse_format("cu8"))
        self._rate_watch = RateWatch(self._rate_hz, self._counters)
        return StreamInfo(
            sample_rate_hz=self._rate_hz,
            frequency_hz=self._settings.frequency,
            gain_db=gain_db,
            latency_s=stated_or(self._settings.latency, self._warm_up() + HOST_LATENCY_S),
            description=f"{self._name} ({tuner} tuner)",
        )

    def _read_greeting(self, connection: socket.socket) -> str:
        greeting = b""
        try:
            while len(greeting) < _GREETING.size and (
                more := connection.recv(_GREETING.size - len(greeting))
            ):
                greeting += more
        except TimeoutError:
            raise SourceError(
                f"{self._name} sent no greeting; it serves one client at a time, so stop the other"
            ) from None
        if len(greeting) < _GREETING.size or not greeting.startswith(b"RTL0"):
            raise SourceError(f"{self._name} did not greet as rtl_tcp does; check the port in source.address")
        _, tuner_type, _ = _GREETING.unpack(greeting)
        return limits.TUNER_NAMES.get(tuner_type, "unknown")

    def _commands(self, gain_db: float) -> bytes:
        values = {
            _Command.SAMPLE_RATE: self._rate_hz,
            _Command.PPM: self._settings.ppm or None,
            _Command.FREQUENCY: self._settings.frequency,
            _Command.DIGITAL_AGC: 0,
            _Command.MANUAL_GAIN: 1,
            _Command.GAIN_TENTHS_DB: gain_db * 10,
        }
        return b"".join(
            _COMMAND.pack(command, round(value) % 2**32)  # negative values go as two's complement
            for command, value in values.items()
            if value is not None
        )

    def _warm_up(self) -> float:
        """Drop the deliveries that began under the old settings; return the time between deliveries."""
        stock_pause_s = _STOCK_DELIVERY_SAMPLES / self._rate_hz
        duration_s = self._settings.warm_up + min(2 * stock_pause_s, _PATIENCE_S)
        pause_s = discard_warm_up(self.read, duration_s, _PATIENCE_S)
        if pause_s is None:
            raise SourceError(f"{self._name} sends no samples; check its dongle")
        return stock_pause_s if pause_s > stock_pause_s / 2 else pause_s


def _split_address(address: str) -> tuple[str, int]:
    try:
        parts = urlsplit("//" + address.strip().rpartition("://")[2])
        host, port = parts.hostname, parts.port
        if host and not parts.path and host.encode("idna"):
            return host, _DEFAULT_PORT if port is None else port
    except ValueError:
        pass
    raise InputError(f"source.address is {address!r}; for rtl_tcp it is host:port, as in 127.0.0.1:1234")
