"""Receiving and checking SINR reports, ACKs and airtime."""

from typing import TYPE_CHECKING

from sdrshare._lazy import lazy_exports

if TYPE_CHECKING:
    from sdrshare.daemon.feedback._inbox import Inbox
    from sdrshare.daemon.feedback._subscription import feedback_securities
    from sdrshare.daemon.feedback._validator import FeedbackValidator
else:
    __getattr__, __all__ = lazy_exports(__name__)
