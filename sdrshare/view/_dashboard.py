"""The dashboard's web server. It only listens to daemons: nothing here can send them anything."""

import ipaddress
import socket
import socketserver
import sys
import threading
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler
from importlib.util import find_spec
from pathlib import Path
from typing import Any
from urllib.parse import parse_qs, urlsplit

import msgspec

from sdrshare._errors import InputError
from sdrshare.client import Subscriber
from sdrshare.view._node import HISTORY_S, Node
from sdrshare.view._page import static_file

_POLICY = "default-src 'self'; style-src 'self' 'unsafe-inline'; img-src data:; frame-ancestors 'none'"
_STATIC_FILES = {
    "/": ("dashboard.html", "text/html"),
    "/page.css": ("page.css", "text/css"),
    "/dashboard.css": ("dashboard.css", "text/css"),
    "/dashboard.js": ("dashboard.js", "text/javascript"),
    "/waterfall.js": ("waterfall.js", "text/javascript"),
    "/charts.js": ("charts.js", "text/javascript"),
}
_STOP_CHECK_S = 0.2


class Dashboard(socketserver.ThreadingTCPServer):
    """Serves the page and the nodes' state at ``HOST:PORT``; port 0 takes a free one."""

    allow_reuse_address = True
    daemon_threads = True

    def __init__(self, address: str, nodes: Sequence[Node]) -> None:
        self.nodes = nodes
        self.files = {path: (static_file(name), kind) for path, (name, kind) in _STATIC_FILES.items()}
        self.files["/plotly.min.js"] = (_plotly_script(), "text/javascript")
        host, port = _split_address(address)
        self.address_family = socket.AF_INET6 if ":" in host else socket.AF_INET
        try:
            super().__init__((host, port), _Handler)
        except OSError as error:
            raise InputError(f"cannot serve on {address}: {error.strerror}; give another --listen") from None
        self.is_private = _is_loopback(str(self.server_address[0]))
        self.url = f"http://{f'[{host}]' if ':' in host else host}:{self.server_address[1]}/"

    def state(self, chosen: int, window_s: float) -> dict[str, Any]:
        now_s = time.monotonic()
        return {
            "nodes": [node.row(now_s) for node in self.nodes],
            "chosen": chosen,
            "history": self.nodes[chosen].history(window_s),
        }

    def handle_error(self, request: Any, client_address: Any) -> None:
        if not isinstance(sys.exception(), ConnectionError | TimeoutError):  # a closed tab is no fault
            super().handle_error(request, client_address)


class _Handler(BaseHTTPRequestHandler):
    server: Dashboard
    timeout = 30

    def do_GET(self) -> None:
        url = urlsplit(self.path)
        host = self.headers.get("Host", "localhost")
        # Otherwise any web site could read us, by pointing a name of its own at 127.0.0.1.
        if self.server.is_private and not _is_loopback(
            host if host.endswith("]") else host.rsplit(":", 1)[0]
        ):
            self.send_error(HTTPStatus.FORBIDDEN, explain="Open this page as localhost or 127.0.0.1")
        elif url.path in self.server.files:
            self._send(*self.server.files[url.path])
        elif url.path == "/state":
            self._send_state(parse_qs(url.query))
        else:
            self.send_error(HTTPStatus.NOT_FOUND)

    def log_message(self, format: str, *args: Any) -> None:
        """The page asks twice a second, which is not worth a log."""

    def _send_state(self, query: dict[str, list[str]]) -> None:
        try:
            chosen, window_s = int(query.get("node", ["0"])[0]), float(query.get("window_s", ["10"])[0])
        except ValueError:
            chosen, window_s = 0, 0
        if not 0 < window_s <= HISTORY_S:
            self.send_error(HTTPStatus.BAD_REQUEST, explain=f"node is a number, window_s at most {HISTORY_S}")
            return
        # A tab may outlive a restart with fewer nodes.
        chosen = chosen if 0 <= chosen < len(self.server.nodes) else 0
        self._send(msgspec.json.encode(self.server.state(chosen, window_s)), "application/json")

    def _send(self, body: bytes, kind: str) -> None:
        self.send_response(HTTPStatus.OK)
        self.send_header("Content-Type", f"{kind}; charset=utf-8")
        self.send_header("Content-Length", str(len(body)))
        self.send_header("Content-Security-Policy", _POLICY)
        self.send_header("X-Content-Type-Options", "nosniff")
        self.send_header("Cache-Control", "no-cache")
        self.end_headers()
        self.wfile.write(body)


@contextmanager
def following(node: Node, subscriber: Subscriber) -> Iterator[None]:
    """Feed ``node`` from a thread that takes ``subscriber`` over. ZeroMQ reconnects by itself."""
    stop = threading.Event()

    def follow() -> None:
        with subscriber:
            while not stop.is_set():
                if event := subscriber.receive(_STOP_CHECK_S):
                    node.hear(event.topic, event.fields, time.monotonic())

    thread = threading.Thread(target=follow, daemon=True)
    thread.start()
    try:
        yield
    finally:
        stop.set()
        thread.join()


def _plotly_script() -> bytes:
    """Found without importing plotly, of which only this file is used."""
    spec = find_spec("plotly")
    script = Path(spec.origin).parent / "package_data" / "plotly.min.js" if spec and spec.origin else None
    if script is None or not script.is_file():
        raise InputError("the dashboard needs plotly; run `pip install '.[dashboard]'` in the checkout")
    return script.read_bytes()


def _split_address(address: str) -> tuple[str, int]:
    host, _, port = address.rpartition(":")
    if not (port.isascii() and port.isdigit() and int(port) < 2**16):
        raise InputError(f"--listen {address!r} must be HOST:PORT or PORT, as in 127.0.0.1:8760")
    return host.strip("[]") or "127.0.0.1", int(port)


def _is_loopback(host: str) -> bool:
    try:
        return host.lower() == "localhost" or ipaddress.ip_address(host.strip("[]")).is_loopback
    except ValueError:
        return False
