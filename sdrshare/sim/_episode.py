"""A simulation that stops at each decision, for an agent to make it."""

import math
from collections.abc import Callable

from sdrshare._messages import Burst
from sdrshare.access import View
from sdrshare.engine import HostedEngine
from sdrshare.settings import Config
from sdrshare.sim._scenario import Scenario
from sdrshare.sim._world import World
from sdrshare.sim.links import Leakage
from sdrshare.sim.primary import Timeline, Truth, from_db, make_sensor


class Episode:
    """``config`` names a user's policy, which is never called: the caller answers in its place."""

    def __init__(self, scenario: Scenario, config: Config, seed: int, slots: int) -> None:
        truth = Truth(scenario)
        self.world = World(
            truth, config, Timeline(scenario, seed), seed, scenario.scored_from_slot(config.learning.slots)
        )
        self._sensor, self._leakage = make_sensor(truth, config.sensing, seed), Leakage(scenario.sensor)
        self._engine = HostedEngine(config)
        self._engine.run_policy_by(self._note_view)
        self._slots = slots
        self._view: View | None = None
        self._answer: int | None = None

    def next_view(self) -> View | None:
        """Run until the engine asks for a decision. None once the slots have run out."""
        world, engine, self._view = self.world, self._engine, None
        while self._view is None and world.slot < self._slots:
            for message in world.begin_slot():
                engine.feedback(message)
            engine.step(self._sensor.next_energy(self._leakage.at(world.slot - 1)))
        return self._view

    def send(self, level: int) -> tuple[float, int]:
        """Answer the last view. Returns the burst's bit/s/Hz, summed over slots, and its slots of outage."""
        self._answer = level
        burst, self._answer = self._engine.decide_again(), None
        if burst is None:
            return 0.0, 0
        self.world.hear(burst)
        self._leakage.add(burst.start_slot, burst.slots, burst.power_dbm)
        return self._worth(burst)

    def _note_view(self, decide: Callable[[View], object], view: View) -> int | None:
        self._view = view
        return self._answer

    def _worth(self, burst: Burst) -> tuple[float, int]:
        table, power_mw = self.world.slot_table, from_db(burst.power_dbm)
        span = table.span(burst.start_slot, burst.slots)
        bits = sum(
            math.log2(1 + self.world.links.secondary_sinr(power_mw, level)) for level in table.levels[span]
        )
        may_harm = power_mw > min(table.tolerated_mw[span])
        return bits, int(table.outages(span).sum()) if may_harm else 0
