"""Reads the feedback sockets into the validator, and counts what it refuses."""

import logging
import math
from collections.abc import Callable
from typing import Any

import zmq

from sdrshare.daemon.feedback import _subscription, _validator
from sdrshare.daemon.feedback._subscription import Subscription, feedback_securities
from sdrshare.daemon.feedback._validator import FeedbackValidator, Refusal
from sdrshare.settings import ZmqSettings

_log = logging.getLogger(__name__)

# After this long unread, reports without a timestamp are refused until the sockets have drained.
_HELD_UP_S = 0.25
_DRAIN_S = 0.05
_LOG_INTERVAL_S = 60.0
_WARNING_SHOWN_S = 5.0
_CONNECTION_FAULTS = {
    "disconnects": "the publisher went away",
    "refused_handshakes": "the handshake failed; check the keys at both ends",
    "oversized": "a message was far over zmq.max_message_bytes",
}


class Inbox:
    """Belongs to the slot loop's thread. ``wake_fd`` ends a wait just as a message does."""

    def __init__(
        self, settings: ZmqSettings, validator: FeedbackValidator, wake_fd: int, now_s: Callable[[], float]
    ) -> None:
        self._now_s = now_s
        self._validator = validator
        self._wake_fd = wake_fd
        self._subscriptions = [
            Subscription(endpoint, security, settings.max_message_bytes)
            for endpoint, security in feedback_securities(settings)
        ]
        self._watch_sockets()
        self._ready: list[Subscription] = []
        self._last_read_s = now_s()
        self._latest_faults: dict[tuple[str, str], tuple[float, str]] = {}
        self._logged_s: dict[str, float] = {}
        names = (
            "sinr_reports",
            "acks",
            "aired_reports",
            *(f"feedback_{name}" for name in _validator.FAULTS + _subscription.FAULTS),
        )
        self.counters = dict.fromkeys(names, 0)

    def wait(self, timeout_ms: int) -> bool:
        """Whether ``wake_fd`` is readable."""
        ready = zmq.zmq_poll(self._watched, timeout_ms)
        self._ready = [self._by_socket[item] for item, _ in ready if item in self._by_socket]
        return len(ready) > len(self._ready)

    def read(self) -> None:
        """Validate the messages on the sockets that the last ``wait`` found readable."""
        now_s = self._now_s()
        if now_s - self._last_read_s > _HELD_UP_S:
            self._validator.distrust_untimed_until_s = now_s + _DRAIN_S
        self._last_read_s = now_s
        for subscription in self._ready:
            for frames in subscription.receive():
                try:
                    topic = self._validator.offer(frames, subscription.endpoint, now_s)
                except Refusal as refusal:
                    self._count(refusal.fault, subscription.endpoint, str(refusal), now_s)
                else:
                    if self._latest_faults:
                        self._clear_connection_faults(subscription.endpoint)
                    self.counters["acks"] += topic == "ack"
                    self.counters["aired_reports"] += topic == "aired"
                    self.counters["sinr_reports"] += topic == "sinr"

    def check_connections(self) -> None:
        for subscription in self._subscriptions:
            for fault in subscription.check_connection():
                self._count(fault, subscription.endpoint, _CONNECTION_FAULTS[fault], self._now_s())
        self._watch_sockets()

    def warnings(self) -> list[str]:
        """The latest message for each kind of recent fault at each endpoint."""
        now_s = self._now_s()
        return [text for at_s, text in self._latest_faults.values() if now_s - at_s < _WARNING_SHOWN_S]

    def close(self) -> None:
        for subscription in self._subscriptions:
            subscription.close()

    def _clear_connection_faults(self, endpoint: str) -> None:
        """A good message shows that the connection is back."""
        for fault in ("disconnects", "refused_handshakes"):
            self._latest_faults.pop((fault, endpoint), None)

    def _watch_sockets(self) -> None:
        self._by_socket: dict[object, Subscription] = {each.socket: each for each in self._subscriptions}
        self._watched: list[tuple[Any, int]] = [
            (item, int(zmq.POLLIN)) for item in (self._wake_fd, *self._by_socket)
        ]

    def _count(self, fault: str, endpoint: str, detail: str, now_s: float) -> None:
        self.counters[f"feedback_{fault}"] += 1
        text = f"feedback from {endpoint} ({fault}): {detail[:200]}"
        self._latest_faults[fault, endpoint] = now_s, text
        if now_s - self._logged_s.get(fault, -math.inf) > _LOG_INTERVAL_S:
            self._logged_s[fault] = now_s
            _log.warning("%s", text)
