"""Another slot length for a recording whose model does not fit, named only once it has been tried."""

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from sdrshare._errors import InputError

if TYPE_CHECKING:
    from sdrshare._arrays import Floats
    from sdrshare.cli._recording_flags import RecordingFlags
    from sdrshare.recordings import Series

_LONGER, _SHORTER = 4, (4, 16)
# The trials are on the opening slots, to bound their time.
_TRIED_SLOTS = 6000


def slot_advice(file: Path, flags: "RecordingFlags", series: "Series", method: str) -> str | None:
    """A slot at which two or more levels fit. One level proves nothing: a long slot averages all away."""
    from sdrshare.learning import learn

    for flag, energies in _other_slots(file, flags, series):
        try:
            model = learn(energies[:_TRIED_SLOTS], method)
        except InputError:  # too few slots
            continue
        if model.fits and len(model.levels) > 1:
            return f"with {flag}, {len(model.levels)} levels fit the start of this recording"
    return None


def _other_slots(file: Path, flags: "RecordingFlags", series: "Series") -> Iterator[tuple[str, "Floats"]]:
    combined, slot_samples = series.sensing.combine_slots, series.slot_samples or 0
    for part in _SHORTER if file.is_file() else ():
        samples = slot_samples // combined // part
        if samples < 2:
            break
        duration_s = series.slot_s and min(_TRIED_SLOTS * series.slot_s / part, flags.duration or math.inf)
        shorter = replace(flags, slot=None, slot_samples=samples, duration=duration_s)
        flag = (
            f"--slot {series.slot_s * samples / slot_samples * 1e3:.4g}ms"
            if series.slot_s
            else f"--slot-samples {samples}"
        )
        with suppress(InputError):  # such as a slot too short for the channel
            yield flag, shorter.read(file, quietly=True).energies
    whole = len(series.energies) // _LONGER * _LONGER
    yield f"--combine-slots {_LONGER * combined}", series.energies[:whole].reshape(-1, _LONGER).mean(axis=1)
