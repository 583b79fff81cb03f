"""What a scenario implies at each slot, whatever the seed: its levels, our gain, and their mean energies.

Throughout the simulator a level is the primary's transmit power as the scenario writes it; 0 is idle.
"""

import math
from bisect import bisect_right
from dataclasses import dataclass

import numpy as np

from sdrshare._arrays import Floats, Ints
from sdrshare.sim._scenario import Scenario
from sdrshare.sim.primary._quantiser import quantised_energy


def from_db(decibels: float) -> float:
    return math.pow(10.0, decibels / 10)


def to_db(ratio: float) -> float:
    return 10 * math.log10(ratio)


def rank(level: float) -> float:
    """Orders levels by the power that they allow us: the weakest active one first, idle last."""
    return level or math.inf


@dataclass(frozen=True)
class Stage:
    """The time from one scripted change to the next."""

    start_slot: int
    levels: tuple[float, ...]
    # Linear, relative to the cross gains at the start.
    cross_gain: float


class Truth:
    def __init__(self, scenario: Scenario) -> None:
        self.scenario = scenario
        self.stages = _stages(scenario)
        self._stage_starts = [stage.start_slot for stage in self.stages]
        primary = scenario.primary
        active = [level for level in primary.levels if level > 0]
        self.weakest_level = active[0] if active else 1.0
        use_mean = active and primary.snr_of == "mean"
        reference_level = sum(active) / len(primary.levels) if use_mean else self.weakest_level
        self.snr_per_level = from_db(primary.snr_db) / reference_level
        self.noise = from_db(scenario.sensor.noise_dbfs)
        self._latest_key: tuple[int, float] | None = None
        self._latest_energies: list[float] = []

    def stage_at(self, slot: int) -> Stage:
        return self.stages[bisect_right(self._stage_starts, slot) - 1]

    def cross_gains(self, slots: Ints) -> Floats:
        by_stage = np.array([stage.cross_gain for stage in self.stages])
        return by_stage[np.searchsorted(self._stage_starts, slots, side="right") - 1]

    def gains(self, slots: Ints) -> Floats:
        """Our receiver's linear power gain, which scales noise and signal alike."""
        drift = self.scenario.drift
        progress = np.clip((slots - drift.start_slot) / drift.slots, 0, 1)
        return np.asarray(10 ** (drift.gain_db * progress / 10))

    def mean_energy(self, level: float, gain: float = 1.0) -> float:
        noise = self.noise * gain
        signal = noise * self.snr_per_level * level
        if self.scenario.sensor.format == "cf32":
            return noise + signal
        if self.scenario.primary.waveform == "psk":
            return quantised_energy(signal, noise)
        return quantised_energy(0.0, noise + signal)

    def mean_energies(self, slot: int) -> list[float]:
        """The mean energy (linear) of each level that the primary has at ``slot``, ascending."""
        stage, drift = self.stage_at(slot), self.scenario.drift
        gain_db = 0.0
        if drift.gain_db:
            gain_db = round(drift.gain_db * min(max((slot - drift.start_slot) / drift.slots, 0), 1), 3)
        if self._latest_key != (stage.start_slot, gain_db):
            self._latest_key = (stage.start_slot, gain_db)
            self._latest_energies = [self.mean_energy(level, from_db(gain_db)) for level in stage.levels]
        return self._latest_energies

    def nearest_level(self, energy: float, slot: int) -> float:
        """The true level that a learned level of this mean energy stands for."""
        energies = self.mean_energies(slot)
        above = bisect_right(energies, energy)
        if above == len(energies) or (above and energy * energy < energies[above - 1] * energies[above]):
            above -= 1
        return self.stage_at(slot).levels[above]


def _stages(scenario: Scenario) -> list[Stage]:
    stages = [Stage(0, scenario.primary.levels, 1.0)]
    for change in scenario.changes:
        cross_gain = stages[-1].cross_gain * from_db(change.cross_gain_change_db)
        stages.append(Stage(change.slot, change.levels or stages[-1].levels, cross_gain))
    return stages
