"""Receiving IQ from a ZeroMQ stream sink. The sink binds; we connect."""

import logging
import math
import struct

import numpy as np
import zmq

from sdrshare._arrays import Iq
from sdrshare._errors import InputError
from sdrshare.radio._gnuradio_frames import split_frame
from sdrshare.recordings import SampleFormat
from sdrshare.settings import SocketKind

_log = logging.getLogger(__name__)

_LARGEST_FRAME_BYTES = 16 << 20
_REQUEST_SAMPLES = 8192
# "auto" leaves out REQ, which would take samples away from the sink's real reader.
_SOCKET_TYPES = {"auto": (zmq.SUB, zmq.PULL), "sub": (zmq.SUB,), "pull": (zmq.PULL,), "req": (zmq.REQ,)}


def check_endpoint(address: str | None, key: str) -> str:
    endpoint = (address or "").strip()
    if not endpoint.startswith(("tcp://", "ipc://")) or "*" in endpoint:
        raise InputError(
            f"{key} is {repr(address) if address else 'not set'}; give the endpoint that the sink binds, "
            "as in tcp://127.0.0.1:5555 or ipc:///run/iq"
        )
    return endpoint


class ZmqStream:
    """``item`` is the sink's item type. Up to ``max_queued`` frames wait unread."""

    def __init__(
        self, endpoint: str, kind: SocketKind, item: SampleFormat, max_queued: int, counters: dict[str, int]
    ) -> None:
        self._endpoint = endpoint
        self._format = item
        self._counters = counters
        self._context = zmq.Context()
        self._poller = zmq.Poller()
        self._sockets = [self._context.socket(socket_type) for socket_type in _SOCKET_TYPES[kind]]
        self._asks = kind == "req"
        try:
            for socket in self._sockets:
                self._connect(socket, max_queued)
        except zmq.ZMQError as error:
            self.close()
            raise InputError(
                f"cannot connect to {endpoint}: {error.strerror}; correct the endpoint"
            ) from None
        if self._asks:
            self._ask()

    def receive(self, timeout_s: float) -> tuple[int | None, Iq] | None:
        """The index of the first sample (None without tags) and the samples of the next frame."""
        ready = self._poller.poll(math.ceil(timeout_s * 1000))
        if not ready:
            return None
        socket = ready[0][0]
        self._keep_only(socket)
        frame = socket.recv_multipart()[-1]  # a PUB sink's key is a frame of its own
        if self._asks:
            self._ask()
        try:
            first_index, items = split_frame(frame, self._format.sample_bytes)
        except ValueError as error:
            if not self._counters["malformed_frames"]:
                _log.warning("%s: %s; check the sink's item type", self._endpoint, error)
            self._counters["malformed_frames"] += 1
            return None
        return first_index, self._format.decode(np.frombuffer(items, np.uint8))

    def close(self) -> None:
        self._context.destroy(linger=0)

    def _connect(self, socket: zmq.Socket[bytes], max_queued: int) -> None:
        socket.rcvhwm = max_queued
        socket.maxmsgsize = _LARGEST_FRAME_BYTES
        socket.ipv6 = "[" in self._endpoint
        if socket.type == zmq.SUB:
            socket.subscribe(b"")
        socket.connect(self._endpoint)
        self._poller.register(socket, zmq.POLLIN)

    def _keep_only(self, answered: zmq.Socket[bytes]) -> None:
        for socket in self._sockets:
            if socket is not answered:
                self._poller.unregister(socket)
                socket.close(linger=0)
        self._sockets = [answered]

    def _ask(self) -> None:
        self._sockets[0].send(struct.pack("<I", _REQUEST_SAMPLES))
