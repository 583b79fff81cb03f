"""Keep a model true while the engine runs, from the few slots that it senses."""

import math
from dataclasses import dataclass, replace

import msgspec
import numpy as np

from sdrshare._arrays import Floats, Ints
from sdrshare.learning._assemble import assemble, parameters_of
from sdrshare.learning._identity import carry_ids, first_free_id
from sdrshare.learning._learn import FEWEST_SLOTS
from sdrshare.learning._refine import (
    HsmmParameters,
    Reading,
    read_series,
    refit_emissions,
    refit_timing,
    stays_read,
)
from sdrshare.learning._series import Runs, Series
from sdrshare.learning._stays import DwellRecord
from sdrshare.learning._sticky import Chain
from sdrshare.learning._trust import Verdict, judge
from sdrshare.learning.dpgmm import update_dpgmm
from sdrshare.learning.online._level_matches import LevelMatches, take_census
from sdrshare.learning.online._retire import (
    Passage,
    last_sightings,
    needless_levels,
    with_absences,
    without_vanished,
)
from sdrshare.model import LEAST_SPREAD_DB, Emission, Level, Model, as_energies, geometric_dwell, to_db

__all__ = ["Window", "carry_ids", "update_model"]

# What is known of a level counts for at most this many slots against the window, so that it can move.
_MOST_REMEMBERED_SLOTS = 60.0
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
    series = series.dithered(rng)
    first_new = max(len(window.energies) - window.new_slots, 0)
    slots = previous.slots + int(np.count_nonzero(series.slots >= first_new))
    if previous.method == "dpgmm":
        model = update_dpgmm(previous, series, slots, rng)
        # Until unknown slots form a mode they only widen a neighbour, which would hide those to come.
        return previous if window.suspicious and model.next_id == first_free_id(previous) else model

    census = take_census(previous, series, min(first_new, int(0.9 * len(window.energies))), window.suspicious)
    free_id = first_free_id(previous)
    ids = [*(level.id for level in previous.levels), *range(free_id, free_id + len(census.new))]
    start = _with_new_levels(previous, census) if census.new else parameters_of(previous)
    reading = read_series(series, len(window.energies), start, rng, None if census.new else _hints(window))
    if census.new:  # the old stays were misread, so the window's replace them
        stays = stays_read(reading, start)
    else:
        stays = _remembered_stays(previous).then(stays_read(reading, start, first_new + 1))

    laws = refit_emissions(series, reading, start)
    blended = [*map(_blended, previous.levels, laws.emissions), *laws.emissions[len(previous.levels) :]]
    laws = replace(laws, emissions=blended)
    if stays.whole.any() or len(ids) == 1:
        laws = refit_timing(stays, laws)

    verdict = _judge_latest(series, first_new, reading, laws, stays)
    model = assemble(previous.method, laws, _shares(previous, reading), stays, verdict, slots, ids)
    model = msgspec.structs.replace(model, next_id=free_id + len(census.new))
    sightings = last_sightings(
        series, reading, laws, needless_levels(reading, laws, census.missed, first_new)
    )
    changes = series.slots[Runs.of(reading.likeliest_path[series.slots]).starts[1:]]
    passed = Passage(first_new, len(window.energies), changes, dict(zip(ids, sightings, strict=True)))
    return without_vanished(with_absences(model, previous, passed))


def _zero_db(model: Model) -> float:
    """Exact zeros belong to the lowest level if it is noiseless too; otherwise they fit no level."""
    lowest = model.levels[0]
    return lowest.center_db if lowest.spread_db < 2 * LEAST_SPREAD_DB else lowest.center_db - 120


def _with_new_levels(previous: Model, census: LevelMatches) -> HsmmParameters:
    """The previous levels, then the new ones. A level that has been split moves to its own half."""
    laws, found = parameters_of(previous), census.found
    emissions = list(laws.emissions)
    for state, level in census.matches.items():
        if np.abs(found.centers_db[census.new] - found.centers_db[state]).min() < 3 * found.spreads_db[state]:
            emissions[level] = _emission_of(found, state)
    emissions += [_emission_of(found, state) for state in census.new]
    dwells = [*laws.dwells, *(geometric_dwell(1 / found.leave_rates[state]) for state in census.new)]
    transitions = (1 - np.eye(len(emissions))) / (len(emissions) - 1)
    return HsmmParameters(emissions, dwells, transitions, found.stray_share)


def _judge_latest(
    series: Series, first_new: int, reading: Reading, laws: HsmmParameters, stays: DwellRecord
) -> Verdict:
    """Old trouble must not keep the engine silent, nor old calm hide new trouble."""
    first = min(int(np.searchsorted(series.slots, first_new)), max(len(series) - _FEWEST_SLOTS_TO_JUDGE, 0))
    latest = series[first:]
    return judge(latest, reading.likeliest_path[latest.slots], reading.stray[first:], laws, stays)


def _emission_of(chain: Chain, index: int) -> Emission:
    return Emission(float(chain.centers_db[index]), float(chain.spreads_db[index]))


def _hints(window: Window) -> Floats | None:
    """They are in terms of the previous levels, and would mislead beside a new one."""
    if window.hints is None:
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


def _remembered_stays(model: Model) -> DwellRecord:
    """Without the last if it was unfinished, as the window shows it again."""
    stays = model.stays[:-1] if model.stays and not model.stays[-1].whole else model.stays
    index_of = {level.id: index for index, level in enumerate(model.levels)}
    stays = tuple(stay for stay in stays if stay.level in index_of)
    labels: Ints = np.array([index_of[stay.level] for stay in stays], dtype=np.int64)
    lengths = np.array([stay.slots for stay in stays], dtype=np.int64)
    return DwellRecord(labels, lengths, np.array([stay.whole for stay in stays], dtype=np.bool_))


def _shares(previous: Model, reading: Reading) -> Floats:
    """Shares of all the window's slots: the sensed ones crowd round changes."""
    slots = np.asarray(reading.occupancy.sum(axis=0))
    slots[: len(previous.levels)] += [0.1 * len(reading.occupancy) * level.share for level in previous.levels]
    return slots
