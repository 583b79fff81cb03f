"""``--slot auto``."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from sdrshare._errors import InputError
from sdrshare.cli._output import progress_bar

if TYPE_CHECKING:
    from sdrshare.learning import SlotChoice
    from sdrshare.recordings import Series


def at_chosen_slot(file: Path, finest: "Series", read_again: Callable[[int | None], "Series"]) -> "Series":
    """``finest`` is the file at the shortest slot worth trying. ``read_again`` takes a slot in samples."""
    try:
        choice = choose(finest)
    except InputError as error:
        raise InputError(f"{file}: {error}") from None
    series = _coarser(finest, choice.factor)
    if finest.recording and finest.recording.can_be_read_again:
        # A channel's filter, DC removal and the warnings all depend on the slot's length.
        series = replace(read_again(series.slot_samples), waterfall=finest.waterfall)
    series.inferred["slot"] = f"chose {slot_flag(finest, choice.factor)}, as {choice.reason}"
    return series


def choose(finest: "Series") -> "SlotChoice":
    from sdrshare.learning import choose_slot

    with progress_bar("choosing the slot") as progress:
        return choose_slot(finest.energies, progress=progress)


def _coarser(series: "Series", factor: int) -> "Series":
    whole = len(series.energies) // factor * factor
    return replace(
        series,
        energies=series.energies[:whole].reshape(-1, factor).mean(axis=1),
        slot_s=series.slot_s and series.slot_s * factor,
        slot_samples=series.slot_samples and series.slot_samples * factor,
    )


def slot_flag(finest: "Series", factor: int) -> str:
    """What to give for a slot of ``factor`` times this series'."""
    if finest.slot_samples is None or finest.sensing.combine_slots > 1:
        return f"--combine-slots {factor * finest.sensing.combine_slots}"
    if finest.slot_s is None:
        return f"--slot-samples {factor * finest.slot_samples}"
    return f"--slot {factor * finest.slot_s * 1e3:.6g}ms"
