"""The engine, with every input and decision noted for the run log."""

import math
import time

import msgspec

from sdrshare._messages import Ack, Aired, Burst, Feedback
from sdrshare._version import __version__
from sdrshare._wire import SlotsEvent
from sdrshare.engine import HostedEngine, Job, JobFailed, Snapshot, Worker
from sdrshare.runlog import _records as records
from sdrshare.runlog._writer import LogWriter
from sdrshare.settings import Config

_RETRY_S = 2.0


class _NotingWorker:
    """Notes the one thing about a job that is not deterministic: when, and whether, it came back."""

    def __init__(self, worker: Worker) -> None:
        self._worker = worker
        self.answers: list[str | None] = []

    def submit(self, job: Job, slot: int) -> None:
        self._worker.submit(job, slot)

    def poll(self, slot: int) -> object | None:
        result = self._worker.poll(slot)
        if result is not None:
            self.answers.append(result.why if isinstance(result, JobFailed) else None)
        return result


class LoggedEngine:
    """Change the engine only through these methods; read it through ``engine``."""

    def __init__(
        self,
        config: Config,
        slot_s: float,
        worker: Worker,
        snapshot: Snapshot | None,
        writer: LogWriter | None,
        run: str,
    ) -> None:
        self._config = config
        self._slot_s = slot_s
        self._worker = _NotingWorker(worker)
        self._writer = writer
        self._run = run
        self.engine = HostedEngine(config, worker=self._worker, snapshot=snapshot)
        self._encoder = msgspec.json.Encoder()
        self._events: list[records.Record] = []
        self._energies: list[float | None] = []
        self._levels: list[int | None] = []
        self._late: list[int] = []
        self._reports: list[tuple[int, float]] = []
        self._logged_model_serial: int | None = None
        self._file_bytes = 0
        self._file_slot = 0
        if writer:
            writer.begin_file(self._start_record(snapshot=snapshot))

    @property
    def unflushed_slots(self) -> int:
        return len(self._energies)

    def step(self, energy: float, fresh: bool) -> Burst | None:
        slot = self.engine.slot
        burst = self.engine.step(energy, fresh)
        if not fresh:
            self._late.append(len(self._energies))
        self._energies.append(energy if math.isfinite(energy) else None)
        self._levels.append(self.engine.believed_level)
        while self._worker.answers:
            self._events.append(records.HandOver(slot, self._worker.answers.pop(0)))
        return burst

    def settle(self, burst: Burst, start_unix_s: float, sent: bool) -> None:
        """Say what became of the burst that the last step returned."""
        if not sent:
            self.engine.withdraw(burst)
        self._events.append(records.BurstRecord(self.engine.slot - 1, burst, start_unix_s, sent))

    def feedback(self, feedback: Feedback) -> None:
        slot = self.engine.slot
        is_accepted = self.engine.feedback(feedback)
        if isinstance(feedback, Ack):
            self._events.append(records.AckRecord(slot, feedback))
            return
        if isinstance(feedback, Aired):
            self._events.append(records.AiredRecord(slot, feedback))
            return
        self._events.append(records.SinrRecord(slot, feedback))
        if is_accepted and feedback.sinr_db is not None:
            start_slot = slot - feedback.slots if feedback.start_slot is None else feedback.start_slot
            self._reports.append((start_slot + feedback.slots // 2, feedback.sinr_db))

    def command(self, command: records.Command) -> None:
        getattr(self.engine, command)()
        self._events.append(records.CommandRecord(self.engine.slot, command))

    def flush(self, origin_unix_s: float) -> SlotsEvent:
        """Hand what has gathered to the log, and return the slots among it."""
        start_slot = self.engine.slot - len(self._energies)
        start_unix_s = origin_unix_s + start_slot * self._slot_s
        event = SlotsEvent(
            start_slot, self._energies, self._levels, start_unix_s, self._slot_s, self._reports
        )
        if self._writer:
            self._note_new_model()
            if self._energies:
                self._events.append(records.Slots(start_slot, start_unix_s, self._energies, self._late))
            self._write(self._writer)
        self._events, self._energies, self._levels, self._late, self._reports = [], [], [], [], []
        return event

    def _note_new_model(self) -> None:
        model = self.engine.model
        if model and self.engine.model_serial != self._logged_model_serial:
            self._logged_model_serial = self.engine.model_serial
            self._events.append(records.ModelRecord(self.engine.slot, model.to_dict(), model))

    def _write(self, writer: LogWriter) -> None:
        if lines := self._encoder.encode_lines(self._events):
            writer.append(lines)
            self._file_bytes += len(lines)
        may_retry = (self.engine.slot - self._file_slot) * self._slot_s >= _RETRY_S
        is_due = self._file_bytes >= writer.file_bytes or (writer.needs_new_file and may_retry)
        if is_due and (checkpoint := self.engine.checkpoint()):
            self._file_bytes, self._file_slot, self._logged_model_serial = 0, self.engine.slot, None
            writer.begin_file(self._start_record(checkpoint=checkpoint))

    def _start_record(
        self, snapshot: Snapshot | None = None, checkpoint: bytes | None = None
    ) -> records.Start:
        return records.Start(
            format=records.FORMAT,
            version=records.FORMAT_VERSION,
            sdrshare=__version__,
            run=self._run,
            slot=self.engine.slot,
            time=time.time(),
            slot_s=self._slot_s,
            seed=self._config.learning.seed,
            settings=self._config.to_dict(),
            snapshot=snapshot,
            checkpoint=checkpoint,
        )
