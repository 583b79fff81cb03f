"""Update a model while the engine runs, from the few slots that it senses."""

import math
from dataclasses import dataclass, replace

import msgspec
import numpy as np

from sdrshare._arrays import Floats
from sdrshare.learning._assemble import assemble, parameters_of
from sdrshare.learning._dwell_record import DwellRecord, uniform_transitions
from sdrshare.learning._fit_check import FitCheck, check_fit
from sdrshare.learning._identity import first_free_id
from sdrshare.learning._learn import FEWEST_SLOTS
from sdrshare.learning._refine import (
    HsmmParameters,
    PathPosterior,
    infer_path,
    refit_emissions,
    refit_timing,
    sampled_dwells,
)
from sdrshare.learning._series import Runs, Series
from sdrshare.learning.dpgmm import update_dpgmm
from sdrshare.learning.online._level_matches import LevelMatches, search_window
from sdrshare.learning.online._retire import (
    last_sightings,
    redundant_levels,
    with_absences,
    without_vanished,
)
from sdrshare.learning.online._slip import without_slip
from sdrshare.model import Emission, Level, Model, as_energies, to_db

# The previous estimate of a level counts as at most this many slots, so that the level can still move.
_MOST_REMEMBERED_SLOTS = 200.0
_FEWEST_SLOTS_TO_CHECK = 300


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
    series = Series.from_gappy(to_db(as_energies(window.energies)))
    if len(series) < FEWEST_SLOTS:
        return previous
    rng = np.random.default_rng(seed)
    series = series.dithered(rng)
    end = len(window.energies)
    first_new = max(end - window.new_slots, 0)
    slots = previous.slots + int(np.count_nonzero(series.slots >= first_new))
    if previous.method == "dpgmm":
        model = msgspec.structs.replace(update_dpgmm(previous, series, slots, rng), slot_s=previous.slot_s)
        # Until a new level forms its own mode it only widens a neighbour, which would then hide it.
        return previous if window.suspicious and model.next_id == first_free_id(previous) else model

    recent_from = min(first_new, int(0.9 * end))
    matched = search_window(previous, series, recent_from, window.suspicious)
    if steadied := without_slip(previous, series, matched.log_likelihood):
        previous, series = steadied
        matched = search_window(previous, series, recent_from, window.suspicious)
    if matched.has_begun_to_move:
        why = "poor fit: the levels have begun to move, as they do when a link fades"
        return msgspec.structs.replace(previous, fits=False, warnings=(why,))
    free_id = first_free_id(previous)
    ids = [*(level.id for level in previous.levels), *range(free_id, free_id + len(matched.new))]
    start = _with_new_levels(previous, matched) if matched.new else parameters_of(previous)
    posterior = infer_path(series, end, start, rng, None if matched.new else _hints(window))
    if matched.new:  # the stored dwells were labelled without the new level, so discard them
        record = sampled_dwells(posterior, start)
    else:
        record = _stored_dwells(previous).then(sampled_dwells(posterior, start, first_new + 1))

    params = refit_emissions(series, posterior, start)
    blended = [*map(_blended, previous.levels, params.emissions), *params.emissions[len(previous.levels) :]]
    params = replace(params, emissions=blended)
    if record.whole.any() or len(ids) == 1:
        params = refit_timing(record, params)

    check = _check_latest(series, first_new, posterior, params, record)
    model = assemble(previous.method, params, _shares(previous, posterior), record, check, slots, ids)
    model = msgspec.structs.replace(
        model, next_id=free_id + len(matched.new), fading=previous.fading, slot_s=previous.slot_s
    )
    if previous.fading and previous.fading.spares_floor and model.levels[0].id != previous.levels[0].id:
        why = "poor fit: a level has appeared under what was taken for the noise floor"
        return msgspec.structs.replace(model, fits=False, warnings=(why,))
    redundant = redundant_levels(posterior, params, matched.missed, first_new)
    last_seen = dict(zip(ids, last_sightings(series, posterior, params, redundant), strict=True))
    changes = series.slots[Runs.of(posterior.likeliest_path[series.slots]).starts[1:]]
    return without_vanished(with_absences(model, previous, last_seen, changes, range(first_new, end)))


def _with_new_levels(previous: Model, matched: LevelMatches) -> HsmmParameters:
    """The previous levels, then the new ones. A level that a new one splits restarts from its own part."""
    params, found = parameters_of(previous), matched.found
    emissions = list(params.emissions)
    for state, level in matched.matches.items():
        if (
            np.abs(found.centers_db[matched.new] - found.centers_db[state]).min()
            < 3 * found.spreads_db[state]
        ):
            emissions[level] = found.emission(state)
    emissions += [found.emission(state) for state in matched.new]
    dwells = [*params.dwells, *map(found.dwell, matched.new)]
    return HsmmParameters(emissions, dwells, uniform_transitions(len(emissions)), found.outlier_share)


def _check_latest(
    series: Series, first_new: int, posterior: PathPosterior, params: HsmmParameters, record: DwellRecord
) -> FitCheck:
    """Check the fit on the latest slots only, so that old slots neither cause nor hide a poor fit."""
    first = min(int(np.searchsorted(series.slots, first_new)), max(len(series) - _FEWEST_SLOTS_TO_CHECK, 0))
    latest = series[first:]
    return check_fit(
        latest, posterior.likeliest_path[latest.slots], posterior.outlier[first:], params, record
    )


def _hints(window: Window) -> Floats | None:
    """The hints, made finite. They refer to the previous levels, so they are unusable with a new one."""
    if window.hints is None:
        return None
    return np.clip(np.nan_to_num(np.asarray(window.hints, dtype=np.float64)), -50, 50)


def _blended(old: Level, new: Emission) -> Emission:
    """old + (new - old) · n / (n + m), for n new slots. The old estimate is worth m = (spread / error)²."""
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


def _stored_dwells(model: Model) -> DwellRecord:
    """The model's dwells, without the last if it was unfinished, since the window shows it again."""
    finished = model.stays[:-1] if model.stays and not model.stays[-1].whole else model.stays
    return DwellRecord.of_past(finished, [level.id for level in model.levels])


def _shares(previous: Model, posterior: PathPosterior) -> Floats:
    """Time at each level, plus a prior. All slots count, since the sensed ones cluster at level changes."""
    slots = np.asarray(posterior.occupancy.sum(axis=0))
    slots[: len(previous.levels)] += [
        0.1 * len(posterior.occupancy) * level.share for level in previous.levels
    ]
    return slots
