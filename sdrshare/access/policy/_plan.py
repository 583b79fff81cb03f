"""The belief policy's table, solved beside the slot loop for each new model."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from sdrshare._arrays import Floats, Ints
from sdrshare.access._ranks import overpowers
from sdrshare.access._timing import Timing
from sdrshare.access.belief import ACK_ERROR, Dynamics, age_of_survival, slot_hazards
from sdrshare.access.policy import _plan_kernels as kernels
from sdrshare.access.policy._plan_kernels import LISTENING, MATCH, ODDS, OVER, SENDING, UNDER
from sdrshare.model import Model
from sdrshare.settings import AccessSettings

# Longer dwells are planned on a compressed age axis, with the true hazard of each slot.
_MOST_AGES = 200
# Solved beyond the table, so that its last ages do not see the end of the world coming.
_RUN_OUT_AGES = 48
# Where a sensed energy is cut into outcomes, as fractions of the way to each neighbouring level.
_CUTS = np.array([0.3, 0.6, 1.2])
# The cost of leaving a level in error. Results hardly depend on it, while it is well below the top odds.
_FALSE_ALARM_SLOTS = 8.0
# The interquartile range of a dwell over its median: 0.2 at the paper's setting, 1.6 with no memory.
_DWELL_BREADTHS, _DEFAULT_WEIGHTS = (0.4, 1.4), (3.0, 1.5)
_NO_NEWS = np.ones((1, 3))


class Option(NamedTuple):
    """A burst of ``slots`` after a gap. A gap is a peek: its energy arrives while the burst is on."""

    gap_slots: int
    slots: int


@dataclass(frozen=True)
class Plan:
    options: tuple[Option, ...]
    overpower_weight: float
    too_much: Floats  # (K, K): 1 where the row's power overpowers the column's level
    plan_ages: Floats  # (K, A): the table's age for each of the filter's age bins
    allowance: Floats  # (K, ages, mode, option, over odds, under odds), in slots of loss
    losses: Floats  # (option, K, 2, K * A): slots lost and slots of overpower, by state


def solve_plan(
    model: Model, dynamics: Dynamics, idle: tuple[bool, ...], passing: Floats, settings: AccessSettings
) -> Plan:
    """Minimise the slots not in a matched burst, plus ``overpower_weight`` times the slots of overpower."""
    timing = Timing.of(settings)
    options = _options(timing, settings.min_block_slots)
    weight = _default_weight(model) if settings.overpower_weight is None else settings.overpower_weight
    too_much = overpowers(idle).astype(np.float64)
    horizons = np.array([age_of_survival(level.dwell, 0.01) for level in model.levels])
    ages = int(min(horizons.max(), _MOST_AGES)) + 1
    slots_per_age = np.maximum(horizons / _MOST_AGES, 1.0)
    allowance = np.zeros((len(idle), ages, 2, len(options), len(ODDS), len(ODDS)))
    schedule = _schedule(timing, options)
    solved_ages = ages + _RUN_OUT_AGES + 2 * timing.block_slots
    reach = solved_ages + timing.stop_and_listen_slots + timing.peek_slots + timing.block_slots
    for k in range(len(idle)):
        hazards = slot_hazards(model, k, np.arange(reach + 1) * slots_per_age[k])
        log_survival = np.append(0.0, np.cumsum(np.log1p(-hazards)))
        classes, leaving = _classes(dynamics, too_much, k)
        by_energy = _energy_outcomes(dynamics.emission, k) @ classes.T
        kernels.solve_level(
            log_survival,
            leaving,
            schedule,
            *_outcomes(options, classes, passing[k], by_energy),
            _action_losses(log_survival, solved_ages, leaving, timing, options, weight),
            kernels.FIRST_OPTION + sum(option.gap_slots == 0 for option in options),
            _FALSE_ALARM_SLOTS,
            allowance[k],
        )
    losses = np.array([_state_losses(dynamics, too_much, timing.lead_slots, option) for option in options])
    plan_ages = dynamics.first_ages / slots_per_age[:, np.newaxis]
    return Plan(options, weight, too_much, plan_ages, allowance, losses)


def _default_weight(model: Model) -> float:
    """Where changes cannot be foreseen, a high price for overpower would keep us listening all the time."""
    breadth = 0.0
    for level in model.levels:
        short, usual, long = (age_of_survival(level.dwell, survival) for survival in (0.75, 0.5, 0.25))
        breadth += level.share * (long - short) / max(usual, 1)
    return float(np.interp(breadth, _DWELL_BREADTHS, _DEFAULT_WEIGHTS))


def _options(timing: Timing, min_block_slots: int | None) -> tuple[Option, ...]:
    options = [Option(0, timing.block_slots)]
    while min_block_slots is not None and options[-1].slots > min_block_slots:
        options.append(Option(0, max(options[-1].slots // 2, min_block_slots)))
    if timing.guard_slots < timing.lead_slots <= timing.block_slots + timing.guard_slots:
        options.append(Option(timing.peek_slots, timing.block_slots))
    return tuple(options)


def _schedule(timing: Timing, options: tuple[Option, ...]) -> Ints:
    """The rows that the kernel calls ``timing``."""
    wait = timing.stop_and_listen_slots
    rows = [(0, 1, 1, LISTENING), (0, wait, wait, LISTENING)]
    for gap, slots in options:
        # With a lead, the ACK that comes during this burst is that of an earlier one.
        ack_at = (timing.lead_slots - 1) % slots + 1
        rows.append((ack_at, wait if gap else ack_at, gap + slots, SENDING))
    return np.array(rows, dtype=np.int64)


def _classes(dynamics: Dynamics, too_much: Floats, k: int) -> tuple[Floats, Floats]:
    """(3, K) weights of the levels within each class, and the chance of leaving k for each class."""
    centers_db = dynamics.emission[:, 0]
    classes, leaving = np.zeros((3, len(centers_db))), np.zeros(3)
    classes[MATCH, k] = 1.0
    for side, members in ((OVER, too_much[k]), (UNDER, 1 - too_much[k] - classes[MATCH])):
        weights = members * (dynamics.transitions[k] + 1e-9)
        leaving[side] = weights.sum()
        if not members.any():
            classes[side] = classes[MATCH]
            continue
        # A fresh change goes anywhere, but a mistake that has survived listening is the nearest level.
        classes[side] = 0.5 * weights / weights.sum()
        classes[side, np.where(members, np.abs(centers_db - centers_db[k]), np.inf).argmin()] += 0.5
    return classes, leaving


def _energy_outcomes(emission: Floats, k: int) -> Floats:
    """(outcomes, K): the chance of each coarse reading of a slot's energy, seen from level k."""
    from scipy.special import stdtr  # the slot loop's process solves no plan, and is spared its memory

    centers_db, spreads_db, dof = emission[:, :3].T
    neighbours_db = np.delete(centers_db[max(k - 1, 0) : k + 2], min(k, 1))
    cuts_db = centers_db[k] + np.outer(neighbours_db - centers_db[k], _CUTS).ravel()
    edges_db = np.concatenate([[-np.inf], np.sort(cuts_db), [np.inf]])
    chances = np.diff(stdtr(dof, (edges_db[:, np.newaxis] - centers_db) / spreads_db), axis=0) + 1e-6
    return np.asarray(chances / chances.sum(axis=0))


