"""The link kit's processes: a primary, its monitor, our receiver, the air, and the testbed."""

from typing import TYPE_CHECKING

from sdrshare._lazy import lazy_exports

if TYPE_CHECKING:
    from sdrshare.nodes._air import run_air
    from sdrshare.nodes._kit import Kit, load_kit
    from sdrshare.nodes._monitor import run_monitor
    from sdrshare.nodes._primary import run_primary, write_primary
    from sdrshare.nodes._receiver import run_receiver
    from sdrshare.nodes.testbed import Testbed, running_testbed
else:
    __getattr__, __all__ = lazy_exports(__name__)
