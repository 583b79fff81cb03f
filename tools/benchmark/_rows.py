"""What every group of measurements shares: its workplace, the stopwatch, and the rows that it returns."""

import statistics
import subprocess
import sys
import time
from dataclasses import dataclass
from pathlib import Path

SDRSHARE = (sys.executable, "-m", "sdrshare")
_VERDICTS = {True: "met", False: "**missed**", None: ""}


@dataclass(frozen=True)
class Bench:
    """``folder`` is removed when the group has been measured. ``release`` holds the code of 0.1.0."""

    folder: Path
    is_quick: bool
    release: Path | None

    @property
    def versions(self):
        """The folders to run sdrshare in: None for this version, and then 0.1.0's if we have it."""
        return [None, self.release] if self.release else [None]

    def size(self, full, quick):
        return quick if self.is_quick else full


@dataclass(frozen=True)
class Row:
    """``is_met`` is None where there is no target, or where the peer is not installed."""

    work: str
    measured: str
    beside: str = ""
    target: str = ""
    is_met: bool | None = None
    released: str = ""


def markdown_table(rows, with_verdicts):
    lines = [("Work", "sdrshare", "0.1.0", "Beside", "Target", "Result"), ("---",) * 6]
    for row in rows:
        verdict = _VERDICTS[row.is_met if with_verdicts else None]
        lines.append((row.work, row.measured, row.released, row.beside, row.target, verdict))
    return "\n".join(f"| {' | '.join(cells)} |" for cells in lines)


def timed(function, *arguments):
    """The wall-clock seconds that the call took, and its result."""
    started_s = time.perf_counter()
    result = function(*arguments)
    return time.perf_counter() - started_s, result


def median_times_s(rivals, rounds):
    """Each rival's median time over ``rounds``, after a warm-up. With 0 rounds, the warm-up's own time.

    They take turns, so that a busy moment hits all alike.
    """
    times_s = [[timed(rival)[0] for rival in rivals] for _ in range(1 + rounds)]
    return [statistics.median(column) for column in zip(*(times_s[1:] or times_s), strict=True)]


def run_process(*command, cwd=None):
    """The standard output of a command that must succeed."""
    process = subprocess.run(list(map(str, command)), capture_output=True, text=True, cwd=cwd)
    if process.returncode:
        sys.exit(f"{' '.join(process.args)} failed:\n{process.stderr}")
    return process.stdout


def duration(seconds):
    """To three figures, in the unit that suits."""
    scale, unit = (1, "s") if seconds >= 0.9995 else (1e3, "ms") if seconds >= 0.9995e-3 else (1e6, "µs")
    return f"{seconds * scale:.3g} {unit}"
