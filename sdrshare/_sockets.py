"""Opening ZeroMQ sockets under one rule: what leaves this machine needs CURVE, or says it is insecure."""

import ipaddress
import os
import socket
import tempfile
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Self

import zmq

from sdrshare._errors import InputError
from sdrshare._keys import read_key_pair, read_public_key

Socket = zmq.Socket[bytes]
_HOW_TO_SECURE = "give it CURVE keys (`sdrshare keygen`), or set `insecure` to accept the risk"
_ZAP_DOMAIN = "sdrshare"
# An ipc path holds about a hundred bytes.
_LONGEST_FOLDER_BYTES = 60
_COMMON_OPTIONS: dict[int, int] = {
    zmq.LINGER: 0,
    # A peer that loses power sends no goodbye, and a subscriber never writes: only keepalives find out.
    zmq.TCP_KEEPALIVE: 1,
    zmq.TCP_KEEPALIVE_IDLE: 2,
    zmq.TCP_KEEPALIVE_INTVL: 1,
    zmq.TCP_KEEPALIVE_CNT: 5,
}


@dataclass(frozen=True)
class Security:
    """CURVE is on when there are ``peer_keys``: the clients let in, or the one server to be trusted.

    ``secret_key`` is the path of our own secret certificate. ``mend`` ends the message of a refusal, and
    should name the caller's own settings or flags.
    """

    secret_key: str | None = None
    peer_keys: tuple[str, ...] = ()
    insecure: bool = False
    mend: str = _HOW_TO_SECURE


LOCAL_ONLY = Security()


class Link:
    """A socket, and whatever must be closed with it."""

    def __init__(self, kind: int, endpoint: str, options: Mapping[int, int | bytes], guarded: bool) -> None:
        # A context has one authenticator, so a CURVE server needs a context of its own.
        self._own_context: zmq.Context[Socket] | None = zmq.Context() if guarded else None
        self.socket: Socket = (self._own_context or zmq.Context.instance()).socket(kind)
        self._stop_authenticator: Callable[[], None] | None = None
        for option, value in {**_COMMON_OPTIONS, zmq.IPV6: int("[" in endpoint), **options}.items():
            self.socket.set(option, value)

    @property
    def endpoint(self) -> str:
        """Where the socket is, with a port of ``*`` filled in."""
        return self.socket.get_string(zmq.LAST_ENDPOINT)

    def admit_only(self, public_keys: set[bytes]) -> None:
        """Without an authenticator, a CURVE server lets in any key at all."""
        from zmq.auth.thread import ThreadAuthenticator

        authenticator = ThreadAuthenticator(self._own_context)
        authenticator.start()
        authenticator.configure_curve_callback(_ZAP_DOMAIN, _PinnedKeys(public_keys))
        self._stop_authenticator = authenticator.stop

    def close(self) -> None:
        if self.socket.closed:
            return
        self.socket.close()
        if self._stop_authenticator:
            self._stop_authenticator()
        if self._own_context:
            self._own_context.term()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()


@dataclass(frozen=True)
class _PinnedKeys:
    public_keys: set[bytes]

    def callback(self, domain: str, key: bytes) -> bool:
        return key in self.public_keys


def bind(
    kind: int, endpoint: str, security: Security = LOCAL_ONLY, options: Mapping[int, int | bytes] = {}
) -> Link:
    """Bind a new socket of this kind, with ``options`` set first."""
    check_endpoint(endpoint, security)
    _refuse_live_ipc(endpoint)
    clients = {read_public_key(key) for key in security.peer_keys}
    if clients:
        options = {
            **options,
            **_own_keys(security),
            zmq.CURVE_SERVER: 1,
            zmq.ZAP_DOMAIN: _ZAP_DOMAIN.encode(),
        }
    link = Link(kind, endpoint, options, guarded=bool(clients))
    try:
        if clients:
            link.admit_only(clients)
        link.socket.bind(endpoint.replace("tcp://localhost:", "tcp://127.0.0.1:"))
    except zmq.ZMQError as error:
        link.close()
        why = zmq.strerror(error.errno or 0)
        raise InputError(f"cannot listen on {endpoint}: {why}; choose another endpoint") from None
    return link


