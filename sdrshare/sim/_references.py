"""Four simple ways to share the band, against which the engine is measured. They are told the truth."""

import math
from collections import deque
from typing import Literal, Protocol

import numpy as np

from sdrshare._messages import Burst
from sdrshare.settings import Config
from sdrshare.sim._world import World
from sdrshare.sim.links import PAGE_SLOTS, Feedback
from sdrshare.sim.primary import Timeline, to_db

ReferenceName = Literal["listen_before_talk", "fixed_power", "best_fixed_power", "all_knowing"]
REFERENCE_NAMES: tuple[ReferenceName, ...] = (
    "listen_before_talk",
    "fixed_power",
    "best_fixed_power",
    "all_knowing",
)

# Keeps a burst at the ideal power from crossing it by rounding.
_ROUNDING_DB = 1e-6


class SecondaryUser(Protocol):
    """What the simulator needs of an engine."""

    def step(self, energy: float) -> Burst | None: ...

    def feedback(self, message: Feedback, /) -> object: ...


def make_reference(name: ReferenceName, world: World, config: Config, slots: int) -> SecondaryUser:
    match name:
        case "listen_before_talk":
            return _ListenBeforeTalk(world, config)
        case "fixed_power":
            return _FixedPower(world, config, _safe_at_every_level_mw(world))
        case "best_fixed_power":
            return _FixedPower(
                world, config, _most_within_budget_mw(world, config.power.outage_budget, slots)
            )
        case "all_knowing":
            return _AllKnowing(world, config)


def _safe_at_every_level_mw(world: World) -> float:
    """The most that is safe throughout the scenario, unfaded, at every level that tolerates anything."""
    limits_mw = [
        world.links.tolerated_mw(level) / stage.cross_gain
        for stage in world.truth.stages
        for level in stage.levels
    ]
    return min((limit for limit in limits_mw if limit > 0), default=0.0)


def _most_within_budget_mw(world: World, budget: float, slots: int) -> float:
    """The highest steady power whose outage over the scored slots of this very run is within ``budget``.

    If the budget allows k outages, that is the (k + 1)th lowest of the active slots' harmless powers.
    """
    timeline = Timeline(world.truth.scenario, world.seed)
    lowest_mw, active_slots, kept = np.empty(0), 0, math.floor(budget * slots) + 1
    for start_slot in range(0, slots, PAGE_SLOTS):
        levels = timeline.take(min(PAGE_SLOTS, slots - start_slot))
        counts = (levels > 0) & (start_slot + np.arange(len(levels)) >= world.steady_from_slot)
        active_slots += int(counts.sum())
        lowest_mw = np.append(lowest_mw, world.links.states(start_slot, levels).harmless_mw()[counts])
        if len(lowest_mw) > 2 * kept:
            lowest_mw = np.partition(lowest_mw, kept)[:kept]
    allowed = math.floor(budget * active_slots)
    return float(np.sort(lowest_mw)[allowed]) if allowed < len(lowest_mw) else math.inf


class _Reference:
    """A reference scheme with the engine's block length, lead and guard slots."""

    def __init__(self, world: World, config: Config) -> None:
        self._world = world
        self._block_slots = config.access.block_slots
        self._lead_slots = config.access.lead_slots or 0
        self._guard_slots = config.access.guard_slots or 0
        self._max_dbm = config.power.max_dbm
        self._slot = -1
        self._free_from_slot = 0
        self._sent = 0

    def step(self, energy: float) -> Burst | None:
        self._slot += 1
        start_slot = self._slot + 1 + self._lead_slots
        choice = self._choose(energy, start_slot) if start_slot >= self._free_from_slot else None
        if choice is None:
            return None
        level, power_dbm = choice
        truth = self._world.truth
        index = truth.stage_at(start_slot).levels.index(level)
        self._free_from_slot = start_slot + self._block_slots
        self._sent += 1
        level_power = truth.mean_energies(start_slot)[index]
        return Burst(self._sent, start_slot, self._block_slots, index, level_power, power_dbm)

    def feedback(self, message: Feedback, /) -> bool:
        return False

    def _choose(self, energy: float, start_slot: int) -> tuple[float, float] | None:
        """The level to send for and the power in dBm, or None to stay silent."""
        raise NotImplementedError

    def _capped_dbm(self, tolerated_mw: float) -> float:
        return min(to_db(tolerated_mw) - _ROUNDING_DB, self._max_dbm)


class _AllKnowing(_Reference):
    """Sends every whole block that fits within a dwell, at the ideal power."""

    def _choose(self, energy: float, start_slot: int) -> tuple[float, float] | None:
        table = self._world.slot_table
        span = table.span(start_slot, self._block_slots)
        levels, tolerated_mw = table.levels[span], min(table.tolerated_mw[span])
        if tolerated_mw == 0 or levels.count(levels[0]) < len(levels):
            return None
        return levels[0], self._capped_dbm(tolerated_mw)


class _FixedPower(_Reference):
    """Always on, at one power."""

    def __init__(self, world: World, config: Config, safe_mw: float) -> None:
        super().__init__(world, config)
        self._safe_mw = safe_mw

    def _choose(self, energy: float, start_slot: int) -> tuple[float, float] | None:
        if self._safe_mw == 0:
            return None
        weakest = next((level for level in self._world.truth.stage_at(start_slot).levels if level > 0), 0.0)
        return weakest, self._capped_dbm(self._safe_mw)


class _ListenBeforeTalk(_Reference):
    """An energy detector: one block at full power whenever the latest slots sensed look idle."""

    def __init__(self, world: World, config: Config) -> None:
        super().__init__(world, config)
        self._settings = world.truth.scenario.listen_before_talk
        self._heard: deque[float] = deque(maxlen=self._settings.listen_slots)

    def _choose(self, energy: float, start_slot: int) -> tuple[float, float] | None:
        truth = self._world.truth
        is_blanked = self._sent and self._slot < self._free_from_slot + self._guard_slots
        if is_blanked or any(truth.stage_at(slot).levels[0] for slot in (self._slot, start_slot)):
            return None
        self._heard.append(energy)
        idle, weakest, *_ = *truth.mean_energies(self._slot), math.inf
        threshold = idle + self._settings.threshold * (weakest - idle)
        if len(self._heard) < self._settings.listen_slots or sum(self._heard) > threshold * len(self._heard):
            return None
        self._heard.clear()
        return 0.0, self._max_dbm
