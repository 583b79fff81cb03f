"""What the monitor and the receiver share: any source at the modem's rate, and a socket to publish on."""

import logging
from abc import abstractmethod

import zmq
from msgspec.structs import replace

from sdrshare import _sockets
from sdrshare._arrays import Iq
from sdrshare._errors import InputError
from sdrshare._wire import Feedback, encode
from sdrshare.daemon import Orders, Radio, SourceReader, shed_compiler_memory
from sdrshare.modem import Resampler, check_rate, warm_up_resampler
from sdrshare.nodes._kit import Kit
from sdrshare.radio import Place, StreamInfo
from sdrshare.sensing import Chunk, interleaved, to_complex64

_log = logging.getLogger(__name__)

_MEND = (
    "set zmq.secret_key and zmq.subscriber_keys (`sdrshare keygen`), or zmq.insecure=true to accept the risk"
)
_OPTIONS: dict[int, int] = {zmq.MAXMSGSIZE: 4096, zmq.LINGER: 200}


class Listener(SourceReader):
    """``endpoint`` is where it publishes; None for nowhere."""

    def __init__(self, kit: Kit, place: Place, endpoint: str | None, orders: Orders) -> None:
        config = kit.on_radios_or_air()
        if config.source.kind == "sim":
            raise InputError("a transmitter is named but no receiver; give --profile or set source.kind")
        # It shares its settings with a node that transmits, but never does so itself.
        config = replace(config, transmitter=replace(config.transmitter, kind="none"))
        super().__init__(config, Radio(config, orders, place=place), orders)
        security = _sockets.Security(
            config.zmq.secret_key, config.zmq.subscriber_keys, config.zmq.insecure, _MEND
        )
        self._link = _sockets.bind(zmq.PUB, endpoint, security, _OPTIONS) if endpoint else None
        self._resampler: Resampler
        # The rate of the samples that ``_hear`` gets: the modem's, but for the radio's rounding.
        self._heard_hz = config.modem.sample_rate

    def run(self) -> None:
        self._warm_up()
        shed_compiler_memory()
        try:
            super().run()
        finally:
            if self._link:
                self._link.close()

    @abstractmethod
    def _warm_up(self) -> None: ...

    @abstractmethod
    def _hear(self, samples: Iq, lost_samples: int) -> None: ...

    def _begin(self, info: StreamInfo) -> None:
        modem_hz, offset_hz = self._config.modem.sample_rate, self._config.sensing.channel_offset
        radio_hz = check_rate(info.sample_rate_hz, modem_hz, "source", offset_hz)
        self._resampler = Resampler(radio_hz, modem_hz, offset_hz)
        self._heard_hz = modem_hz * info.sample_rate_hz / radio_hz
        if radio_hz != modem_hz:
            warm_up_resampler()
        where = f"publishing on {self._link.endpoint}" if self._link else "publishing nothing"
        _log.info("ready: listening to %s at %g S/s, %s", info.description, info.sample_rate_hz, where)

    def _emit(self, chunk: Chunk, is_live: bool) -> None:
        self._radio.wall_clock.refresh()
        self._hear(*self._resampler.push(to_complex64(interleaved(chunk.samples)), chunk.lost_samples))

    def _unix_s(self, sample: int) -> float:
        return self._radio.wall_clock.to_unix(self._clock.origin_s + sample / self._heard_hz)

    def _publish(self, message: Feedback) -> None:
        if self._link:
            self._link.socket.send_multipart(encode(message))
