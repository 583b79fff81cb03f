"""A dongle behind an rtl_tcp server: a 12-byte greeting, then cu8 for ever. Commands get no answer."""

import logging
import socket
import struct
import time
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from enum import IntEnum
from urllib.parse import urlsplit

from sdrshare._errors import InputError
from sdrshare.radio._protocols import EndOfStream, SourceError, StreamInfo
from sdrshare.radio._setting_values import stated_or
from sdrshare.radio._sizes import HOST_LATENCY_S
from sdrshare.radio._warm_up import discard_warm_up
from sdrshare.radio.sources import _rtl_limits as limits
from sdrshare.radio.sources._byte_stream import ByteStream
from sdrshare.radio.sources._rate_watch import RateWatch
from sdrshare.radio.sources._rtl_request import DongleRequest, overall_gain_db
from sdrshare.recordings import parse_format
from sdrshare.sensing import Chunk
from sdrshare.settings import SourceSettings

_log = logging.getLogger(__name__)

_DEFAULT_PORT = 1234
_GREETING = struct.Struct(">4sII")
_COMMAND = struct.Struct(">BI")
_TIMEOUT_S = 2.0
# The stock server sends this many samples at a time, whatever the rate.
_STOCK_DELIVERY_SAMPLES = 131_072
# The server drops its pending commands when the client disconnects, so wait before closing.
_LINGER_S = 0.25


class _Command(IntEnum):
    FREQUENCY = 1
    SAMPLE_RATE = 2
    MANUAL_GAIN = 3
    GAIN_TENTHS_DB = 4
    PPM = 5
    IF_STAGE_GAIN = 6
    DIGITAL_AGC = 8
    DIRECT_SAMPLING = 9
    OFFSET_TUNING = 10
    BIAS_TEE = 14
    # Known to the server of librtlsdr/librtlsdr, whose IF gain is otherwise automatic. osmocom's skips it.
    IF_MODE = 0x46


_SWITCHES = {
    "direct_samp": _Command.DIRECT_SAMPLING,
    "offset_tune": _Command.OFFSET_TUNING,
    "biastee": _Command.BIAS_TEE,
}


