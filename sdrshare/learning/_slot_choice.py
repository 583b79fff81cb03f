"""Choosing the slot from the data: long enough to tell the levels apart, and short against their dwell.

True levels stay where they are when the slot is halved. Those that a slot makes up, by averaging over
changes or by splitting noise, do not. So the learner is run on ever shorter slots until two in a row agree,
and no shorter slot shows the energy resting anywhere else.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from sdrshare._arrays import Floats
from sdrshare._errors import InputError
from sdrshare.learning._learn import FEWEST_SLOTS, learn
from sdrshare.learning._series import Runs
from sdrshare.model import Model, as_energies

# The longest slot tried leaves at least this many.
_LEAST_SLOTS = 120
# Stage I then sees some thirty dwells, and a change of level spoils few slots.
_BEST_DWELL_SLOTS = 35
_SHORTEST_DWELL_SLOTS, _AMPLE_DWELL_SLOTS = 10, 20
_FEW_STRAYS = 0.06
_TOLD_APART_SPREADS, _APART_SPREADS, _FAR_APART_SPREADS = 1.5, 2.5, 5.0
_SAME_LEVEL_DB = 1.0
# Levels that the learner could find would make neighbouring slots more alike than this.
_LEAST_CORRELATION = 0.1
# Few samples make any signal scatter at a slot or two. A misfit at more is the signal's own.
_MOST_MISFITS = 2
_REST_SLOTS, _LEAST_RESTS = 6, 3
_MOST_SCANNED_SLOTS = 1 << 20
_STRETCH_SLOTS, _EVEN_STRETCHES, _LIVELY_STRETCHES = 750, 6, 2


@dataclass(frozen=True)
class SlotChoice:
    """``factor`` base slots make the chosen one, at which ``model`` was learned."""

    factor: int
    model: Model
    reason: str

    @property
    def has_levels(self) -> bool:
        return self.model.fits and len(self.model.levels) > 1


def choose_slot(
    energies: Floats,
    slot_s: float | None = None,
    method: str = "hsmm",
    seed: int = 0,
    *,
    progress: Callable[[int, int], None] | None = None,
) -> SlotChoice:
    """``energies`` are those of base slots, of length ``slot_s``, no longer than any worth choosing."""
    ladder = [as_energies(energies)]
    while len(ladder[-1]) >= 2 * _LEAST_SLOTS and _is_enough(doubled := _doubled(ladder[-1])):
        ladder.append(doubled)
    if not _is_enough(ladder[0]):
        raise InputError("too few samples to choose a slot from; give a longer recording")

    def trial(rung: int) -> SlotChoice:
        model = learn(_stretches(ladder[rung]), method, seed, slot_s=slot_s and slot_s * 2**rung)
        return SlotChoice(2**rung, model, "")

    tried: list[SlotChoice] = []
    runs: list[list[SlotChoice]] = []
    settled: list[SlotChoice] = []
    for rung in reversed(range(len(ladder))):
        if progress:
            progress(len(ladder) - rung, len(ladder))
        if _is_featureless(ladder[rung]):
            continue
        tried.append(latest := trial(rung))
        if not latest.has_levels:
            continue
        if runs and _agree(runs[-1][-1], latest):
            runs[-1].append(latest)
        else:
            runs.append([latest])
        run = runs[-1]
        if _adds_levels(settled, run) if settled else _is_settled(run):
            settled = run
        if run is settled and _is_settled(run) and not _hides_a_level(latest.model, ladder[:rung]):
            break
    if settled:
        return _best_of(settled)
    runs = [run for run in runs if len(run) > 1 or _stands_alone(run[0])]
    if runs:
        return _best_of(max(reversed(runs), key=len))
    misfits = [each for each in tried if not each.model.fits]
    if len(misfits) > _MOST_MISFITS:
        middle = misfits[len(misfits) // 2]
        return SlotChoice(middle.factor, middle.model, "no slot gives levels that fit")
    usual = trial(max(len(ladder) - 4, 0))  # about a thousand slots
    steady = next((each for each in (usual, *tried) if each.model.fits and not each.has_levels), usual)
    return SlotChoice(steady.factor, steady.model, "no two slots agree on a change of level")


def _is_enough(energies: Floats) -> bool:
    return int(np.count_nonzero(energies >= 0)) >= FEWEST_SLOTS


def _doubled(energies: Floats) -> Floats:
    whole = len(energies) // 2 * 2
    return (energies[0:whole:2] + energies[1:whole:2]) / 2


def _decibels(energies: Floats) -> Floats:
    return np.asarray(10 * np.log10(energies[energies > 0]))


def _is_featureless(energies: Floats) -> bool:
    """In dB or linear: rare strong bursts show only in the second."""
    for values in (_decibels(energies), energies[energies >= 0]):
        offsets = values - values.mean() if len(values) else values
        if offsets[1:] @ offsets[:-1] > _LEAST_CORRELATION * (offsets @ offsets):
            return False
    return True


def _stretches(energies: Floats) -> Floats:
    """All of a short series. Of a long one, stretches from start to end, and those in which most happens."""
    count = len(energies) // _STRETCH_SLOTS
    if count <= _EVEN_STRETCHES + _LIVELY_STRETCHES:
        return energies
    stretches = energies[: count * _STRETCH_SLOTS].reshape(count, -1)
    usable = np.flatnonzero((stretches > 0).any(axis=1))
    if not len(usable):
        return energies[: count * _STRETCH_SLOTS]
    even = usable[np.linspace(0, len(usable) - 1, _EVEN_STRETCHES).round().astype(int)]
    lively = usable[np.argsort([_decibels(stretches[each]).std() for each in usable])[-_LIVELY_STRETCHES:]]
    # An invalid stretch between each two, so that no dwell is taken to run across a join.
    return np.pad(
        stretches[np.union1d(even, lively)], ((0, 0), (0, _STRETCH_SLOTS)), constant_values=np.nan
    ).ravel()


def _agree(longer: SlotChoice, shorter: SlotChoice) -> bool:
    if longer.factor != 2 * shorter.factor or len(longer.model.levels) != len(shorter.model.levels):
        return False
    first, second = (
        np.array([level.power_dbfs for level in each.model.levels]) for each in (longer, shorter)
    )
    return bool(np.abs(first - second).max() <= min(_SAME_LEVEL_DB, np.diff(second).min() / 3))


def _is_settled(run: list[SlotChoice]) -> bool:
    """Many strays may be a level that is briefer still, so then a third slot must agree."""
    needed = 2 if run[-1].model.stray_share <= _FEW_STRAYS else 3
    return len(run) >= needed and _shortest_dwell_slots(run[-1]) >= _AMPLE_DWELL_SLOTS


def _stands_alone(choice: SlotChoice) -> bool:
    """The shortest slots have none below them to agree with, and brief dwells rule out those above."""
    if choice.factor == 1 and _shortest_dwell_slots(choice) < _BEST_DWELL_SLOTS:
        return _spreads_apart(choice) > _TOLD_APART_SPREADS
    return choice.factor <= 2 and _spreads_apart(choice) > _FAR_APART_SPREADS


def _hides_a_level(model: Model, shorter_slots: list[Floats]) -> bool:
    """Whether at some shorter slot the energy rests, several times, far from every level."""
    centers_db, spreads_db = np.array([(level.center_db, level.spread_db) for level in model.levels]).T
    for halvings, energies in enumerate(reversed(shorter_slots), 1):
        values_db = _decibels(_stretches(energies) if len(energies) > _MOST_SCANNED_SLOTS else energies)
        reaches_db = np.maximum(_FAR_APART_SPREADS * spreads_db * 2 ** (halvings / 2), _SAME_LEVEL_DB)
        distances_db = np.abs(values_db - centers_db[:, None])
        runs = Runs.of((distances_db > reaches_db[:, None]).all(axis=0).astype(np.int64))
        is_long = (runs.labels == 1) & (runs.lengths >= _REST_SLOTS)
        rests = 0
        for start, stop in zip(runs.starts[is_long], runs.stops[is_long], strict=True):
            inner = slice(start + 1, stop - 1)  # the end slots may straddle a change
            rests += np.ptp(values_db[inner]) < distances_db[:, inner].min() / 2
            if rests >= _LEAST_RESTS:
                return True
    return False


def _adds_levels(earlier: list[SlotChoice], run: list[SlotChoice]) -> bool:
    """Whether a run keeps the earlier one's levels, and has more that are no mere parts of them."""
    old, new = (np.array([level.power_dbfs for level in each[-1].model.levels]) for each in (earlier, run))
    keeps_all = np.abs(old[:, None] - new).min(axis=1).max() <= _SAME_LEVEL_DB
    return bool(
        len(run) > 1 and len(new) > len(old) and keeps_all and _spreads_apart(run[-1]) > _FAR_APART_SPREADS
    )


def _best_of(run: list[SlotChoice]) -> SlotChoice:
    def fault(choice: SlotChoice) -> tuple[float, ...]:
        mean_dwell_slots = 1 / sum(level.share / level.dwell_slots for level in choice.model.levels)
        return (
            max(_SHORTEST_DWELL_SLOTS - _shortest_dwell_slots(choice), 0),
            max(_APART_SPREADS - _spreads_apart(choice), 0),
            max(_AMPLE_DWELL_SLOTS - _shortest_dwell_slots(choice), 0),
            abs(math.log(mean_dwell_slots / _BEST_DWELL_SLOTS)),
        )

    best = min(run, key=fault)
    reason = (
        f"its {len(best.model.levels)} levels lie {_spreads_apart(best):.1f} spreads apart or more, "
        f"and the briefest lasts {_shortest_dwell_slots(best):,.0f} slots"
    )
    return SlotChoice(best.factor, best.model, reason)


def _shortest_dwell_slots(choice: SlotChoice) -> float:
    return min(level.dwell_slots for level in choice.model.levels)


def _spreads_apart(choice: SlotChoice) -> float:
    return min(
        (high.center_db - low.center_db) / max(low.spread_db, high.spread_db)
        for low, high in pairwise(choice.model.levels)
    )
