"""The five processes of a link, started, watched and scored together."""

from typing import TYPE_CHECKING

from sdrshare._lazy import lazy_exports

if TYPE_CHECKING:
    from sdrshare.nodes.testbed._testbed import Testbed, running_testbed
else:
    __getattr__, __all__ = lazy_exports(__name__)
