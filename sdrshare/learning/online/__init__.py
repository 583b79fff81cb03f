"""Updating a model while the engine shares the band."""

from typing import TYPE_CHECKING

from sdrshare._lazy import lazy_exports

if TYPE_CHECKING:
    from sdrshare.learning.online._near_level import near_level_nats
    from sdrshare.learning.online._update import Window, update_model
else:
    __getattr__, __all__ = lazy_exports(__name__)
