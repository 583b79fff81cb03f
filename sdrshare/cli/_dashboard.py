"""``sdrshare dashboard``: a live, read-only page of one or many daemons."""

import logging
import signal
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Annotated

import typer

from sdrshare._errors import InputError
from sdrshare.cli._options import SecretKeyOption, check_security

_logger = logging.getLogger(__name__)

_STOP_CHECK_S = 0.2


def dashboard(
    endpoints: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="[NAME=]ENDPOINT",
            help="Each daemon's zmq.events, as in roof=tcp://127.0.0.1:5760, or its settings file. "
            "By default the local daemon.",
        ),
    ] = None,
    config: Annotated[
        Path | None, typer.Option("--config", metavar="FILE", help="A daemon's settings file.")
    ] = None,
    listen: Annotated[
        str, typer.Option("--listen", metavar="[HOST:]PORT", help="Where to serve the page.")
    ] = "127.0.0.1:8760",
    secret_key: SecretKeyOption = None,
    daemon_keys: Annotated[
        list[str] | None,
        typer.Option(
            "--daemon-key",
            metavar="KEY",
            help="A daemon's public key: one for all, or one for each in order.",
        ),
    ] = None,
    insecure: Annotated[
        bool, typer.Option("--insecure", help="Listen to daemons on other machines without keys.")
    ] = False,
) -> None:
    """Serve a live, read-only page of one or many daemons, until stopped."""
    from sdrshare._wire import DEFAULT_EVENTS, EVENT_TOPICS
    from sdrshare.client import Subscriber
    from sdrshare.view import Dashboard, Node, following

    items = [*(endpoints or ()), *([str(config)] if config else [])]
    nodes = [Node(*_endpoint_and_name(item)) for item in items or [DEFAULT_EVENTS]]
    check_security([node.endpoint for node in nodes], secret_key, bool(daemon_keys), insecure)
    keys = _key_for_each(daemon_keys or [], len(nodes))
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with suppress(KeyboardInterrupt), ExitStack() as stack:
        for node, key in zip(nodes, keys, strict=True):
            subscriber = Subscriber(
                node.endpoint, EVENT_TOPICS, secret_key=secret_key, daemon_key=key, insecure=insecure
            )
            stack.enter_context(following(node, subscriber))
        server = stack.enter_context(Dashboard(listen, nodes))
        if not server.is_private:
            _logger.warning("the page has no login: anyone who can reach %s can read it", listen)
        # A flag from here on: an exception raised in a finaliser is lost, and each request leaves some.
        stops: list[int] = []
        for number in (signal.SIGINT, signal.SIGTERM):
            if signal.getsignal(number) != signal.SIG_IGN:
                signal.signal(number, lambda received, _: stops.append(received))
        print(server.url, flush=True)
        server.timeout = _STOP_CHECK_S
        while not stops:
            server.handle_request()


def _endpoint_and_name(item: str) -> tuple[str, str | None]:
    before_address, separator, address = item.partition("://")
    name, _, scheme = before_address.rpartition("=")
    if not separator and (scheme.casefold().endswith(".toml") or Path(scheme).is_file()):
        from sdrshare.settings import load_config

        return load_config(Path(scheme)).zmq.events.replace("//*:", "//127.0.0.1:"), name or None
    return scheme + separator + address, name or None


def _key_for_each(keys: list[str], node_count: int) -> list[str | None]:
    if len(keys) > 1 and len(keys) != node_count:
        raise InputError(
            f"{len(keys)} daemon keys for {node_count} daemons; give one for all, or one for each"
        )
    return [*keys] if len(keys) > 1 else [keys[0] if keys else None] * node_count
