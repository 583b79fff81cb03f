"""The simulated radio links, the monitor and the feedback channel."""

from typing import TYPE_CHECKING

from sdrshare._lazy import lazy_exports

if TYPE_CHECKING:
    from sdrshare.sim.links._faulty_monitor import FaultyMonitor
    from sdrshare.sim.links._feedback_channel import Feedback, FeedbackChannel, Mailbox
    from sdrshare.sim.links._leakage import Leakage
    from sdrshare.sim.links._links import Links
    from sdrshare.sim.links._slot_table import PAGE_SLOTS, SlotTable
else:
    __getattr__, __all__ = lazy_exports(__name__)
