"""The run log's lines. Each is one JSON object whose ``kind`` names its class here.

A record's ``slot`` is the slot that the engine was about to step, or was stepping. The ``slots`` record that
holds a slot comes after every other record of that slot.
"""

import re
from pathlib import Path
from typing import Any, Literal

import msgspec

from sdrshare._messages import Ack, Aired, Burst, Feedback, Sinr

FORMAT = "sdrshare-run-log"
# Version 2 has the record `aired`. Version 1's checkpoints are pickles, and are never opened.
FORMAT_VERSION = 2
_FILE_NAME = re.compile(r"run-(\d+)-\d{8}T\d{6}Z\.jsonl")

Command = Literal["pause", "resume", "relearn", "stop"]


class _Record(msgspec.Struct, tag_field="kind", omit_defaults=True):
    pass


class Start(_Record, tag="start"):
    """The first line of each file. A run's first file has the ``snapshot`` that it resumed, if any; each
    later one has a ``checkpoint`` of the whole engine, so that it can be replayed alone."""

    format: str
    version: int
    sdrshare: str
    run: str
    slot: int
    time: float
    slot_s: float
    seed: int
    settings: dict[str, Any]
    snapshot: Any = None
    checkpoint: bytes | None = None


class Slots(_Record, tag="slots"):
    """``time`` is Unix seconds at the start of ``slot``. ``late`` indexes those that were not fresh."""

    slot: int
    time: float
    energies: list[float | None]
    late: list[int] = []


class SinrRecord(_Record, tag="sinr"):
    slot: int
    report: Sinr


class AckRecord(_Record, tag="ack"):
    slot: int
    ack: Ack


class AiredRecord(_Record, tag="aired"):
    slot: int
    aired: Aired


class CommandRecord(_Record, tag="command"):
    slot: int
    command: Command


class HandOver(_Record, tag="hand_over"):
    """The learner's answer reached the engine in this slot."""

    slot: int
    failure: str | None = None


class ModelRecord(_Record, tag="model"):
    """``model`` is the summary that ``learn --json`` gives, and ``whole`` is what a model file holds."""

    slot: int
    model: dict[str, Any]
    whole: Any = None


class BurstRecord(_Record, tag="burst"):
    """``time`` is Unix seconds at its start. A burst that was not ``sent`` never left the daemon."""

    slot: int
    burst: Burst
    time: float
    sent: bool


FeedbackRecord = SinrRecord | AckRecord | AiredRecord
Event = FeedbackRecord | CommandRecord | HandOver | ModelRecord | BurstRecord
Record = Start | Slots | Event


def feedback_of(record: FeedbackRecord) -> Feedback:
    if isinstance(record, SinrRecord):
        return record.report
    return record.ack if isinstance(record, AckRecord) else record.aired


def log_files(folder: Path) -> list[tuple[int, Path]]:
    """Oldest first, by serial number: the wall clock of an edge box may have been anywhere."""
    matches = ((_FILE_NAME.fullmatch(path.name), path) for path in folder.iterdir())
    return sorted((int(match[1]), path) for match, path in matches if match)
