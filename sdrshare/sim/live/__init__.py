"""The simulator in real time, for a running daemon."""

from typing import TYPE_CHECKING

from sdrshare._lazy import lazy_exports

if TYPE_CHECKING:
    from sdrshare.sim.live._broadcast import Broadcast
    from sdrshare.sim.live._demo import Demo, running_demo
    from sdrshare.sim.live._iq_outputs import iq_stream, sigmf_writer, write_sigmf
    from sdrshare.sim.live._live import FollowingWorld, LiveWorld, StreamingWorld
else:
    __getattr__, __all__ = lazy_exports(__name__)
