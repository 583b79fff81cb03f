"""A run log as a trace, with a check of its decisions."""

import math
from array import array
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from pathlib import Path

import msgspec
import numpy as np

from sdrshare._errors import InputError
from sdrshare._messages import Feedback
from sdrshare._trace import Trace
from sdrshare.model import Model
from sdrshare.runlog import _records as records
from sdrshare.runlog._decision_check import DecisionCheck
from sdrshare.runlog._reader import files_of_run, is_run_log, read_records
from sdrshare.settings import Config

__all__ = ["LogReplay", "is_run_log", "logged_feedback", "replay_log"]

_LONGEST_GAP_SLOTS = 10_000_000


@dataclass
class LogReplay:
    """``trace`` counts its slots from ``first_slot`` of the run, and has the bursts that may have aired."""

    trace: Trace
    config: Config
    first_slot: int
    model: Model | None = None
    logged_bursts: int = 0
    # The first few decisions that came out otherwise, and the slots that the engine could not be run on.
    mismatches: list[str] = field(default_factory=list)
    unchecked_slots: int = 0
    warnings: list[str] = field(default_factory=list)


def replay_log(
    path: Path, progress: Callable[[float, float | None], None] | None = None, *, check_decisions: bool = True
) -> LogReplay:
    """Replay one file of a log, or all that a folder has of its newest run."""
    files = files_of_run(path)
    total_bytes = sum(file.stat().st_size for file, _ in files)
    recollection, check = _Recollection(files[0][1]), DecisionCheck()
    done_bytes = 0
    for file, _ in files:
        for record, size in read_records(file, recollection.warnings):
            recollection.add(file, record)
            if check_decisions:
                check.add(record)
            done_bytes += size
            if progress and isinstance(record, records.Slots):
                progress(done_bytes, total_bytes)
    return recollection.result(path, check)


def logged_feedback(path: Path) -> list[tuple[int, Feedback]]:
    """Each message that reached the engine, with the slot before whose step it did."""
    return list(_feedback_in(path))


def _feedback_in(path: Path) -> Iterator[tuple[int, Feedback]]:
    for file, _ in files_of_run(path):
        for record, _ in read_records(file, []):
            if isinstance(record, records.FeedbackRecord):
                yield record.slot, records.feedback_of(record)


class _Recollection:
    """Gathers the trace from the records alone, so that a log outlives the engine that wrote it."""

    def __init__(self, start: records.Start) -> None:
        self._first_slot = start.slot
        self._energies = array("d")
        self._model: object = None
        self._aired_slots: dict[int, set[int | None]] = {}
        self.warnings: list[str] = []
        self._config = _config_of(start, self.warnings)
        target_db, guard_slots = self._config.power.target_sinr_db, self._config.access.guard_slots or 0
        self._trace = Trace(np.empty(0), start.slot_s, target_db, guard_slots=guard_slots)

    def add(self, file: Path, record: records.Record) -> None:
        if isinstance(record, records.Slots):
            self._add_slots(file, record)
        elif isinstance(record, records.ModelRecord):
            self._model = record.whole or self._model
        elif isinstance(record, records.BurstRecord) and record.sent:
            start_slot = record.burst.start_slot - self._first_slot
            self._trace.bursts.append(msgspec.structs.replace(record.burst, start_slot=start_slot))
        elif isinstance(record, records.AiredRecord):
            self._aired_slots.setdefault(record.aired.burst, set()).add(record.aired.slots)
        elif isinstance(record, records.SinrRecord):
            report = record.report
            start_slot = record.slot - report.slots if report.start_slot is None else report.start_slot
            if start_slot >= self._first_slot:
                self._trace.reports.append(
                    msgspec.structs.replace(report, start_slot=start_slot - self._first_slot)
                )

    def result(self, path: Path, check: DecisionCheck) -> LogReplay:
        if not self._energies:
            raise InputError(f"{path} holds no slots; name the log of a run that got as far as sensing")
        self._trace.energies = np.array(self._energies)
        bursts = self._trace.bursts
        self._trace.bursts = [burst for burst in bursts if self._aired_slots.get(burst.id) != {0}]
        if unaired := len(bursts) - len(self._trace.bursts):
            self.warnings.append(
                f"{unaired} of {len(bursts)} bursts never reached the air, and are not shown"
            )
        return LogReplay(
            trace=self._trace,
            config=self._config,
            first_slot=self._first_slot,
            model=self._last_model(),
            logged_bursts=len(self._trace.bursts),
            mismatches=check.mismatches,
            unchecked_slots=check.unchecked_slots,
            warnings=list(dict.fromkeys(self.warnings + check.warnings)),
        )

    def _add_slots(self, file: Path, record: records.Slots) -> None:
        missing = record.slot - self._first_slot - len(self._energies)
        if not 0 <= missing <= _LONGEST_GAP_SLOTS:
            raise InputError(f"{file} jumps to slot {record.slot}; name one undamaged file of the log")
        if missing:
            self.warnings.append(f"the log lacks {missing} slots before slot {record.slot}")
            self._energies.extend(array("d", [math.nan]) * missing)
        self._energies.extend(math.nan if energy is None else energy for energy in record.energies)

    def _last_model(self) -> Model | None:
        try:
            return msgspec.convert(self._model, Model) if self._model else None
        except ValueError as error:
            self.warnings.append(f"the log's last model cannot be read ({error})")
            return None


def _config_of(start: records.Start, warnings: list[str]) -> Config:
    try:
        return Config.from_dict(start.settings)
    except InputError as error:
        warnings.append(f"the log's settings cannot be read ({error}); showing the defaults")
        return Config()