class RtlTcpSource:
    def __init__(self, settings: SourceSettings) -> None:
        self._request = DongleRequest(settings)
        if settings.bandwidth:
            raise InputError(
                "source.bandwidth is set, but the stock rtl_tcp has no command for it; "
                "remove the key, and the filter follows source.sample_rate"
            )
        if settings.frequency is None and settings.ppm != self._request.whole_ppm:
            raise InputError(f"source.ppm is {settings.ppm:g}, which takes retuning; set source.frequency")
        self._settings = settings
        self._host, self._port = _split_address(settings.address or "127.0.0.1")
        self._name = f"rtl_tcp at {self._host}:{self._port}"
        self._rate_hz = self._request.rate_hz
        if not limits.is_rtl_rate(self._rate_hz):  # servers for other radios speak this protocol too
            _log.warning("%s, so the server may ignore a rate of %g", limits.RATE_RULE, self._rate_hz)
        self.counters = {"disconnects": 0, "wrong_rate_windows": 0}
        self._socket: socket.socket | None = None
        self._stream: ByteStream | None = None
        self._first_tuner: limits.Tuner | None = None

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
            return self._stream.read(timeout_s)
        except (EndOfStream, OSError):
            self.counters["disconnects"] += 1
            raise SourceError(f"{self._name} closed the connection; check it and its dongle") from None

    def close(self) -> None:
        # The server would keep these for its next client, and go on powering the antenna.
        undoing = [(_SWITCHES[name], 0) for name, value in self._request.switches.items() if value]
        if self._socket is not None and self._stream is not None and undoing:
            with suppress(OSError):
                self._socket.sendall(_pack(undoing))
                time.sleep(_LINGER_S)
        if self._socket is not None:
            self._socket.close()
        self._socket = self._stream = None

    def _start(self) -> StreamInfo:
        self._socket = socket.create_connection((self._host, self._port), _TIMEOUT_S)
        tuner = self._read_greeting(self._socket)
        self._check_tuner(tuner)
        gain_db = limits.choose_gain_db(self._settings.gain_db, tuner.gains_db)
        # Only the E4000's elements have a command.
        elements_db = self._request.elements_db(tuner.elements_db if tuner is limits.E4000 else {})
        self._socket.sendall(_pack(self._commands(tuner, gain_db, elements_db)))
        rate_watch = RateWatch(self._rate_hz, self.counters)
        self._stream = ByteStream(self._socket.fileno(), parse_format("cu8"), rate_watch)
        return StreamInfo(
            sample_rate_hz=self._rate_hz,
            frequency_hz=self._settings.frequency,
            gain_db=None if self._request.is_direct else overall_gain_db(gain_db, elements_db, tuner),
            latency_s=stated_or(self._settings.latency, self._warm_up() + HOST_LATENCY_S),
            description=f"{self._name} ({tuner.name} tuner)",
        )

    def _read_greeting(self, connection: socket.socket) -> limits.Tuner:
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
        return limits.tuner_of_type(tuner_type)

    def _check_tuner(self, tuner: limits.Tuner) -> None:
        if self._first_tuner is None:
            self._request.check_switches(tuner)
            self._warn_if_out_of_reach(tuner)
            self._first_tuner = tuner
        elif tuner is not self._first_tuner:
            raise SourceError(
                f"{self._name} now serves another dongle ({tuner.name} tuner, not {self._first_tuner.name}); "
                "give it the first one back, or start again"
            )

    def _warn_if_out_of_reach(self, tuner: limits.Tuner) -> None:
        """Only a warning: servers for other radios claim an R820T, and a Blog V4 reports a plain R828D."""
        frequency_hz = self._settings.frequency
        if frequency_hz is None or tuner is limits.NO_TUNER:
            return
        if why := limits.why_out_of_reach(frequency_hz, tuner, self._request.is_direct):
            _log.warning("%s; unless %s has a radio that reaches it, we hear another band", why, self._name)
        elif self._request.needs_high_if(tuner):
            _log.warning("under 27.1 MHz, %s may tune its %s to another band", self._name, tuner.name)
        elif tuner is limits.E4000 and limits.E4000_GAP_HZ[0] < frequency_hz < limits.E4000_GAP_HZ[1]:
            _log.warning("source.frequency is in the E4000's gap; see if %s reports no lock", self._name)

    def _commands(
        self, tuner: limits.Tuner, gain_db: float, elements_db: Mapping[str, float]
    ) -> Iterator[tuple[_Command, float]]:
        request = self._request
        for name, command in _SWITCHES.items():  # first, since leaving direct sampling resets the tuner
            if name in request.switches:
                yield command, request.switches[name]
        if self._settings.ppm:  # otherwise the server's own -P holds
            yield _Command.PPM, request.whole_ppm
        yield _Command.SAMPLE_RATE, self._rate_hz
        if request.tuning_hz is not None:
            yield _Command.FREQUENCY, request.tuning_hz
        yield _Command.DIGITAL_AGC, 0
        if request.is_direct:
            return
        yield _Command.MANUAL_GAIN, 1
        yield _Command.GAIN_TENTHS_DB, gain_db * 10
        if tuner.is_r82xx:
            yield _Command.IF_MODE, limits.IF_MODE_OF_STEP_0 + limits.RESTING_IF_STEP
        if tuner is limits.E4000:  # every stage, since the server keeps what its last client set
            for name, stage_db in {**tuner.resting_db, **elements_db}.items():
                yield _Command.IF_STAGE_GAIN, int(name[-1]) << 16 | round(stage_db * 10) % 2**16

    def _warm_up(self) -> float:
        """Drop the deliveries that began under the old settings; return the time between deliveries."""
        stock_pause_s = _STOCK_DELIVERY_SAMPLES / self._rate_hz
        duration_s = self._settings.warm_up + min(2 * stock_pause_s, _TIMEOUT_S)
        pause_s = discard_warm_up(self.read, duration_s, _TIMEOUT_S)
        if pause_s is None:
            raise SourceError(f"{self._name} sends no samples; check its dongle")
        return stock_pause_s if pause_s > stock_pause_s / 2 else pause_s


def _pack(commands: Iterable[tuple[_Command, float]]) -> bytes:
    """Negative values go as two's complement."""
    return b"".join(_COMMAND.pack(command, round(value) % 2**32) for command, value in commands)


def _split_address(address: str) -> tuple[str, int]:
    try:
        parts = urlsplit("//" + address.strip().rpartition("://")[2])
        host, port = parts.hostname, parts.port
        if host and not parts.path and host.encode("idna"):
            return host, _DEFAULT_PORT if port is None else port
    except ValueError:
        pass
    raise InputError(f"source.address is {address!r}; for rtl_tcp it is host:port, as in 127.0.0.1:1234")
