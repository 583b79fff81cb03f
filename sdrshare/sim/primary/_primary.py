"""The primary as our receiver sees it: slot energies, from their exact law or measured from IQ."""

from typing import Protocol

import numpy as np

from sdrshare._arrays import Floats, Ints
from sdrshare.sensing import Chunk
from sdrshare.settings import SensingSettings
from sdrshare.sim._scenario import Scenario
from sdrshare.sim._streams import Stream, generator
from sdrshare.sim.primary._channel import USUAL_SLOT_S, Channel
from sdrshare.sim.primary._timeline import Timeline
from sdrshare.sim.primary._truth import Truth
from sdrshare.sim.primary._waveform import Waveform, occupied_subcarriers

_DRAWN_AT_ONCE = 4096


class Sensor(Protocol):
    def next_energy(self, leakage: float) -> float:
        """The next slot's energy. ``leakage`` is our own burst's power over the noise."""


def make_sensor(truth: Truth, sensing: SensingSettings, seed: int, node: int = 0) -> Sensor:
    """Quantising and DC removal act on samples, so they need IQ. Otherwise energies are drawn directly."""
    sensor = truth.scenario.sensor
    if sensor.samples == "iq" or sensor.format != "cf32" or sensing.remove_dc:
        return _MeasuredEnergies(truth, sensing, seed, node)
    return _DrawnEnergies(truth, sensing, seed, node)


def draw_energies(
    scenario: Scenario, slots: int, seed: int, *, combine_slots: int = 1, slot_s: float = USUAL_SLOT_S
) -> tuple[Floats, Ints, Floats]:
    """With no engine: the energies, each slot's index into the true levels, and those levels' mean energies.

    The levels are all that the scenario ever has, ascending, at the gain of the last slot.
    """
    truth = Truth(scenario)
    sensor = make_sensor(truth, SensingSettings(slot=slot_s, combine_slots=combine_slots), seed)
    energies = np.fromiter((sensor.next_energy(0.0) for _ in range(slots)), np.float64, slots)
    levels = levels_ever(truth)
    last_gain = float(truth.gains(np.array([slots - 1]))[0])
    means = np.array([truth.mean_energy(level, last_gain) for level in levels])
    return energies, np.searchsorted(levels, Timeline(scenario, seed).take(slots)).astype(np.int64), means


def levels_ever(truth: Truth) -> list[float]:
    return sorted({level for stage in truth.stages for level in stage.levels})


class _DrawnEnergies:
    """Exact for the primary in noise. An impulse or our own burst adds its mean energy."""

    def __init__(self, truth: Truth, sensing: SensingSettings, seed: int, node: int) -> None:
        self._scenario = truth.scenario
        self._channel = Channel(truth, seed, sensing.combine_slots, sensing.single_slot_s, node)
        self._random = generator(seed, Stream.NOISE, node)
        self._unoccupied_random = generator(seed, Stream.UNOCCUPIED_NOISE, node)
        # (energy, noise) of the slots to come, the next one last.
        self._drawn: list[tuple[float, float]] = []

    def next_energy(self, leakage: float) -> float:
        if not self._drawn:
            self._draw()
        energy, noise = self._drawn.pop()
        return energy + leakage * noise

    def _draw(self) -> None:
        arrivals = self._channel.take(_DRAWN_AT_ONCE)
        energies = arrivals.noise * (self._over_noise(arrivals.snrs) + arrivals.impulses).mean(axis=1)
        self._drawn = list(zip(energies[::-1].tolist(), arrivals.noise[::-1].tolist(), strict=True))

    def _over_noise(self, snrs: Floats) -> Floats:
        """Draw a slot's energy over the noise power for each linear SNR γ in ``snrs``, of any shape."""
        count = self._scenario.sensor.slot_samples
        if self._scenario.primary.waveform == "psk":
            # 2N X / σ² is non-central χ² with 2N degrees of freedom and non-centrality 2Nγ.
            return self._random.noncentral_chisquare(2 * count, 2 * count * snrs) / (2 * count)
        occupied = occupied_subcarriers(count)
        in_band = (1 + snrs * count / occupied) * self._random.standard_gamma(occupied, snrs.shape)
        return (in_band + self._unoccupied_random.standard_gamma(count - occupied, snrs.shape)) / count


class _MeasuredEnergies:
    def __init__(self, truth: Truth, sensing: SensingSettings, seed: int, node: int) -> None:
        from sdrshare.sensing import Slotter  # drawn energies need no numba

        slot_samples = truth.scenario.sensor.slot_samples
        self._waveform = Waveform(truth, seed, sensing.combine_slots, sensing.single_slot_s, node)
        self._slotter = Slotter(sensing, slot_samples / sensing.single_slot_s, slot_samples)

    def next_energy(self, leakage: float) -> float:
        return float(self._slotter.push(Chunk(self._waveform.next_slot(leakage)))[0])
