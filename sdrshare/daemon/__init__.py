"""The live process: capture thread, slot loop and supervisor."""

from typing import TYPE_CHECKING

from sdrshare._lazy import lazy_exports

if TYPE_CHECKING:
    from sdrshare.daemon._control import NoDaemonError, ask
    from sdrshare.daemon._data_input import udp_address
    from sdrshare.daemon._memory import shed_compiler_memory
    from sdrshare.daemon._orders import Heartbeat, Orders
    from sdrshare.daemon._process import die_with_parent, obey_signals, run_and_exit
    from sdrshare.daemon._radio import Radio
    from sdrshare.daemon._reader import SourceReader
    from sdrshare.daemon._supervisor import run_daemon
    from sdrshare.daemon._wall_clock import WallClock
    from sdrshare.daemon.feedback import FeedbackValidator
    from sdrshare.daemon.state import StateFile, has_held_a_daemon, mark_paused_while_stopped, state_path
    from sdrshare.daemon.telemetry import Notifier, QueuedStderr
else:
    __getattr__, __all__ = lazy_exports(__name__)
