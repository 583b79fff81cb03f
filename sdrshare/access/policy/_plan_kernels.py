"""The inner loops of the belief policy: backward induction, and the look-up of its result.

The plan takes the view of one dwell at level k. It sums up a belief as the dwell's age and two odds
against "still at k": that the primary is at a level that we would overpower, and at one that we would
underpower. The expected loss still to come is homogeneous in the three masses, so it is stored divided by
the first, and linear interpolation in the odds is then exact for whatever part of it is linear.
"""

import math

import numpy as np

from sdrshare._arrays import Floats, Ints
from sdrshare._jit import brief_kernel, kernel

ODDS = np.append(0.0, 2.0 ** np.arange(-9, 7))
MATCH, OVER, UNDER = 0, 1, 2
LISTENING, SENDING = 0, 1
# Columns of ``timing``: the slots until an action's ACK tells of the level, until its energy does, and until
# the next decision; then the mode that it leads to. Actions 0 and 1 are listening, from each mode.
ACK_AT, ENERGY_AT, LASTS, NEXT_MODE = 0, 1, 2, 3
FIRST_OPTION = 2


@brief_kernel()
def _locate(odds: float) -> tuple[int, float]:
    """The grid cell and the position within it."""
    cell = 0 if odds < ODDS[1] else min(math.frexp(odds / ODDS[1])[1], len(ODDS) - 2)
    return cell, min((odds - ODDS[cell]) / (ODDS[cell + 1] - ODDS[cell]), 1.0)


@brief_kernel(fastmath=True)
def _add_outcome(
    later: Floats, slope: float, masses: Floats, cells: Ints, offsets: Floats, work: Floats, out: Floats
) -> None:
    """``masses``: the match mass after the outcome, then the factor and the offset of each of the other two.

    Beyond the grid the loss grows by ``slope`` for each unit of mass.
    """
    size, row, beyond = len(ODDS), work[0], work[1]
    for y in range(size):
        under = masses[3] * ODDS[y] + masses[4]
        cells[y], offsets[y] = _locate(under / masses[0])
        beyond[y] = slope * max(under - ODDS[-1] * masses[0], 0.0)
    for x in range(size):
        over = masses[1] * ODDS[x] + masses[2]
        cell, offset = _locate(over / masses[0])
        over_beyond = slope * max(over - ODDS[-1] * masses[0], 0.0)
        for y in range(size):
            row[y] = (
                masses[0] * (later[cell, y] + offset * (later[cell + 1, y] - later[cell, y])) + over_beyond
            )
        for y in range(size):
            out[x, y] += row[cells[y]] + offsets[y] * (row[cells[y] + 1] - row[cells[y]]) + beyond[y]


@kernel(fastmath=True)
def _continuation(
    later: Floats,
    slope: float,
    survival: Floats,
    leaving: Floats,
    by_ack: Floats,
    by_energy: Floats,
    out: Floats,
) -> None:
    """The expected ``later`` over an action's outcomes. ``survival``: at its ACK, its energy and its end."""
    cells, offsets, work = np.empty(len(ODDS), np.int64), np.empty(len(ODDS)), np.empty((2, len(ODDS)))
    masses = np.empty(5)
    out[:] = 0.0
    for i in range(len(by_ack)):
        for j in range(len(by_energy)):
            if_matched = by_ack[i, MATCH] * by_energy[j, MATCH]
            masses[0] = survival[2] * if_matched + 1e-12
            for side in (OVER, UNDER):
                if_wrong = by_ack[i, side] * by_energy[j, side]
                masses[2 * side - 1] = if_wrong
                masses[2 * side] = leaving[side] * (
                    (1 - survival[0]) * if_wrong
                    + (survival[0] - survival[1]) * by_ack[i, MATCH] * by_energy[j, side]
                    + (survival[1] - survival[2]) * if_matched
                )
            _add_outcome(later, slope, masses, cells, offsets, work, out)


