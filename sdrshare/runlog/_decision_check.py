"""Puts a run log through the engine again, to see whether the same decisions come out."""

import math
import zlib
from collections import defaultdict, deque

import msgspec

from sdrshare._version import __version__
from sdrshare.engine import HostedEngine, Job, JobFailed, Snapshot
from sdrshare.runlog import _records as records
from sdrshare.settings import Config

_MOST_MISMATCHES = 20
_LARGEST_CHECKPOINT_BYTES = 1 << 30


class ReplayWorker:
    """Answers a job in the slot in which the log says that it was answered, by running it again."""

    def __init__(self) -> None:
        self._job: Job | None = None
        # For each answer due in the coming step: why it failed, or None.
        self.due: deque[str | None] = deque()

    def submit(self, job: Job, slot: int) -> None:
        self._job = job

    def poll(self, slot: int) -> object | None:
        if not self.due or self._job is None:
            return None
        job, self._job = self._job, None
        failure = self.due.popleft()
        return job() if failure is None else JobFailed(failure)


class DecisionCheck:
    """Where the engine cannot be brought to the log's state, it warns and tries again at the next file."""

    def __init__(self) -> None:
        self._engine: HostedEngine | None = None
        self._worker = ReplayWorker()
        self._events: defaultdict[int, list[records.Event]] = defaultdict(list)
        self.mismatches: list[str] = []
        self.warnings: list[str] = []
        self.unchecked_slots = 0

    def add(self, record: records.Record) -> None:
        try:
            if isinstance(record, records.Start):
                self._begin_file(record)
            elif isinstance(record, records.Slots):
                self._play(record)
            elif self._engine and not isinstance(record, records.ModelRecord):
                self._events[record.slot].append(record)
        except Exception as error:  # a value of the right type may still fail when it is used
            self._engine = None
            self.unchecked_slots += len(record.energies) if isinstance(record, records.Slots) else 0
            self.warnings.append(f"decisions not reproduced: {error}")

    def _begin_file(self, start: records.Start) -> None:
        """Carry on with the same engine, unless the log has a gap here."""
        if self._engine and self._engine.slot == start.slot:
            return
        self._events.clear()
        if start.sdrshare != __version__:
            raise ValueError(f"that needs sdrshare {start.sdrshare}, which wrote the log")
        snapshot = msgspec.json.decode(msgspec.json.encode(start.snapshot), type=Snapshot | None)
        self._worker = ReplayWorker()
        config = Config.from_dict(start.settings)
        if config.access.is_users_policy or config.learning.is_users_method:
            name = config.access.policy if config.access.is_users_policy else config.learning.method
            raise ValueError(f"that needs {name}, and code that a log names is never run")
        self._engine = HostedEngine(config, worker=self._worker, snapshot=snapshot)
        if start.checkpoint:
            try:
                self._engine.restore(
                    zlib.decompressobj().decompress(start.checkpoint, _LARGEST_CHECKPOINT_BYTES)
                )
            except (ValueError, zlib.error) as error:
                raise ValueError(f"the checkpoint at slot {start.slot} is damaged: {error}") from None

    def _play(self, record: records.Slots) -> None:
        if self._engine is None:
            self.unchecked_slots += len(record.energies)
            return
        if record.slot != self._engine.slot:
            raise ValueError(f"the log jumps to slot {record.slot}")
        late = set(record.late)
        for offset, energy in enumerate(record.energies):
            self._step(self._engine, math.nan if energy is None else energy, offset not in late)

    def _step(self, engine: HostedEngine, energy: float, fresh: bool) -> None:
        slot = engine.slot
        logged: records.BurstRecord | None = None
        for event in self._events.pop(slot, ()):
            if isinstance(event, records.BurstRecord):
                logged = event
            else:
                self._apply(engine, event)
        burst = engine.step(energy, fresh)
        if burst and logged and not logged.sent:
            engine.withdraw(burst)
        expected = logged.burst if logged else None
        if burst != expected and len(self.mismatches) < _MOST_MISMATCHES:
            self.mismatches.append(
                f"slot {slot}: the log has {expected or 'no burst'}, the replay {burst or 'no burst'}"
            )

    def _apply(self, engine: HostedEngine, event: records.Event) -> None:
        if isinstance(event, records.HandOver):
            self._worker.due.append(event.failure)
        elif isinstance(event, records.CommandRecord):
            getattr(engine, event.command)()
        elif isinstance(event, records.FeedbackRecord):
            engine.feedback(records.feedback_of(event))
