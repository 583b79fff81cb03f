"""Keep a model true while the engine runs, from the few slots that it senses."""

import math
from dataclasses import dataclass, replace

import msgspec
import numpy as np

from sdrshare._arrays import Floats, Ints
from sdrshare.learning._assemble import assemble, laws_of
from sdrshare.learning._decibels import as_energies, to_db
from sdrshare.learning._dpgmm import update_dpgmm
from sdrshare.learning._dwell import geometric_dwell
from sdrshare.learning._emission import Emission
from sdrshare.learning._identity import carry_ids, first_free_id, match_levels
from sdrshare.learning._learn import FEWEST_SLOTS
from sdrshare.learning._model import Level, Model
from sdrshare.learning._refine import Laws, Reading, read_series, refit_emissions, refit_timing, stays_read
from sdrshare.learning._retire import levels_to_keep, with_absences
from sdrshare.learning._search import find_levels
from sdrshare.learning._segment import chain_of
from sdrshare.learning._series import Series
from sdrshare.learning._stays import StayRecord
from sdrshare.learning._sticky import Chain, fit_chain
from sdrshare.learning._trust import judge
from sdrshare.learning._wander import level_penalty

__all__ = ["Window", "carry_ids", "update_model"]

# What is known of a level counts for at most this many slots against the window, so that it can move.
_MOST_REMEMBERED_SLOTS = 60.0
_FEWEST_SLOTS_OF_NEW_LEVEL = 12
_FEWEST_SLOTS_TO_JUDGE = 300


@dataclass(frozen=True)
class Window:
    """The latest slots, oldest first.

    Attributes:
        energies: On the previous model's scale; NaN where not sensed.
        hints: (slots, previous levels) log likelihoods from ACKs and SINR reports; 0 where they say nothing.
        new_slots: How many slots at the end the previous model has not seen.
        suspicious: The engine met energy that fits no level, so a new level needs less evidence.
    """

    energies: Floats
    hints: Floats | None = None
    new_slots: int = 0
    suspicious: bool = False


def update_model(previous: Model, window: Window, seed: int) -> Model:
    """The model after the window. Levels keep their ids; new ones get ids never used before."""
    series = Series.from_gappy(to_db(as_energies(window.energies), zero_db=_zero_db(previous)))
    if len(series) < FEWEST_SLOTS:
        return previous
    rng = np.random.default_rng(seed)
    slot_count = len(window.energies)
    first_new = max(slot_count - window.new_slots, 0)
    sensed_anew = int(np.count_nonzero(series.slots >= first_new))
    if previous.method == "dpgmm":
        return update_dpgmm(previous, series, sensed_anew, rng)

    start = _with_new_levels(previous, series, min(first_new, int(0.9 * slot_count)), window.suspicious)
    added = len(start.emissions) - len(previous.levels)
    ids = [level.id for level in previous.levels] + [first_free_id(previous) + n for n in range(added)]
    reading = read_series(series, slot_count, start, rng, _hints(window, added))
    laws = refit_emissions(series, reading, start)
    laws = replace(
        laws,
        emissions=[*map(_blended, previous.levels, laws.emissions), *laws.emissions[len(previous.levels) :]],
    )

    # With a new level the old stays were misread, so the window's replace them.
    earlier = StayRecord.empty() if added else _remembered_stays(previous, ids)
    stays = earlier.then(stays_read(reading, start, 0 if added else first_new + 1))
    if stays.whole.any() or len(ids) == 1:
        laws = refit_timing(stays, laws)

    recent = slice(
        min(int(np.searchsorted(series.slots, first_new)), max(len(series) - _FEWEST_SLOTS_TO_JUDGE, 0)), None
    )
    labels = reading.likeliest_path[series.slots]
    verdict = judge(series[recent], labels[recent], reading.stray[recent], laws, stays)
    slots = previous.slots + sensed_anew
    model = assemble(previous.method, laws, _shares(previous, reading), stays, verdict, slots, ids)
    model = msgspec.structs.replace(model, next_id=first_free_id(previous) + added)
    return levels_to_keep(with_absences(model, previous, ids, series, reading, first_new))


