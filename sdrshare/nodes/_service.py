"""What every node's main thread does: signals, the duration, systemd and a status line now and then."""

import json
import logging
import math
import threading
import time
from collections.abc import Callable, Mapping
from concurrent.futures import Future, wait
from typing import NoReturn, Protocol

from sdrshare._errors import RunError
from sdrshare.daemon import Heartbeat, Notifier, Orders, obey_signals, run_and_exit
from sdrshare.radio import in_background

_log = logging.getLogger(__name__)

_TICK_S = 0.05
_FIRST_STATUS_S, _STATUS_INTERVAL_S = 2.0, 10.0
# Longer than a driver is given to close.
_STOP_S = 4.0


class Node(Protocol):
    heartbeat: Heartbeat
    # Set once the node is compiled and its device is open.
    opened: threading.Event

    def run(self) -> None:
        """Work until the orders say stop, or the input ends."""

    def status(self) -> str:
        """Called from another thread."""


def serve(make_node: Callable[[Orders], Node], duration_s: float | None) -> NoReturn:
    """Run a node until a signal, its own end, or ``duration_s`` after it is ready; then end the process."""
    orders = Orders()
    obey_signals(orders)
    run_and_exit(lambda _: _supervise(make_node(orders), orders, duration_s or math.inf))


def _supervise(node: Node, orders: Orders, duration_s: float) -> None:
    notifier, work = Notifier(), in_background(node.run, "node")
    try:
        _watch(node, work, orders, notifier, duration_s)
    finally:
        orders.stop = True
        notifier.send("STOPPING=1")
        wait([work], _STOP_S if node.opened.is_set() else _TICK_S)
    if work.done():
        work.result()
        _log.info("stopped: %s", node.status())
    elif node.opened.is_set():
        raise RunError(f"stuck while {node.heartbeat.doing}; replug the device if it recurs")


def _watch(node: Node, work: Future[None], orders: Orders, notifier: Notifier, duration_s: float) -> None:
    ready_s = next_status_s = math.inf
    while not (orders.stop or wait([work], _TICK_S).done):
        now_s = time.monotonic()
        if node.heartbeat.overdue_after(_TICK_S):
            raise RunError(f"stuck while {node.heartbeat.doing}; only a new start can help")
        if ready_s == math.inf and node.opened.is_set():
            ready_s, next_status_s = now_s, now_s + _FIRST_STATUS_S
            notifier.send("READY=1")
        if now_s - ready_s >= duration_s:
            return
        notifier.feed_watchdog(now_s)
        if now_s >= next_status_s:
            next_status_s, status = now_s + _STATUS_INTERVAL_S, node.status()
            _log.info("%s", status)
            notifier.send(f"STATUS={status}")


def faults(counters: dict[str, int]) -> str:
    """The counters that have moved, to end a status line."""
    return "".join(f", {name} {count:,}" for name, count in dict(counters).items() if count)


def print_line(fields: Mapping[str, object]) -> None:
    print(json.dumps(fields, allow_nan=False), flush=True)
