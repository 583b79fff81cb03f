"""A warning where the slot that was given is plainly wrong. It names another only once that is tried."""

import math
from dataclasses import replace
from itertools import pairwise
from pathlib import Path
from typing import TYPE_CHECKING

from sdrshare._errors import InputError
from sdrshare._plugins import LEARNERS
from sdrshare.cli._recording_flags import RecordingFlags
from sdrshare.cli._slot_choice import choose, slot_flag

if TYPE_CHECKING:
    from sdrshare.model import Model
    from sdrshare.recordings import Series

# Advice is drawn from this much of the start, to bound its time.
_ADVICE_SAMPLES = 1 << 25
_BRIEF_DWELL_SLOTS = 5
_MANY_STRAYS = 0.2
_OVERLAP_SPREADS = 1.5


def with_slot_advice(file: Path, flags: RecordingFlags, series: "Series", model: "Model") -> "Model":
    """The model, with a warning that names a better slot if one has been tried and found."""
    import msgspec

    is_our_learners = model.method in LEARNERS.built_in  # the search would say nothing of a user's
    if series.sensing.slot == "auto" or not is_our_learners or not _may_suffer_from_its_slot(model):
        return model
    try:
        finest = _start_at_finest(file, flags, series)
        choice = choose(finest)
    except InputError:  # too few slots
        return model
    ratio = choice.factor * (finest.slot_samples or 1) / (series.slot_samples or 1)
    loses_levels = model.fits and len(choice.model.levels) < len(model.levels) and not _overlap(model)
    if not choice.has_levels or loses_levels or 1 / math.sqrt(2) < ratio < math.sqrt(2):
        return model
    advice = f"with {slot_flag(finest, choice.factor)}, {len(choice.model.levels)} levels fit"
    if model.fits:
        warnings = (f"the slot is too {'long' if ratio < 1 else 'short'}: {advice}", *model.warnings)
    else:
        warnings = (f"{model.warnings[0]}; {advice}", *model.warnings[1:])
    return msgspec.structs.replace(model, warnings=warnings)


def _may_suffer_from_its_slot(model: "Model") -> bool:
    """One level proves nothing, as a long slot averages all away."""
    levels = model.levels
    is_brief = min(level.dwell_slots for level in levels) < _BRIEF_DWELL_SLOTS
    return (
        not model.fits or len(levels) == 1 or _overlap(model) or is_brief or model.stray_share > _MANY_STRAYS
    )


def _overlap(model: "Model") -> bool:
    return any(
        high.center_db - low.center_db < _OVERLAP_SPREADS * max(low.spread_db, high.spread_db)
        for low, high in pairwise(model.levels)
    )


def _start_at_finest(file: Path, flags: RecordingFlags, series: "Series") -> "Series":
    recording = series.recording
    if recording is None or not recording.can_be_read_again:
        return series
    duration_s = flags.duration
    if recording.sample_rate_hz and (recording.sample_count or 0) > _ADVICE_SAMPLES:
        duration_s = _ADVICE_SAMPLES / recording.sample_rate_hz
    finest = replace(flags, slot="auto", slot_samples=None, combine_slots=1, duration=duration_s)
    return finest.read_as_given(file, series.sensing)
