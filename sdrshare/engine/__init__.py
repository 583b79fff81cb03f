"""Stage I and Stage II as one object with no I/O."""

from typing import TYPE_CHECKING

from sdrshare._lazy import lazy_exports

if TYPE_CHECKING:
    from sdrshare.engine._engine import Engine
    from sdrshare.engine._hosted import HostedEngine, Snapshot, Status, warm_up_engine, warm_up_jobs
    from sdrshare.engine._worker import InlineWorker, Job, JobFailed, Worker
else:
    __getattr__, __all__ = lazy_exports(__name__)
