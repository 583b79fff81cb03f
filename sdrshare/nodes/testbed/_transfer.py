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
_PROBE_AFTER_S = 5.0


class Transfer:
    """With no ``source`` it sends test data without end. ``sink`` gets what arrives, in order."""

    def __init__(self, settings: ModemSettings, source: BinaryIO | None, sink: BinaryIO | None) -> None:
        self._source = source
        self._sink = sink
        self.total_bytes = os.fstat(source.fileno()).st_size if source else None
        self._parts = (
            math.inf if self.total_bytes is None else max(1, math.ceil(self.total_bytes / _PART_BYTES))
        )
        self._next_part = self._next_to_store = self._next_serial = 0
        # The parts that were read and have not come, and the part that each datagram's serial stands for.
        self._missing: dict[int, bytes] = {}
        self._on_their_way: dict[int, int] = {}
        self._lost: deque[int] = deque()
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
        if now_s - self._moved_s > _PROBE_AFTER_S and self._on_their_way:
            self._moved_s = now_s
            self._send(next(iter(self._on_their_way.values())))  # when this comes, it shows what was lost
        while len(self._on_their_way) < _MOST_ON_THEIR_WAY and (self._lost or self._next_part < self._parts):
            number = self._lost.popleft() if self._lost else self._read_part()
            if number in self._missing:
                self._send(number)

    def start_over(self) -> None:
        """The daemon has lost its queue."""
        self._lose_before(self._next_serial)

    def close(self) -> None:
        self._sender.close()
        self.socket.close()

    def _send(self, number: int) -> None:
        serial, self._next_serial = self._next_serial, self._next_serial + 1
        self._on_their_way[serial] = number
        self._sender.sendto(serial.to_bytes(_NUMBER_BYTES) + self._missing[number], self._input_address)

    def _take(self, serial: int, part: bytes, now_s: float) -> None:
        if serial not in self._on_their_way:  # a repeat, or somebody else's datagram
            return
        self._lose_before(serial)  # the link keeps order, so those will never come
        number, self._moved_s = self._on_their_way.pop(serial), now_s
        if number not in self._missing:
            return
        if part != self._missing.pop(number):
            raise RunError(f"part {number} arrived damaged")
        self._on_their_way = {each: of for each, of in self._on_their_way.items() if of != number}
        self._early[number] = part
        while self._next_to_store in self._early:
            part = self._early.pop(self._next_to_store)
            self._next_to_store += 1
            self.received_bytes += len(part)
            if self._sink:
                self._sink.write(part)

    def _lose_before(self, serial: int) -> None:
        lost = [self._on_their_way.pop(each) for each in list(self._on_their_way) if each < serial]
        self._lost += dict.fromkeys(lost)

    def _read_part(self) -> int:
        number, self._next_part = self._next_part, self._next_part + 1
        if self._source is None or self.total_bytes is None:
            self._missing[number] = hashlib.shake_128(number.to_bytes(_NUMBER_BYTES)).digest(_PART_BYTES)
            return number
        size = min(_PART_BYTES, self.total_bytes - number * _PART_BYTES)
        self._missing[number] = self._source.read(size)
        if len(self._missing[number]) < size:
            raise RunError("the file to send has shrunk since the start")
        return number
