"""Bursts, as they leak into a node's receiver: its own, or the other node's."""

from collections import deque

from sdrshare.sim._scenario import SensorSettings
from sdrshare.sim.primary import from_db


class Leakage:
    """One thread may ``add`` while another asks."""

    def __init__(self, sensor: SensorSettings) -> None:
        self._sensor = sensor
        self._spans: deque[tuple[int, int, float]] = deque()

    def add(self, start_slot: int, slots: int, power_dbm: float) -> None:
        end_slot = start_slot + slots + self._sensor.leakage_tail_slots
        self._spans.append((start_slot, end_slot, from_db(power_dbm + self._sensor.leakage_db)))

    def at(self, slot: int) -> float:
        """The power over the noise. Slots are asked for in order."""
        spans = self._spans
        while spans and spans[0][1] <= slot:
            spans.popleft()
        return spans[0][2] if spans and spans[0][0] <= slot else 0.0
