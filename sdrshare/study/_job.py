"""One run of a sweep, and its result. Both are sent between processes and machines."""

import hashlib
from pathlib import Path
from typing import Any

import msgspec

from sdrshare._plugins import LEARNERS, POLICIES
from sdrshare._version import __version__


class Job(msgspec.Struct, frozen=True):
    """Everything that decides a run's result. ``stamp`` tells a file from a later one of its name."""

    settings: dict[str, Any]
    seed: int
    recording: bytes | None = None
    stamp: tuple[int, ...] = ()
    version: str = __version__

    @property
    def key(self) -> str:
        return hashlib.sha256(msgspec.json.encode(self, order="sorted")).hexdigest()[:32]


def users_files(settings: dict[str, Any]) -> list[Path]:
    """The files of the user's policy and learner, if a job's settings name any."""
    named = {
        POLICIES: settings.get("access", {}).get("policy"),
        LEARNERS: settings.get("learning", {}).get("method"),
    }
    files = (kind.source_file(name) for kind, name in named.items() if name)
    return [file for file in files if file]


class Value(msgspec.Struct, frozen=True, array_like=True, omit_defaults=True):
    """One number. ``level`` counts from the weakest; ``slot`` is the time or age of a point on a curve."""

    metric: str
    value: bool | float
    level: int | None = None
    slot: int | None = None


class Result(msgspec.Struct, frozen=True, omit_defaults=True):
    """What came of the job with this ``key``: values and warnings, or an error.

    The journal fills in ``version``, that of the sdrshare which did the job. 0.1.0 left it out.
    """

    key: str
    values: list[Value] = []
    warnings: list[str] = []
    error: str | None = None
    version: str | None = None
