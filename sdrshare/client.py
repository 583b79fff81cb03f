"""Join a running daemon from Python: hear its events, and send it SINR reports, ACKs and airtime.

Both classes keep to loopback and ipc unless they are given CURVE keys or ``insecure=True``. Either side may
start first, and either may restart. An object belongs to one thread.
"""

import math
import os
import time as _time
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple, Self

import zmq

from sdrshare import _sockets, _wire
from sdrshare._errors import InputError

__all__ = ["Event", "Reporter", "Subscriber"]

_KeyFile = str | os.PathLike[str]
_MEND = "pass secret_key and the peer's public key (`sdrshare keygen`), or insecure=True to accept the risk"
_LAST_MESSAGES_MS = 200


class Event(NamedTuple):
    """One message from the daemon: its topic, such as ``burst`` or ``status``, and its JSON object."""

    topic: str
    fields: dict[str, Any]


class Subscriber:
    """The daemon's events, from the endpoint in its ``zmq.events``. Iterate over it, or call ``receive``.

    ``topics`` are ``burst``, ``status``, ``model`` and ``slots``; ``spectrum`` comes only if it is named.
    For CURVE, ``secret_key`` is this node's ``.key_secret`` file and ``daemon_key`` the daemon's ``.key``.
    """

    def __init__(
        self,
        endpoint: str = _wire.DEFAULT_EVENTS,
        topics: Iterable[str] = _wire.DEFAULT_TOPICS,
        *,
        secret_key: _KeyFile | None = None,
        daemon_key: _KeyFile | None = None,
        insecure: bool = False,
    ) -> None:
        wanted = [topics] if isinstance(topics, str) else list(topics)
        if not wanted or not set(wanted) <= set(_wire.EVENT_TOPICS):
            raise InputError(f"topics must be some of {', '.join(_wire.EVENT_TOPICS)}, not {wanted}")
        security = _security(secret_key, [daemon_key] if daemon_key else [], insecure)
        self._link = _sockets.connect(zmq.SUB, endpoint, security)
        for topic in wanted:
            self._link.socket.subscribe(topic)

    def receive(self, timeout_s: float | None = None) -> Event | None:
        """The next event, or None if none came in time. What is not a valid message is skipped."""
        deadline_s = None if timeout_s is None else _time.monotonic() + timeout_s
        while self._link.socket.poll(_milliseconds_until(deadline_s)):
            try:
                return Event(*_wire.decode_object(self._link.socket.recv_multipart()))
            except _wire.WireError:
                if _milliseconds_until(deadline_s) == 0:
                    break
        return None

    def __iter__(self) -> Iterator[Event]:
        while event := self.receive():
            yield event

    def close(self) -> None:
        self._link.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()


class Reporter:
    """Publishes feedback at an endpoint that daemons list in their ``zmq.feedback``. It never blocks.

    For CURVE, ``secret_key`` is this node's ``.key_secret`` file and ``daemon_keys`` are the ``.key`` files
    of the daemons that may listen.
    """

    def __init__(
        self,
        endpoint: str = _wire.DEFAULT_FEEDBACK,
        *,
        secret_key: _KeyFile | None = None,
        daemon_keys: Iterable[_KeyFile] = (),
        insecure: bool = False,
    ) -> None:
        keys = [daemon_keys] if isinstance(daemon_keys, str | os.PathLike) else daemon_keys
        security = _security(secret_key, keys, insecure)
        self._link = _sockets.bind(zmq.PUB, endpoint, security, {zmq.LINGER: _LAST_MESSAGES_MS})

    @property
    def endpoint(self) -> str:
        """The endpoint bound, with a port of ``*`` filled in."""
        return self._link.endpoint

    def sinr(
        self,
        sinr_db: float | None,
        *,
        start_slot: int | None = None,
        slots: int | None = None,
        time: float | None = None,
        duration_s: float | None = None,
        receiver: str | None = None,
    ) -> None:
        """Report a primary receiver's SINR in dB. None says that the primary was idle.

        Say when it was measured with ``start_slot`` and ``slots``, or with ``time`` (Unix seconds at its
        end) and ``duration_s``; with neither, it counts as measured just before it arrives.
        """
        # JSON would turn these into null, and null unlocks full power.
        if sinr_db is not None and not math.isfinite(sinr_db):
            raise InputError(f"sinr_db must be finite, or None for an idle primary, not {sinr_db}")
        if time is not None and not math.isfinite(time):
            raise InputError(f"time must be finite, not {time}")
        self._send(
            _wire.SinrMessage(
                sinr_db=None if sinr_db is None else float(sinr_db),
                start_slot=None if start_slot is None else int(start_slot),
                slots=None if slots is None else int(slots),
                time=None if time is None else float(time),
                duration_s=None if duration_s is None else float(duration_s),
                receiver=receiver,
            )
        )

    def ack(self, burst: int, ok: bool = True) -> None:
        """Say whether the secondary receiver decoded the burst with this id."""
        self._send(_wire.AckMessage(burst=int(burst), ok=bool(ok)))

    def aired(self, burst: int, slots: int | None) -> None:
        """Say how many slots of the burst with this id went out as ordered: 0 for none, None if unsure."""
        self._send(_wire.AiredMessage(burst=int(burst), slots=None if slots is None else int(slots)))

    def close(self) -> None:
        self._link.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def _send(self, message: _wire.Feedback) -> None:
        frames = _wire.encode(message)
        try:
            _wire.decode_feedback(frames)
        except _wire.WireError as error:
            raise InputError(f"the daemon would ignore this {message.topic} message: {error}") from None
        self._link.socket.send_multipart(frames)


def _security(secret_key: _KeyFile | None, peers: Iterable[_KeyFile], insecure: bool) -> _sockets.Security:
    peer_keys = tuple(os.fspath(key) for key in peers)
    if secret_key and not peer_keys:
        raise InputError("secret_key is of no use alone; pass the daemon's public key too")
    return _sockets.Security(os.fspath(secret_key) if secret_key else None, peer_keys, insecure, _MEND)


def _milliseconds_until(deadline_s: float | None) -> int | None:
    return None if deadline_s is None else max(0, math.ceil(1000 * (deadline_s - _time.monotonic())))
