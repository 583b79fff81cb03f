"""A series of slot energies, labelled by a model and ready to draw."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from sdrshare._arrays import Bools, Floats, Ints
from sdrshare._messages import Burst
from sdrshare._trace import Trace
from sdrshare.model import Model, as_energies, to_db

UNLABELLED = -1
_CLOSE_UP_DWELLS = 14
_STRAY_SPREADS = 6.0


@dataclass(frozen=True)
class Labelled:
    """``heard_db`` is NaN in invalid slots and round our own bursts; ``labels`` index the model's levels."""

    model: Model | None
    trace: Trace | None
    slot_s: float | None
    heard_db: Floats
    labels: Ints
    sending: Bools
    invalid_slots: int

    @property
    def slots(self) -> int:
        return len(self.heard_db)

    def levels_of(self, bursts: Sequence[Burst]) -> Ints:
        """The index of the level that each was chosen for; UNLABELLED if the model has since retired it."""
        levels = self.model.levels if self.model else ()
        if levels and self.trace and not self.trace.has_models_ids:
            chosen_db = to_db(np.array([burst.level_power for burst in bursts]))
            distances_db = np.abs(chosen_db[:, None] - [level.power_dbfs for level in levels])
            return np.asarray(distances_db.argmin(axis=1), dtype=np.int64)
        indexes = {level.id: index for index, level in enumerate(levels)}
        return np.array([indexes.get(burst.level, UNLABELLED) for burst in bursts], dtype=np.int64)

    def colour_groups(self, slots: Ints) -> Ints:
        """The labels of these slots, but UNLABELLED for strays. Levels that move leave no way to tell."""
        model = self.model
        if model is None or model.fading or model.drift_db_per_slot:
            return self.labels[slots]
        is_near = np.zeros(len(slots), dtype=bool)
        for level in model.levels:
            is_near |= np.abs(self.heard_db[slots] - level.center_db) <= _STRAY_SPREADS * level.spread_db
        return np.where(is_near, self.labels[slots], UNLABELLED)

    def whole_dwells(self) -> tuple[Ints, Ints]:
        """The level and length of each dwell that began and ended before our first burst.

        Later we listen mostly near changes, so the dwells that we hear whole are no fair sample.
        """
        end = int(self.sending.argmax()) if self.sending.any() else self.slots
        starts = np.flatnonzero(np.diff(self.labels[:end])) + 1
        return self.labels[starts[:-1]], np.diff(starts)

    def close_up(self) -> range | None:
        """A stretch in which single dwells can be seen; None if the whole is already that short."""
        changes = np.flatnonzero(np.diff(self.labels)) + 1
        if self.sending.any():
            # The end of a run shows the settled powers.
            last_sent = self.slots - int(self.sending[::-1].argmax())
            changes = changes[changes <= last_sent][-_CLOSE_UP_DWELLS:]
        else:
            changes = changes[len(changes) // 2 :][:_CLOSE_UP_DWELLS]
        if len(changes) < 2:
            return None
        margin = max(int(changes[-1] - changes[0]) // 20, 5)
        stretch = range(max(changes[0] - margin, 0), min(changes[-1] + margin, self.slots))
        return stretch if 3 * len(stretch) < self.slots else None


def label(energies: Floats, model: Model | None, slot_s: float | None, trace: Trace | None) -> Labelled:
    heard = as_energies(energies)
    heard[heard == 0] = np.nan
    invalid_slots = int(np.isnan(heard).sum())
    sending = np.zeros(len(heard), dtype=bool)
    guard_slots = trace.guard_slots if trace else 0
    for burst in trace.bursts if trace else ():
        start, end = burst.start_slot, burst.start_slot + burst.slots
        sending[max(start, 0) : max(end, 0)] = True
        heard[max(start - guard_slots, 0) : max(end + guard_slots, 0)] = np.nan
    labels = model.segment(heard) if model and np.isfinite(heard).any() else np.full(len(heard), UNLABELLED)
    heard_db = to_db(heard)
    return Labelled(model, trace, slot_s, heard_db, labels, sending, invalid_slots)
