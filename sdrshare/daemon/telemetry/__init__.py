"""What the daemon tells others: events, metrics, systemd and standard error."""

from typing import TYPE_CHECKING

from sdrshare._lazy import lazy_exports

if TYPE_CHECKING:
    from sdrshare.daemon.telemetry._events import Events
    from sdrshare.daemon.telemetry._latency import LatencyHistogram
    from sdrshare.daemon.telemetry._metrics import Metrics, serve_metrics
    from sdrshare.daemon.telemetry._notify import Notifier
    from sdrshare.daemon.telemetry._spectrum import SpectrumTap
    from sdrshare.daemon.telemetry._stderr import QueuedStderr
else:
    __getattr__, __all__ = lazy_exports(__name__)
