"""Choosing the number of levels."""

from typing import TYPE_CHECKING

from sdrshare._lazy import lazy_exports

if TYPE_CHECKING:
    from sdrshare.learning.selection._plateaus import find_plateaus
    from sdrshare.learning.selection._search import find_levels, score
    from sdrshare.learning.selection._wander import level_penalty, noise_memory
else:
    __getattr__, __all__ = lazy_exports(__name__)
