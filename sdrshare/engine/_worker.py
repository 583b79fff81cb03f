"""How the engine gets slow work done without waiting for it."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

from sdrshare._errors import InputError

# Picklable and pure: the same job gives the same picklable result in any process.
Job = Callable[[], object]


@dataclass(frozen=True)
class JobFailed:
    """Stands in for the result of a job that raised, crashed or hung."""

    why: str


class Worker(Protocol):
    """Runs one job at a time. Neither call may block the slot loop of a live daemon."""

    def submit(self, job: Job, slot: int) -> None: ...

    def poll(self, slot: int) -> object | None:
        """The result or a JobFailed, once; None until then. Called in every step while a job is out."""


class InlineWorker:
    """Runs the job in the caller's thread, so that the hand-over is deterministic in virtual time."""

    def __init__(self) -> None:
        self._job: Job | None = None

    def submit(self, job: Job, slot: int) -> None:
        self._job = job

    def poll(self, slot: int) -> object | None:
        job, self._job = self._job, None
        try:
            return None if job is None else job()
        except InputError as error:  # too few valid slots, say
            return JobFailed(str(error))
