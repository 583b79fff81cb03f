"""One feedback endpoint: a SUB socket that reconnects after any failure."""

import struct
import uuid
from collections.abc import Iterator

import zmq

from sdrshare import _sockets
from sdrshare.settings import ZmqSettings

FAULTS = ("disconnects", "refused_handshakes", "oversized")
_MEND = (
    "set zmq.secret_key and zmq.feedback_keys (`sdrshare keygen`), or zmq.insecure=true to accept the risk"
)
# Short queues, because old feedback is useless.
_QUEUED_MESSAGES = 200
_KERNEL_BUFFER_BYTES = 65_536
# A frame this many times the size limit is not even read: libzmq drops the connection.
_UNREAD_SIZE_FACTOR = 16
_MESSAGES_PER_TURN = 16
_EVENTS, _POLLIN = zmq.EVENTS, int(zmq.POLLIN)
_HANDSHAKE_FAILURES = (
    zmq.EVENT_HANDSHAKE_FAILED_NO_DETAIL
    | zmq.EVENT_HANDSHAKE_FAILED_PROTOCOL
    | zmq.EVENT_HANDSHAKE_FAILED_AUTH
)
_WATCHED = (
    zmq.EVENT_HANDSHAKE_SUCCEEDED | zmq.EVENT_DISCONNECTED | zmq.EVENT_CONNECT_RETRIED | _HANDSHAKE_FAILURES
)


def feedback_securities(settings: ZmqSettings) -> list[tuple[str, _sockets.Security]]:
    keys = settings.feedback_keys or ("",) * len(settings.feedback)
    return [
        (endpoint, _sockets.Security(settings.secret_key, (key,) if key else (), settings.insecure, _MEND))
        for endpoint, key in dict(zip(settings.feedback, keys, strict=True)).items()
    ]


class Subscription:
    """libzmq reconnects after a disconnect, but not after an oversized frame or a refused key. This does."""

    def __init__(self, endpoint: str, security: _sockets.Security, largest_message_bytes: int) -> None:
        self.endpoint = endpoint
        self._security = security
        self._largest_frame_bytes = _UNREAD_SIZE_FACTOR * largest_message_bytes
        self._monitor: _sockets.Socket
        self._connect()

    @property
    def socket(self) -> _sockets.Socket:
        return self._link.socket

    def receive(self) -> Iterator[list[bytes]]:
        """What has arrived, but only a few messages: a flood must not keep the caller from its slots."""
        socket = self._link.socket
        for _ in range(_MESSAGES_PER_TURN):
            if not _has_input(socket):
                return
            yield socket.recv_multipart()

    def check_connection(self) -> list[str]:
        """Return the faults since the last call. ``socket`` is a new one if libzmq had given up."""
        faults = []
        was_quiet = True
        while _has_input(self._monitor):
            (event,) = struct.unpack_from("=H", self._monitor.recv_multipart()[0])
            was_quiet = False
            faults += self._note(event)
        if self._is_dropped and was_quiet:
            faults += ["oversized"] if self._had_handshake else []
            self.close()
            self._connect()
        return faults

    def close(self) -> None:
        self._link.socket.disable_monitor()
        self._monitor.close(linger=0)
        self._link.close()

    def _note(self, event: int) -> list[str]:
        self._is_dropped = event == zmq.EVENT_DISCONNECTED
        if event & _HANDSHAKE_FAILURES:
            self._had_handshake = False
            return ["refused_handshakes"]
        if event == zmq.EVENT_DISCONNECTED:
            return ["disconnects"] if self._had_handshake else []
        self._had_handshake = event == zmq.EVENT_HANDSHAKE_SUCCEEDED
        return []

    def _connect(self) -> None:
        options: dict[int, int | bytes] = {
            zmq.SUBSCRIBE: b"",
            zmq.RCVHWM: _QUEUED_MESSAGES,
            zmq.RCVBUF: _KERNEL_BUFFER_BYTES,
            zmq.MAXMSGSIZE: self._largest_frame_bytes,
            zmq.HANDSHAKE_IVL: 5000,
        }
        self._is_dropped = self._had_handshake = False
        self._link = _sockets.connect(zmq.SUB, self.endpoint, self._security, options, self._watch)

    def _watch(self, socket: _sockets.Socket) -> None:
        # pyzmq names the monitor after the file descriptor, which a new socket may inherit too soon.
        address = f"inproc://monitor-{uuid.uuid4().hex}"
        self._monitor = socket.get_monitor_socket(_WATCHED, address)


def _has_input(socket: _sockets.Socket) -> bool:
    return bool(int(socket.get(_EVENTS)) & _POLLIN)
