"""Reads a run log and puts it through the engine again, to see whether the same decisions come out."""

import math
from array import array
from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from pathlib import Path

import msgspec
import numpy as np

from sdrshare._errors import InputError
from sdrshare._messages import Ack, Burst, Sinr
from sdrshare._trace import Trace
from sdrshare._version import __version__
from sdrshare.daemon import _log_records as records
from sdrshare.daemon._checkpoint import ReplayWorker, load_checkpoint
from sdrshare.daemon._log_reader import files_of_run, is_run_log, read_records
from sdrshare.engine._hosted import HostedEngine, Snapshot
from sdrshare.learning._model import Model
from sdrshare.settings._config import Config

__all__ = ["LogReplay", "is_run_log", "logged_feedback", "replay_log"]

_MOST_MISMATCHES = 20
_LONGEST_GAP_SLOTS = 10_000_000


@dataclass
class LogReplay:
    """``trace`` counts its slots from ``first_slot`` of the run, and holds the bursts that were sent."""

    trace: Trace
    config: Config
    first_slot: int
    model: Model | None = None
    logged_bursts: int = 0
    # The first few differences; none means that every decision was the same.
    mismatches: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


def replay_log(path: Path, progress: Callable[[float, float | None], None] | None = None) -> LogReplay:
    """Replay one file of a log, or all that a folder has of its newest run."""
    files = files_of_run(path)
    total_bytes = sum(file.stat().st_size for file, _ in files)
    player = _Player(*files[0])
    done_bytes = 0
    for file, start in files:
        player.begin_file(file, start)
        for record, size in read_records(file, player.result.warnings):
            player.play(file, record)
            done_bytes += size
            if progress and isinstance(record, records.Slots):
                progress(done_bytes, total_bytes)
    return player.finish(path)


def logged_feedback(path: Path) -> list[tuple[int, Ack | Sinr]]:
    """Each message that reached the engine, with the slot before whose step it did."""
    return list(_feedback_in(path))


def _feedback_in(path: Path) -> Iterator[tuple[int, Ack | Sinr]]:
    for file, _ in files_of_run(path):
        for record, _ in read_records(file, []):
            if isinstance(record, records.SinrRecord):
                yield record.slot, record.report
            elif isinstance(record, records.AckRecord):
                yield record.slot, record.ack


class _Player:
    def __init__(self, file: Path, start: records.Start) -> None:
        try:
            config = Config.from_dict(start.settings)
        except InputError as error:
            raise InputError(f"{file} has unusable settings ({error}); {_mend(start)}") from None
        self.result = LogReplay(
            Trace(np.empty(0), start.slot_s, config.power.target_sinr_db), config, start.slot
        )
        if start.sdrshare != __version__:
            self.result.warnings.append(f"sdrshare {start.sdrshare} wrote this log, and may decide otherwise")
        self._energies = array("d")
        self._events: defaultdict[int, list[records.Event]] = defaultdict(list)
        self._engine, self._worker = self._restore(file, start)

    def begin_file(self, file: Path, start: records.Start) -> None:
        """Carry on with the same engine, unless the log has a gap here."""
        missing = start.slot - self._engine.slot
        if missing == 0:
            return
        if not 0 <= missing <= _LONGEST_GAP_SLOTS:
            raise InputError(f"{file} does not follow on from the file before it; replay it by itself")
        self.result.warnings.append(f"the log lacks {missing} slots before slot {start.slot}")
        self._energies.extend([math.nan] * missing)
        self._events.clear()
        self._engine, self._worker = self._restore(file, start)

    def play(self, file: Path, record: records.Record) -> None:
        if isinstance(record, records.Slots):
            if record.slot != self._engine.slot:
                raise InputError(
                    f"{file} jumps to slot {record.slot}; replay a log that is as it was written"
                )
            late = set(record.late)
            for offset, energy in enumerate(record.energies):
                self._step(math.nan if energy is None else energy, offset not in late)
        elif not isinstance(record, records.Start | records.ModelRecord):
            self._events[record.slot].append(record)

    def finish(self, path: Path) -> LogReplay:
        if not self._energies:
            raise InputError(f"{path} holds no slots; name the log of a run that got as far as sensing")
        self.result.trace.energies = np.array(self._energies)
        self.result.trace.guard_slots = self.result.config.access.guard_slots or 0
        self.result.model = self._engine.model
        return self.result

    def _restore(self, file: Path, start: records.Start) -> tuple[HostedEngine, ReplayWorker]:
        try:
            if start.checkpoint:
                return load_checkpoint(start.checkpoint)
            snapshot = msgspec.json.decode(msgspec.json.encode(start.snapshot), type=Snapshot | None)
        except ValueError as error:
            raise InputError(f"cannot restore the engine from {file} ({error}); {_mend(start)}") from None
        worker = ReplayWorker()
        return HostedEngine(self.result.config, worker=worker, snapshot=snapshot), worker

    def _step(self, energy: float, fresh: bool) -> None:
        slot = self._engine.slot
        logged: records.BurstRecord | None = None
        for event in self._events.pop(slot, ()):
            if isinstance(event, records.BurstRecord):
                logged = event
            else:
                self._apply(event)
        burst = self._engine.step(energy, fresh)
        self._energies.append(energy)
        self._compare(slot, burst, logged)
        if burst and logged and not logged.sent:
            self._engine.withdraw(burst)
        elif burst:
            shifted = msgspec.structs.replace(burst, start_slot=burst.start_slot - self.result.first_slot)
            self.result.trace.bursts.append(shifted)

    def _apply(self, event: records.Event) -> None:
        if isinstance(event, records.HandOver):
            self._worker.due.append(event.failure)
        elif isinstance(event, records.CommandRecord):
            getattr(self._engine, event.command)()
        elif isinstance(event, records.AckRecord):
            self._engine.feedback(event.ack)
        elif isinstance(event, records.SinrRecord):
            report = event.report
            self._engine.feedback(report)
            start_slot = event.slot - report.slots if report.start_slot is None else report.start_slot
            if start_slot >= self.result.first_slot:
                shifted = msgspec.structs.replace(report, start_slot=start_slot - self.result.first_slot)
                self.result.trace.reports.append(shifted)

    def _compare(self, slot: int, burst: Burst | None, logged: records.BurstRecord | None) -> None:
        self.result.logged_bursts += bool(logged and logged.sent)
        expected = logged.burst if logged else None
        if burst != expected and len(self.result.mismatches) < _MOST_MISMATCHES:
            self.result.mismatches.append(
                f"slot {slot}: the log has {expected or 'no burst'}, the replay {burst or 'no burst'}"
            )


def _mend(start: records.Start) -> str:
    return f"replay an undamaged copy with sdrshare {start.sdrshare}, which wrote it"
