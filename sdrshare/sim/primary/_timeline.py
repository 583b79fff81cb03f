"""Which level the primary is at in each slot. It depends on the scenario and the seed alone."""

from collections import deque
from typing import Protocol

import numpy as np

from sdrshare._arrays import Floats
from sdrshare.sim._scenario import Scenario
from sdrshare.sim._streams import Stream, generator, scalar_generator


class LevelStream(Protocol):
    def take(self, slots: int) -> Floats:
        """The levels of the next slots."""


class Timeline:
    """An endless LevelStream. How many slots are taken at a time changes nothing."""

    def __init__(self, scenario: Scenario, seed: int) -> None:
        self._primary = scenario.primary
        self._levels = scenario.primary.levels
        self._changes = deque(scenario.changes)
        self._level_random = scalar_generator(seed, Stream.LEVELS)
        self._dwell_random = generator(seed, Stream.DWELLS)
        self._slot = 0
        self._begin_dwell(self._pick(self._levels))

    def take(self, slots: int) -> Floats:
        end = self._slot + slots
        levels, lengths = [], []
        while self._slot < end:
            self._move_on_if_due()
            until = min(end, self._dwell_end, self._changes[0].slot if self._changes else end)
            levels.append(self._level)
            lengths.append(until - self._slot)
            self._slot = until
        return np.repeat(np.array(levels, dtype=np.float64), np.array(lengths, dtype=np.int64))

    def _move_on_if_due(self) -> None:
        if self._changes and self._changes[0].slot == self._slot:
            change = self._changes.popleft()
            self._levels = change.levels or self._levels
            if change.jump_to is not None:
                self._begin_dwell(change.jump_to)
        if self._slot == self._dwell_end or self._level not in self._levels:
            self._begin_dwell(self._next_level())

    def _next_level(self) -> float:
        if self._primary.order == "cycle":
            return next((level for level in self._levels if level > self._level), self._levels[0])
        return self._pick(tuple(level for level in self._levels if level != self._level) or self._levels)

    def _pick(self, levels: tuple[float, ...]) -> float:
        return levels[int(self._level_random.random() * len(levels))]

    def _begin_dwell(self, level: float) -> None:
        self._level = level
        self._dwell_end = self._slot + self._draw_dwell(self._primary.mean_dwell_slots(level))

    def _draw_dwell(self, mean_slots: float) -> int:
        match self._primary.dwell:
            case "fixed":
                return round(mean_slots)
            case "geometric":
                return int(self._dwell_random.geometric(1 / mean_slots))
            case "uniform":
                shortest, longest = self._primary.dwell_range_slots
                return int(self._dwell_random.integers(shortest, longest + 1))
            case "poisson":
                return int(self._dwell_random.poisson(mean_slots)) or self._draw_dwell(mean_slots)
