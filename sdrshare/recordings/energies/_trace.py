"""What the user asks of a file of energies, and what each reader finds in one."""

from dataclasses import dataclass, field
from pathlib import Path

from sdrshare._arrays import Floats
from sdrshare._errors import InputError
from sdrshare.recordings.energies._units import Scale


@dataclass(frozen=True)
class Request:
    """Each field but the first two is None where no flag gave it."""

    path: Path
    most_slots: int
    column: str | None = None
    decibels: bool | None = None
    unit: str | None = None
    decimal_mark: str | None = None
    frequency_hz: float | None = None
    slot_s: float | None = None

    def too_long(self) -> InputError:
        return InputError(f"{self.path} has more than {self.most_slots:,} slots; split it")


@dataclass(frozen=True)
class Times:
    """The time of each row, NaN where unreadable. Without a known unit it still shows the gaps."""

    values: Floats
    in_seconds: bool
    origin: str


@dataclass
class Trace:
    """The values as written. ``scale`` is None where the file does not say."""

    values: Floats
    description: str = ""
    scale: Scale | None = None
    times: Times | None = None
    warnings: list[str] = field(default_factory=list)
