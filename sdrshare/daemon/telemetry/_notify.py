"""systemd's readiness and watchdog protocol (sd_notify)."""

import math
import os
import socket
from contextlib import suppress

_PINGS_PER_TIMEOUT = 4


class Notifier:
    """Does nothing where no service manager is listening."""

    def __init__(self) -> None:
        address = os.environ.get("NOTIFY_SOCKET", "")
        self._address = "\0" + address[1:] if address.startswith("@") else address
        self._socket = socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM)
        self._socket.setblocking(False)
        microseconds = os.environ.get("WATCHDOG_USEC", "")
        is_for_us = os.environ.get("WATCHDOG_PID", str(os.getpid())) == str(os.getpid())
        is_watched = is_for_us and microseconds.isdecimal() and int(microseconds) > 0
        self._ping_interval_s = int(microseconds) / 1e6 / _PINGS_PER_TIMEOUT if is_watched else None
        self._last_ping_s = -math.inf

    def send(self, message: str) -> bool:
        """False if it should be tried again."""
        with suppress(OSError):
            if self._address:
                self._socket.sendto(message.encode(errors="replace"), self._address)
            return True
        return False

    def feed_watchdog(self, now_s: float) -> None:
        is_due = self._ping_interval_s is not None and now_s - self._last_ping_s >= self._ping_interval_s
        if is_due and self.send("WATCHDOG=1"):
            self._last_ping_s = now_s