@kernel(fastmath=True)
def solve_level(
    log_survival: Floats,
    leaving: Floats,
    timing: Ints,
    by_ack: Floats,
    by_energy: Floats,
    outcomes: Ints,
    action_loss: Floats,
    direct_actions: int,
    false_alarm_loss: float,
    allowance: Floats,
) -> None:
    """Fill ``allowance[age, mode, option, over, under]``: the most expected loss at which to take the option.

    ``action_loss[age, action]`` holds the loss of an action for a unit mass in each of the three classes.
    ``outcomes[action]`` counts the rows of ``by_ack[action]`` and ``by_energy[action]`` in use.
    Actions from ``direct_actions`` on begin with a gap, and are open only while sending.
    """
    ages, actions, size = len(action_loss), len(timing), len(ODDS)
    value = np.zeros((ages + 1, 2, size, size))
    ahead = np.empty((actions, size, size))
    survival = np.empty(3)
    for age in range(ages - 1, -1, -1):
        for action in range(actions):
            for stage in range(3):
                survival[stage] = math.exp(log_survival[age + timing[action, stage]] - log_survival[age])
            later = value[min(age + timing[action, LASTS], ages), timing[action, NEXT_MODE]]
            acks, energies = by_ack[action, : outcomes[action, 0]], by_energy[action, : outcomes[action, 1]]
            # Once sure of a change, all that is left to pay is the gap in which to hear the new level.
            slope = float(timing[SENDING, LASTS]) if timing[action, NEXT_MODE] == SENDING else 0.0
            _continuation(later, slope, survival, leaving, acks, energies, ahead[action])
        loss = action_loss[age]
        for mode in (LISTENING, SENDING):
            for x in range(size):
                for y in range(size):
                    listen = ahead[mode, x, y] + timing[mode, LASTS] * (1 + ODDS[x] + ODDS[y])
                    best = listen
                    for action in range(FIRST_OPTION, actions if mode == SENDING else direct_actions):
                        now = (
                            loss[action, MATCH] + loss[action, OVER] * ODDS[x] + loss[action, UNDER] * ODDS[y]
                        )
                        best = min(best, now + ahead[action, x, y])
                        if age < len(allowance):
                            allowance[age, mode, action - FIRST_OPTION, x, y] = listen - ahead[action, x, y]
                    value[age, mode, x, y] = best
        # Deciding that the level has changed ends this dwell's losses, and costs extra only if it had not.
        giving_up = value[age, LISTENING, 0, 0] + false_alarm_loss
        for x in range(size):
            for y in range(size):
                value[age, LISTENING, x, y] = min(value[age, LISTENING, x, y], giving_up)


@brief_kernel(fastmath=True)
def _dot(left: Floats, right: Floats) -> float:
    total = 0.0
    for i in range(len(left)):
        total += left[i] * right[i]
    return total


@brief_kernel(fastmath=True)
def _mean(by_state: Floats, belief: Floats) -> float:
    total, ages = 0.0, belief.shape[1]
    for k in range(len(belief)):
        total += _dot(belief[k], by_state[k * ages :])
    return total


@brief_kernel(fastmath=True)
def choose(
    belief: Floats,
    level_posterior: Floats,
    likeliest: int,
    too_much: Floats,
    plan_ages: Floats,
    allowance: Floats,
    losses: Floats,
    mode: int,
    option_count: int,
    overpower_weight: float,
) -> tuple[int, int]:
    """The option with most allowance to spare and the level to send it at, or (-1, -1) to listen.

    The loss of the burst itself comes from the whole belief: ``losses[option, level]`` holds, for each
    state, the expected slots lost and the expected slots of overpower.
    """
    matched = level_posterior[likeliest]
    over = _dot(too_much[likeliest], level_posterior)
    x, x_offset = _locate(over / matched)
    y, y_offset = _locate(max(1 - matched - over, 0.0) / matched)
    mean_age = int(_dot(belief[likeliest], plan_ages[likeliest]) / matched + 0.5)
    age = min(max(mean_age, 0), allowance.shape[1] - 1)  # no index is checked here, not even one from a NaN
    best_option, best_level, best_spare = -1, -1, 0.0
    for option in range(option_count):
        grid = allowance[likeliest, age, mode, option]
        low = grid[x, y] + y_offset * (grid[x, y + 1] - grid[x, y])
        high = grid[x + 1, y] + y_offset * (grid[x + 1, y + 1] - grid[x + 1, y])
        allowed = matched * (low + x_offset * (high - low))
        for level in range(len(level_posterior)):
            if level == likeliest or too_much[likeliest, level]:
                loss = losses[option, level]
                spare = allowed - _mean(loss[0], belief) - overpower_weight * _mean(loss[1], belief)
                if spare > best_spare:
                    best_option, best_level, best_spare = option, level, spare
    return best_option, best_level
