"""What the air and its nodes say to each other.

The air's samples are numbered from the zero of Unix time, so a restarted air looks like lost samples. It
mixes a block only when every listener has finished with the block WINDOW_BLOCKS before. A slow node thus
slows the clock for all, and a burst that is handed over in time cannot be late.
"""

from typing import Literal

import msgspec
import zmq

from sdrshare import _sockets

DEFAULT_AIR = "tcp://127.0.0.1:5763"
BLOCK_S = 0.004
WINDOW_BLOCKS = 2
LARGEST_MESSAGE_BYTES = 1 << 28
LOCAL = _sockets.Security(mend="the simulated air and its nodes share one machine, so use 127.0.0.1 or ipc")

Place = Literal["daemon", "monitor", "receiver"]


class _Message(msgspec.Struct, frozen=True, tag=True, array_like=True):
    pass


class Listening(_Message, frozen=True):
    """A node has finished with all samples before ``until_sample``. It repeats this while it waits."""

    place: Place
    until_sample: int


class SecondaryBurst(_Message, frozen=True):
    """cf32 in √mW."""

    start_sample: int
    samples: bytes


class PrimarySamples(_Message, frozen=True):
    """cf32 in √mW, which follow the last without a gap. With none, it only asks whether more are wanted."""

    rate_hz: float
    samples: bytes


class Block(_Message, frozen=True):
    first_sample: int
    rate_hz: float
    is_cu8: bool
    samples: bytes


class More(_Message, frozen=True):
    """The air wants the primary's next samples."""


class Ping(_Message, frozen=True):
    """It needs no answer: sending it fails if the node is gone."""


FromNode = Listening | SecondaryBurst | PrimarySamples
FromAir = Block | More | Ping
_FROM_AIR = msgspec.msgpack.Decoder(FromAir)


def air_block_samples(rate_hz: float) -> int:
    return 2 * round(BLOCK_S * rate_hz / 2)


class AirLink:
    """A node's connection. Either end may start first, or restart."""

    def __init__(self, address: str | None) -> None:
        self.address = (address or DEFAULT_AIR).strip()
        # IMMEDIATE, or what is sent while no air runs would reach the next one.
        options: dict[int, int] = {zmq.IMMEDIATE: 1, zmq.MAXMSGSIZE: LARGEST_MESSAGE_BYTES}
        self._link = _sockets.connect(zmq.DEALER, self.address, LOCAL, options)

    def send(self, message: FromNode) -> bool:
        try:
            self._link.socket.send(msgspec.msgpack.encode(message), zmq.NOBLOCK)
        except zmq.Again:
            return False
        return True

    def receive(self, timeout_s: float) -> FromAir | None:
        try:
            self._link.socket.rcvtimeo = round(1000 * timeout_s)
            message: FromAir = _FROM_AIR.decode(self._link.socket.recv())
        except (zmq.Again, msgspec.DecodeError):
            return None
        return message

    def close(self) -> None:
        self._link.close()
