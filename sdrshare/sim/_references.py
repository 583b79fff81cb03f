"""Three simple ways to share the band, against which the engine is measured. They are told the truth."""

import math
from collections import deque
from typing import Literal, Protocol

from sdrshare._messages import Burst
from sdrshare.settings import Config
from sdrshare.sim._world import World
from sdrshare.sim.links import Feedback
from sdrshare.sim.primary import to_db

ReferenceName = Literal["listen_before_talk", "fixed_power", "all_knowing"]
REFERENCE_NAMES: tuple[ReferenceName, ...] = ("listen_before_talk", "fixed_power", "all_knowing")

# Keeps a burst at the ideal power from crossing it by rounding.
_ROUNDING_DB = 1e-6


class SecondaryUser(Protocol):
    """What the simulator needs of an engine."""

    def step(self, energy: float) -> Burst | None: ...

    def feedback(self, message: Feedback, /) -> object: ...


def make_reference(name: ReferenceName, world: World, config: Config) -> SecondaryUser:
    kinds = {"listen_before_talk": _ListenBeforeTalk, "fixed_power": _FixedPower, "all_knowing": _AllKnowing}
    return kinds[name](world, config)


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
    """Always on, at the most that is safe throughout the scenario at every level that tolerates anything."""

    def __init__(self, world: World, config: Config) -> None:
        super().__init__(world, config)
        limits_mw = [
            world.links.tolerated_mw(level) / stage.cross_gain
            for stage in world.truth.stages
            for level in stage.levels
        ]
        self._safe_mw = min((limit for limit in limits_mw if limit > 0), default=0.0)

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
