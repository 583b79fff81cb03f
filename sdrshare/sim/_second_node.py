"""A second engine near the same primary receivers. It starts later, and counts slots from its own start."""

import math

from msgspec.structs import replace

from sdrshare._messages import Burst, Sinr
from sdrshare.settings import Config
from sdrshare.sim._references import SecondaryUser
from sdrshare.sim._world import World
from sdrshare.sim.links import Leakage
from sdrshare.sim.primary import make_sensor

_NODE = 1


class Neighbour:
    def __init__(self, world: World, config: Config, user: SecondaryUser) -> None:
        settings, sensor = world.truth.scenario.second_node, world.truth.scenario.sensor
        self.user = user
        self._world = world
        self._start_slot = settings.start_slot or 0
        self._sensor = make_sensor(world.truth, config.sensing, world.seed, _NODE)
        self._own_leakage = Leakage(sensor)
        heard_db = -math.inf if settings.heard_db is None else settings.heard_db
        between = replace(sensor, leakage_db=heard_db, leakage_tail_slots=0)
        self._to_first, self._from_first = Leakage(between), Leakage(between)
        self._first_deaf_from_slot = math.inf if sensor.deaf_from_slot is None else sensor.deaf_from_slot

    def hear(self, burst: Burst) -> None:
        """Take a burst of the first node."""
        self._from_first.add(burst.start_slot, burst.slots, burst.power_dbm)

    def step(self, slot: int) -> float:
        """Play the slot just begun. Returns this node's power at the first one, over the noise."""
        messages = self._world.feedback_for(_NODE)
        energy = self._sensor.next_energy(self._own_leakage.at(slot) + self._from_first.at(slot))
        if slot < self._start_slot:
            return 0.0
        for message in messages:
            if not isinstance(message, Sinr) or message.start_slot is None:
                self.user.feedback(message)
            elif message.start_slot >= self._start_slot:
                self.user.feedback(replace(message, start_slot=message.start_slot - self._start_slot))
        if burst := self.user.step(energy):
            burst = replace(burst, start_slot=burst.start_slot + self._start_slot)
            self._world.hear(burst, _NODE)
            for leakage in (self._own_leakage, self._to_first):
                leakage.add(burst.start_slot, burst.slots, burst.power_dbm)
        heard = self._to_first.at(slot)
        return heard if slot < self._first_deaf_from_slot else 0.0
