"""The air's end of the connections: it gathers what is sent, and holds the clock for the slowest node."""

import logging
import math
import time
from dataclasses import dataclass
from typing import Self

import msgspec
import numpy as np
import zmq

from sdrshare import _sockets
from sdrshare._arrays import Iq
from sdrshare.radio.air import _protocol as protocol
from sdrshare.radio.air._protocol import Place

_log = logging.getLogger(__name__)

_FROM_NODE = msgspec.msgpack.Decoder(protocol.FromNode)
_MORE_WITHOUT_WAITING = int(zmq.SNDMORE | zmq.NOBLOCK)
_PING_INTERVAL_S = 0.1
# A node that is alive but holds the clock for this long is left behind, and loses samples.
_PATIENCE_S = 10.0
_PRIMARY_RESERVE_BLOCKS = 4
_LONGEST_NOTICE_S = 60.0
_MOST_WAITING_BURSTS = 1000


@dataclass
class _Listener:
    place: Place
    until_sample: int


class AirHub:
    """For each block: ``wait`` until it is True, ``take``, and ``deliver``."""

    def __init__(self, address: str, rate_hz: float) -> None:
        options: dict[int, int] = {zmq.ROUTER_MANDATORY: 1, zmq.MAXMSGSIZE: protocol.LARGEST_MESSAGE_BYTES}
        self._link = _sockets.bind(zmq.ROUTER, address, protocol.LOCAL, options)
        self._rate_hz = rate_hz
        self._block_samples = protocol.air_block_samples(rate_hz)
        # The first sample of the next block.
        self.sample = math.ceil(time.time() * rate_hz / self._block_samples) * self._block_samples
        self._listeners: dict[bytes, _Listener] = {}
        self._primary: bytes | None = None
        self._primary_samples: Iq = np.zeros(0, np.complex64)
        self._has_asked_primary = False
        self._refused: set[bytes] = set()
        self._bursts: list[tuple[int, Iq]] = []
        self._delivered_s = self._pinged_s = time.monotonic()
        self.counters = dict.fromkeys(("bursts", "late_bursts", "malformed_messages", "stalled_nodes"), 0)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self._link.close()

    @property
    def places(self) -> set[Place]:
        return {listener.place for listener in self._listeners.values()}

    def wait(self) -> bool:
        """Whether the next block can be mixed. If not, it has waited a moment."""
        self._read(0)
        if self._awaited():
            self._read(_PING_INTERVAL_S)
        awaited, now_s = self._awaited(), time.monotonic()
        if awaited and now_s - max(self._delivered_s, self._pinged_s) >= _PING_INTERVAL_S:
            self._pinged_s = now_s
            for node in awaited:
                if self._send(node, protocol.Ping()) and now_s - self._delivered_s > _PATIENCE_S:
                    self.counters["stalled_nodes"] += 1
                    self._drop(node, "has stalled; going on without it")
        return not awaited

    def take(self) -> tuple[Iq | None, Iq | None]:
        """The block as the primary and the secondary send it, in √mW. None is silence."""
        size, primary, secondary = self._block_samples, None, None
        if len(self._primary_samples) >= size:
            primary, self._primary_samples = self._primary_samples[:size], self._primary_samples[size:]
        for start_sample, samples in self._bursts:
            offset = start_sample - self.sample
            if offset < size:
                secondary = np.zeros(size, np.complex64) if secondary is None else secondary
                part = samples[max(-offset, 0) : size - offset]
                secondary[max(offset, 0) :][: len(part)] += part
        self._bursts = [burst for burst in self._bursts if burst[0] + len(burst[1]) > self.sample + size]
        self._ask_primary()
        return primary, secondary

    def deliver(self, heard: dict[str, Iq]) -> None:
        """Send each listener its place's block, as cu8 or cf32, and move the clock on."""
        for node, listener in list(self._listeners.items()):
            samples = heard[listener.place]
            block = protocol.Block(self.sample, self._rate_hz, samples.dtype == np.uint8, samples.tobytes())
            self._send(node, block)
        self.sample += self._block_samples
        self._delivered_s = time.monotonic()

    def _awaited(self) -> list[bytes]:
        needed = self.sample - (protocol.WINDOW_BLOCKS - 1) * self._block_samples
        awaited = [node for node, listener in self._listeners.items() if listener.until_sample < needed]
        if self._primary and len(self._primary_samples) < self._block_samples:
            awaited.append(self._primary)
        return awaited

    def _read(self, timeout_s: float) -> None:
        socket = self._link.socket
        if timeout_s:
            socket.poll(round(1000 * timeout_s))
        while int(socket.get(zmq.EVENTS)) & zmq.POLLIN.value:
            node, *_, body = socket.recv_multipart()
            try:
                self._take_message(node, _FROM_NODE.decode(body))
            except ValueError:
                self.counters["malformed_messages"] += 1

    def _take_message(self, node: bytes, message: protocol.FromNode) -> None:
        if isinstance(message, protocol.Listening):
            if node not in self._listeners:
                _log.info("the %s has joined", message.place)
            listener = self._listeners.setdefault(node, _Listener(message.place, self.sample))
            listener.until_sample = max(listener.until_sample, message.until_sample)
        elif isinstance(message, protocol.SecondaryBurst):
            samples, notice_s = _finite(message.samples), (message.start_sample - self.sample) / self._rate_hz
            is_in_time = 0 <= notice_s <= _LONGEST_NOTICE_S and len(self._bursts) < _MOST_WAITING_BURSTS
            self.counters["bursts" if is_in_time else "late_bursts"] += 1
            self._bursts += [(message.start_sample, samples)] if is_in_time else []
        elif message.rate_hz == self._rate_hz and self._seat_primary(node):
            self._primary_samples = np.concatenate([self._primary_samples, _finite(message.samples)])
            self._has_asked_primary = False
            self._ask_primary()
        elif node not in self._refused:
            self._refused.add(node)
            _log.warning("ignoring a primary: there is one already, or its modem.sample_rate is not ours")

    def _seat_primary(self, node: bytes) -> bool:
        if self._primary not in (None, node):
            self._send(self._primary, protocol.Ping())  # drops it if it is gone
        if self._primary is None:
            _log.info("the primary has joined")
            self._primary = node
        return self._primary == node

    def _ask_primary(self) -> None:
        is_low = len(self._primary_samples) <= _PRIMARY_RESERVE_BLOCKS * self._block_samples
        if self._primary and is_low and not self._has_asked_primary:
            self._has_asked_primary = self._send(self._primary, protocol.More())

    def _send(self, node: bytes, message: protocol.FromAir) -> bool:
        try:
            self._link.socket.send(node, _MORE_WITHOUT_WAITING)
            self._link.socket.send(msgspec.msgpack.encode(message), zmq.NOBLOCK)
        except zmq.ZMQError:
            self._drop(node, "has left")
            return False
        return True

    def _drop(self, node: bytes, why: str) -> None:
        if listener := self._listeners.pop(node, None):
            _log.info("the %s %s", listener.place, why)
        if node == self._primary:
            _log.info("the primary %s", why)
            self._primary = None


def _finite(raw: bytes) -> Iq:
    samples = np.frombuffer(raw, np.complex64)
    if not np.isfinite(samples.view(np.float32)).all():
        raise ValueError("not numbers")
    return samples
