"""The daemon's run log: writing it, reading it, and replaying its decisions."""

from typing import TYPE_CHECKING

from sdrshare._lazy import lazy_exports

if TYPE_CHECKING:
    from sdrshare.runlog._logged_engine import LoggedEngine
    from sdrshare.runlog._reader import is_run_log
    from sdrshare.runlog._replay import logged_feedback, replay_log
    from sdrshare.runlog._writer import LogWriter
else:
    __getattr__, __all__ = lazy_exports(__name__)
