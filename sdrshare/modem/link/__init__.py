"""Datagrams over bursts: once, in order, and at the rate that each level allows."""

from typing import TYPE_CHECKING

from sdrshare._lazy import lazy_exports

if TYPE_CHECKING:
    from sdrshare.modem.link._receiver import LinkReceiver
    from sdrshare.modem.link._sender import LinkSender
else:
    __getattr__, __all__ = lazy_exports(__name__)
