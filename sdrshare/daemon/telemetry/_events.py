"""The socket on which the daemon publishes."""

import threading

import zmq

from sdrshare import _sockets
from sdrshare.settings import ZmqSettings

# Each subscriber has a queue of its own; when that is full, it alone misses messages.
_QUEUED_MESSAGES = 2000
_LARGEST_SUBSCRIPTION_BYTES = 4096
_MEND = (
    "set zmq.secret_key and zmq.subscriber_keys (`sdrshare keygen`), or zmq.insecure=true to accept the risk"
)
_MORE = int(zmq.SNDMORE)


class Events:
    """Shared by the slot loop and the supervisor. ZeroMQ sockets are not thread-safe, hence the lock."""

    def __init__(self, settings: ZmqSettings) -> None:
        security = _sockets.Security(settings.secret_key, settings.subscriber_keys, settings.insecure, _MEND)
        options: dict[int, int] = {zmq.SNDHWM: _QUEUED_MESSAGES, zmq.MAXMSGSIZE: _LARGEST_SUBSCRIPTION_BYTES}
        self._link = _sockets.bind(zmq.PUB, settings.events, security, options)
        self._lock = threading.Lock()
        self.endpoint = self._link.endpoint

    def publish(self, frames: list[bytes]) -> None:
        topic, body = frames
        with self._lock:
            self._link.socket.send(topic, _MORE)
            self._link.socket.send(body)