def _outcomes(
    options: tuple[Option, ...], classes: Floats, passing: Floats, by_energy: Floats
) -> tuple[Floats, Floats, Ints]:
    """Each action's outcomes by ACK and by energy, padded to one length, and how many there are."""
    tables = [(_NO_NEWS, by_energy)] * 2
    for gap, slots in options:
        ok = ACK_ERROR + (1 - 2 * ACK_ERROR) * (classes @ passing**slots)
        tables.append((np.array([ok, 1 - ok]), by_energy if gap else _NO_NEWS))
    acks, energies = np.zeros((len(tables), 2, 3)), np.zeros((len(tables), len(by_energy), 3))
    for action, (ack, energy) in enumerate(tables):
        acks[action, : len(ack)], energies[action, : len(energy)] = ack, energy
    return acks, energies, np.array([(len(ack), len(energy)) for ack, energy in tables], dtype=np.int64)


def _action_losses(
    log_survival: Floats,
    ages: int,
    leaving: Floats,
    timing: Timing,
    options: tuple[Option, ...],
    weight: float,
) -> Floats:
    losses = np.zeros((ages, kernels.FIRST_OPTION + len(options), 3))
    now = np.arange(ages)[:, np.newaxis]
    for action, (gap, slots) in enumerate(options, kernels.FIRST_OPTION):
        burst = now + timing.lead_slots + gap + np.arange(1, slots + 1)
        changed = -np.expm1(log_survival[burst] - log_survival[now])
        losses[:, action, MATCH] = gap + slots * changed[:, -1] + weight * leaving[OVER] * changed.sum(axis=1)
        losses[:, action, OVER] = gap + slots * (1 + weight)
        losses[:, action, UNDER] = gap + slots
    return losses


def _state_losses(dynamics: Dynamics, too_much: Floats, lead_slots: int, option: Option) -> Floats:
    count = len(too_much)
    at_level = np.eye(count)[:, :, np.newaxis]
    matched = np.ones((count, *dynamics.prior.shape))
    overpowered = np.zeros_like(matched)
    for _ in range(option.slots):
        matched = dynamics.expected_next(at_level * matched)
        overpowered = dynamics.expected_next(too_much[:, :, np.newaxis] + overpowered)
    losses = np.stack([option.gap_slots + option.slots * (1 - matched), overpowered], axis=1)
    for _ in range(lead_slots + option.gap_slots):
        losses = dynamics.expected_next(losses)
    return losses.reshape(count, 2, -1)
