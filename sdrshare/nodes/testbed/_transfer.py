"""A file through the link, as numbered datagrams. It sends again whatever a restart has cost."""

import hashlib
import math
import os
import socket
from collections import deque
from contextlib import suppress
from typing import BinaryIO

from sdrshare._errors import InputError, RunError
from sdrshare.daemon import udp_address
from sdrshare.settings import ModemSettings

_PART_BYTES = 4096
_NUMBER_BYTES = 6
# Enough to keep the link's queue from running dry, and few enough for a socket's default buffer.
_MOST_ON_THEIR_WAY = 24
_RESEND_AFTER_S = 5.0


class Transfer:
    """With no ``source`` it sends test data without end. ``sink`` gets what arrives, in order."""

    def __init__(self, settings: ModemSettings, source: BinaryIO | None, sink: BinaryIO | None) -> None:
        self._source = source
        self._sink = sink
        self.total_bytes = os.fstat(source.fileno()).st_size if source else None
        self._parts = (
            math.inf if self.total_bytes is None else max(1, math.ceil(self.total_bytes / _PART_BYTES))
        )
        self._next_part = self._next_to_store = 0
        # What was sent and has not come, in the order of sending.
        self._on_their_way: dict[int, bytes] = {}
        self._lost: deque[tuple[int, bytes]] = deque()
        self._early: dict[int, bytes] = {}
        self._moved_s = 0.0
        self.received_bytes = 0
        family, self._input_address = udp_address(settings, "input")
        self._sender = socket.socket(family, socket.SOCK_DGRAM)
        family, output_address = udp_address(settings, "output")
        self.socket = socket.socket(family, socket.SOCK_DGRAM)
        self.socket.setblocking(False)
        self.socket.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 1 << 20)
        try:
            self.socket.bind(output_address)
        except OSError as error:
            self.close()
            raise InputError(
                f"cannot listen on {settings.output}: {error.strerror}; change modem.output"
            ) from None

    @property
    def is_through(self) -> bool:
        return self._next_to_store == self._parts

    def receive(self, now_s: float) -> None:
        with suppress(BlockingIOError):
            while True:
                datagram = self.socket.recv(_NUMBER_BYTES + _PART_BYTES + 1)
                self._take(int.from_bytes(datagram[:_NUMBER_BYTES]), datagram[_NUMBER_BYTES:], now_s)

    def send(self, now_s: float) -> None:
        if now_s - self._moved_s > _RESEND_AFTER_S:
            self._moved_s = now_s
            self._lose(list(self._on_their_way)[:1])  # one is enough: when it comes, it shows the rest lost
        while len(self._on_their_way) < _MOST_ON_THEIR_WAY and (self._lost or self._next_part < self._parts):
            number, part = self._lost.popleft() if self._lost else self._read_part()
            self._on_their_way[number] = part
            self._sender.sendto(number.to_bytes(_NUMBER_BYTES) + part, self._input_address)

    def start_over(self) -> None:
        """The daemon has lost its queue."""
        self._lose(list(self._on_their_way))

    def close(self) -> None:
        self._sender.close()
        self.socket.close()

    def _take(self, number: int, part: bytes, now_s: float) -> None:
        if number not in self._on_their_way:  # a repeat, or somebody else's datagram
            return
        order = list(self._on_their_way)
        self._lose(order[: order.index(number)])  # the link keeps order, so these will never come
        if part != self._on_their_way.pop(number):
            raise RunError(f"part {number} arrived damaged")
        self._moved_s, self._early[number] = now_s, part
        while self._next_to_store in self._early:
            part = self._early.pop(self._next_to_store)
            self._next_to_store += 1
            self.received_bytes += len(part)
            if self._sink:
                self._sink.write(part)

    def _lose(self, numbers: list[int]) -> None:
        self._lost += [(number, self._on_their_way.pop(number)) for number in numbers]

    def _read_part(self) -> tuple[int, bytes]:
        number, self._next_part = self._next_part, self._next_part + 1
        if self._source is None or self.total_bytes is None:
            return number, hashlib.shake_128(number.to_bytes(_NUMBER_BYTES)).digest(_PART_BYTES)
        size = min(_PART_BYTES, self.total_bytes - number * _PART_BYTES)
        if len(part := self._source.read(size)) < size:
            raise RunError("the file to send has shrunk since the start")
        return number, part