def _zero_db(model: Model) -> float | None:
    """Exact zeros belong to a level of exact zeros, if there is one; otherwise they fit no level."""
    lowest = model.levels[0]
    return lowest.center_db if lowest.spread_db < 1e-3 else lowest.center_db - 120


def _with_new_levels(previous: Model, series: Series, recent_from: int, suspicious: bool) -> Laws:
    """The previous laws, followed by those of any levels that the window shows beyond doubt."""
    laws, known = laws_of(previous), chain_of(previous)
    found = find_levels(series, known=known)
    matches = match_levels(previous.levels, found.chain.centers_db)
    # The older part of the window may still show a level that has been retired.
    recent_slots = np.bincount(found.labels[found.clean & (series.slots >= recent_from)], minlength=len(found.chain))
    present = (recent_slots >= 3) & (found.clean_slots >= _FEWEST_SLOTS_OF_NEW_LEVEL)
    fresh = [index for index in np.flatnonzero(present).tolist() if index not in matches]
    if not fresh:
        return laws
    gain = found.log_likelihood - fit_chain(series, known, most_steps=3).log_likelihood
    if gain < len(fresh) * level_penalty(len(series)) * (1.2 if suspicious else 1.8):
        return laws

    emissions = list(laws.emissions)
    for index, old in matches.items():
        emissions[old] = _emission_of(found.chain, index)
    emissions += [_emission_of(found.chain, index) for index in fresh]
    dwells = [*laws.dwells, *(geometric_dwell(1 / found.chain.leave_rates[index]) for index in fresh)]
    if len(previous.levels) == 1:
        dwells[0] = geometric_dwell(1 / found.chain.leave_rates.min())
    transitions = (1 - np.eye(len(emissions))) / (len(emissions) - 1)
    return Laws(emissions, dwells, transitions, found.chain.stray_share)


def _emission_of(chain: Chain, index: int) -> Emission:
    return Emission(float(chain.centers_db[index]), float(chain.spreads_db[index]))


def _hints(window: Window, added: int) -> Floats | None:
    """Hints were read in terms of the old levels, so they mislead once there is a new one."""
    if window.hints is None or added:
        return None
    return np.clip(np.nan_to_num(np.asarray(window.hints, dtype=np.float64)), -50, 50)


def _blended(old: Level, new: Emission) -> Emission:
    remembered = min((old.spread_db / max(old.power_error_db, 1e-9)) ** 2, _MOST_REMEMBERED_SLOTS)
    part = new.slots / (new.slots + remembered)
    return Emission(
        center_db=old.center_db + part * (new.center_db - old.center_db),
        spread_db=old.spread_db + part * (new.spread_db - old.spread_db),
        tail_dof=new.tail_dof if part > 0.5 else old.tail_dof,
        power_db=old.power_dbfs + part * (new.power_db - old.power_dbfs),
        error_db=math.sqrt(part**2 * new.error_db**2 + (1 - part**2) * old.power_error_db**2),
        slots=new.slots,
    )


def _remembered_stays(model: Model, ids: list[int]) -> StayRecord:
    """Without the last if it was unfinished, as the window shows it again."""
    stays = model.stays[:-1] if model.stays and not model.stays[-1].whole else model.stays
    index_of = {level_id: index for index, level_id in enumerate(ids)}
    stays = tuple(stay for stay in stays if stay.level in index_of)
    labels: Ints = np.array([index_of[stay.level] for stay in stays], dtype=np.int64)
    lengths = np.array([stay.slots for stay in stays], dtype=np.int64)
    return StayRecord(labels, lengths, np.array([stay.whole for stay in stays], dtype=np.bool_))


def _shares(previous: Model, reading: Reading) -> Floats:
    """Shares of all the window's slots: the sensed ones crowd round changes."""
    slots = np.asarray(reading.occupancy.sum(axis=0))
    slots[: len(previous.levels)] += [0.1 * len(reading.occupancy) * level.share for level in previous.levels]
    return slots