def connect(
    kind: int,
    endpoint: str,
    security: Security = LOCAL_ONLY,
    options: Mapping[int, int | bytes] = {},
    prepare: Callable[[Socket], None] | None = None,
) -> Link:
    """Connect a new socket of this kind, after ``options`` and ``prepare``. The peer may start later."""
    check_endpoint(endpoint, security)
    if len(security.peer_keys) > 1:
        raise InputError(f"{endpoint} is one server with one key, not {len(security.peer_keys)}")
    if security.peer_keys:
        server = read_public_key(security.peer_keys[0])
        options = {**options, zmq.CURVE_SERVERKEY: server, **_own_keys(security)}
    link = Link(kind, endpoint, options, guarded=False)
    try:
        if prepare:
            prepare(link.socket)
        link.socket.connect(endpoint)
    except zmq.ZMQError as error:
        link.close()
        why = zmq.strerror(error.errno or 0)
        raise InputError(f"cannot connect to {endpoint}: {why}; write it as tcp://HOST:PORT") from None
    return link


def check_endpoint(endpoint: str, security: Security = LOCAL_ONLY) -> None:
    """Refuse an endpoint that is misspelt, or open to the network without leave. Touches no network."""
    if not is_local(endpoint) and not security.peer_keys and not security.insecure:
        raise InputError(f"{endpoint} reaches beyond this machine without authentication; {security.mend}")


def is_local(endpoint: str) -> bool:
    """Whether only this machine can be at the other end. No name but ``localhost`` is taken on trust."""
    scheme, _, address = endpoint.partition("://")
    if scheme == "ipc" and address:
        if len(os.fsencode(address)) > zmq.IPC_PATH_MAX_LEN:
            raise InputError(f"the path in {endpoint} is over {zmq.IPC_PATH_MAX_LEN} bytes; shorten it")
        return True
    host, _, port = address.rpartition(":")
    port_is_valid = port == "*" or (port.isascii() and port.isdigit() and int(port) < 2**16)
    if scheme != "tcp" or not host or not port_is_valid:
        raise InputError(f"{endpoint!r} is not an endpoint; write tcp://HOST:PORT or ipc://PATH")
    try:
        return host == "localhost" or ipaddress.ip_address(host.strip("[]")).is_loopback
    except ValueError:
        return False


@contextmanager
def private_folder(prefix: str) -> Iterator[Path]:
    """A folder for ipc endpoints, which is removed when the block ends."""
    usual = tempfile.gettempdir()
    suits_ipc = len(usual.encode()) <= _LONGEST_FOLDER_BYTES and "," not in usual
    with tempfile.TemporaryDirectory("", prefix, usual if suits_ipc else "/tmp", True) as name:
        yield Path(name)


def _own_keys(security: Security) -> dict[int, bytes]:
    if security.secret_key is None:
        raise InputError("CURVE needs our own secret key beside the peer's; make one with `sdrshare keygen`")
    public, secret = read_key_pair(security.secret_key)
    return {zmq.CURVE_PUBLICKEY: public, zmq.CURVE_SECRETKEY: secret}


def _refuse_live_ipc(endpoint: str) -> None:
    """libzmq would remove whatever is at the path without a word, be it a file or another's socket."""
    path = endpoint.removeprefix("ipc://")
    if path == endpoint:
        return
    if os.path.isfile(path) and os.path.getsize(path):  # noqa: PTH113, PTH202 (never raises)
        raise InputError(f"cannot listen on {endpoint}: that is a file; choose another endpoint")
    with socket.socket(socket.AF_UNIX) as probe:
        probe.settimeout(1)
        if probe.connect_ex(path) == 0:
            raise InputError(f"cannot listen on {endpoint}: it is in use; choose another endpoint")
