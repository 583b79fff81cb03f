"""Datagrams from ``modem.input``, queued for the built-in modem."""

import ipaddress
import logging
import math
import socket
import sys
import threading
from contextlib import suppress
from typing import Any

from sdrshare._errors import InputError
from sdrshare._keys import read_shared_key
from sdrshare.settings import Config, ModemSettings

_log = logging.getLogger(__name__)

# Beyond the delay of the last receipt.
_RECEIPT_PATIENCE_S = 0.25
_LARGEST_DATAGRAM_BYTES = 65_535
_KERNEL_BUFFER_BYTES = 4 << 20
# Linux then tells, with each datagram, how many it has dropped for want of buffer.
_SO_RXQ_OVFL = 40


def udp_address(settings: ModemSettings, key: str) -> tuple[socket.AddressFamily, Any]:
    """The family and socket address of ``modem.input`` or ``modem.output``."""
    host, port = settings.address(key)
    try:
        family, *_, address = min(socket.getaddrinfo(host, port, type=socket.SOCK_DGRAM))  # IPv4 first
    except (OSError, UnicodeError) as error:
        raise InputError(f"cannot find the host {host!r} of modem.{key} ({error}); correct it") from None
    return family, address


class DataInput:
    """A thread moves each datagram into the link's queue, for as long as the process lasts."""

    def __init__(self, config: Config) -> None:
        from sdrshare.modem import LinkSender

        settings = config.modem
        slot_s = config.sensing.slot_s
        patience_slots = math.ceil(_RECEIPT_PATIENCE_S / slot_s) + 2 * config.access.block_slots
        key = read_shared_key(settings.key_file)
        self.link = LinkSender(round(settings.queue_mb * 1e6), patience_slots, key, settings.scheme)
        self._socket = _listen(settings)
        self._kernel_drops = 0
        threading.Thread(target=self._receive, name="modem input", daemon=True).start()

    @property
    def counters(self) -> dict[str, int]:
        counters = {**self.link.counters, "socket_drops": self._kernel_drops}
        return {f"modem_{name}": count for name, count in counters.items()}

    def warm_up(self) -> None:
        from sdrshare.modem import warm_up_bursts, warm_up_resampler

        warm_up_bursts()
        warm_up_resampler()

    def _receive(self) -> None:
        while True:
            datagram, notes, _, _ = self._socket.recvmsg(_LARGEST_DATAGRAM_BYTES, socket.CMSG_SPACE(4))
            for _, _, dropped in notes:
                self._kernel_drops = int.from_bytes(dropped, sys.byteorder)
            self.link.offer(datagram)


def _listen(settings: ModemSettings) -> socket.socket:
    family, address = udp_address(settings, "input")
    listener = socket.socket(family, socket.SOCK_DGRAM)
    with suppress(OSError):
        listener.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, _KERNEL_BUFFER_BYTES)
        listener.setsockopt(socket.SOL_SOCKET, _SO_RXQ_OVFL, 1)
    try:
        listener.bind(address)
    except OSError as error:
        listener.close()
        raise InputError(f"cannot listen on {settings.input}: {error.strerror}; change modem.input") from None
    if not ipaddress.ip_address(address[0]).is_loopback:
        _log.warning("anyone who can reach %s can have data transmitted", settings.input)
    return listener
