"""``sdrshare.simulate``: the command of that name, as a function."""

import numbers
import os
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sdrshare._errors import InputError
from sdrshare._trace import Trace
from sdrshare.model import Model
from sdrshare.sim import History, Scores, load_scenario
from sdrshare.sim import simulate as run

_MOST_SLOTS = 5_000_000


@dataclass(frozen=True)
class Simulation(Scores):
    """The result of `simulate`. Its scores are all those of ``sdrshare simulate --json``.

    Attributes:
        npla: The share of slots after Stage I that lay in a burst at the primary's level.
        rate: What our link carried, as a share of what an all-knowing transmitter would.
        outage: The share of the primary's active slots in which we pushed it below its target.
        model: The engine's last model, or None.
        counters: The engine's counts, such as ``policy_errors``.
        warnings: What went wrong, in words.
        arrays: Columns with an item for each slot, so that ``pandas.DataFrame(result.arrays)`` is a table:
            ``time_s``; ``energy``; ``power_dbm``, which is NaN while we are silent; ``level``, the id of the
            level that a burst was meant for, or -1; ``sinr_db``, the worst report of that slot, or NaN; and
            from the truth, ``true_level`` (counted from the weakest), ``tolerated_dbm``, ``matched`` and
            ``outage``.
    """

    seed: int
    slots: int
    steady_from_slot: int
    outage_budget: float
    over_budget: bool
    recovered: bool
    state: str
    reason: str
    model: Model | None = field(repr=False)
    counters: dict[str, int] = field(repr=False)
    warnings: list[str]
    arrays: dict[str, NDArray[Any]] = field(repr=False, compare=False)

    def to_dict(self) -> dict[str, float]:
        """Return the scores alone, as for one row of a table."""
        return Scores(**{name: getattr(self, name) for name in Scores.__dataclass_fields__}).to_dict()


def simulate(
    scenario: str | os.PathLike[str] | None = None,
    *,
    settings: Mapping[str, Any] | None = None,
    seed: int = 0,
    slots: int | None = None,
) -> Simulation:
    """Run the engine against a simulated primary in virtual time. The same arguments give the same result.

    Args:
        scenario: A scenario file, or the name of a shipped one. By default, the paper's setting.
        settings: Keys of the scenario and the engine, which override it, as in
            ``{"access": {"policy": "mine:Greedy"}}`` or ``{"primary.snr_db": -18}``.
        seed: A whole number, 0 or more.
        slots: The length of the run. By default the scenario's, or 20,000 slots after Stage I.

    Raises:
        InputError: If an argument or a setting is wrong, or a user's policy or learner cannot be loaded.
    """
    world, config = load_scenario(None if scenario is None else Path(scenario), settings=settings)
    _check_whole("seed", seed, 0, 2**63 - 1)
    slots = world.usual_run_slots(config.learning.slots) if slots is None else slots
    _check_whole("slots", slots, 1, _MOST_SLOTS)
    outcome = run(world, config, seed=int(seed), slots=int(slots), keep_trace=True)
    assert outcome.trace and outcome.history
    described = outcome.to_dict()
    facts = (
        "seed",
        "slots",
        "steady_from_slot",
        "outage_budget",
        "over_budget",
        "recovered",
        "state",
        "reason",
    )
    return Simulation(
        **asdict(outcome.scores),
        **{name: described[name] for name in facts},
        model=outcome.model,
        counters=outcome.counters,
        warnings=[*outcome.budget_warnings, *outcome.warnings],
        arrays=_arrays(outcome.trace, outcome.history),
    )


def _check_whole(name: str, value: object, least: int, most: int) -> None:
    if not (isinstance(value, numbers.Integral) and least <= int(value) <= most):
        raise InputError(f"{name} must be a whole number from {least} to {most:,}, got {value!r}")


def _arrays(trace: Trace, history: History) -> dict[str, NDArray[Any]]:
    count = len(trace.energies)
    power_dbm, sinr_db, level = np.full(count, np.nan), np.full(count, np.nan), np.full(count, -1)
    for burst in trace.bursts:
        span = slice(burst.start_slot, burst.start_slot + burst.slots)
        power_dbm[span], level[span] = burst.power_dbm, burst.level
    for report in trace.reports:
        if report.sinr_db is not None and report.start_slot is not None:
            span = slice(max(report.start_slot, 0), max(report.start_slot + report.slots, 0))
            sinr_db[span] = np.fmin(sinr_db[span], report.sinr_db)
    return {
        "time_s": np.arange(count) * trace.slot_s,
        "energy": trace.energies,
        "power_dbm": power_dbm,
        "level": level,
        "sinr_db": sinr_db,
        "true_level": history.true_levels,
        "tolerated_dbm": history.tolerated_dbm,
        "matched": history.matched,
        "outage": history.harmed,
    }
