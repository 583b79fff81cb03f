"""What reaches our antenna from the primary in each slot: its level, faded, and any impulse."""

import math
from dataclasses import dataclass

import numpy as np

from sdrshare._arrays import Floats
from sdrshare.settings import SensingSettings
from sdrshare.sim._streams import Stream, generator
from sdrshare.sim.primary._fading import link_fading, shadowing
from sdrshare.sim.primary._timeline import Timeline
from sdrshare.sim.primary._truth import Truth, from_db

USUAL_SLOT_S = SensingSettings().slot_s


@dataclass(frozen=True)
class Arrivals:
    """One row for each slot. ``snrs`` and ``impulses`` have a column for each slot combined into it."""

    levels: Floats
    noise: Floats
    # Linear, over the noise.
    snrs: Floats
    impulses: Floats


class Channel:
    """``slot_s`` is the length of a slot before any are combined. Each node has draws of its own."""

    def __init__(
        self, truth: Truth, seed: int, combine_slots: int = 1, slot_s: float = USUAL_SLOT_S, node: int = 0
    ) -> None:
        sensor = truth.scenario.sensor
        self._slot_s = slot_s
        self._slow_fading = link_fading(
            truth.scenario.sense_fading, generator(seed, Stream.SENSE_FADING, node)
        )
        self._noise_wander = shadowing(
            sensor.noise_wander_db, sensor.noise_wander_s, generator(seed, Stream.NOISE_WANDER, node)
        )
        self._deaf_from_slot = math.inf if node or sensor.deaf_from_slot is None else sensor.deaf_from_slot
        self._truth = truth
        self._combine_slots = combine_slots
        self._timeline = Timeline(truth.scenario, seed)
        self._fading_random = generator(seed, Stream.FADING, node)
        self._impulse_random = generator(seed, Stream.IMPULSES, node)
        self._slot = 0
        self._latest_fade = 1.0

    def take(self, slots: int) -> Arrivals:
        levels = self._timeline.take(slots)
        shape = (slots, self._combine_slots)
        fades = self._fades(self._slot * self._combine_slots, math.prod(shape)).reshape(shape)
        sensor = self._truth.scenario.sensor
        impulses = (self._impulse_random.random(shape) < sensor.impulse_share) * from_db(sensor.impulse_db)
        numbers = np.arange(self._slot, self._slot + slots)
        times_s = np.asarray((self._slot * self._combine_slots + np.arange(fades.size)) * self._slot_s)
        fades *= self._slow_fading(times_s).reshape(shape)
        fades[numbers >= self._deaf_from_slot] = 0.0
        wander = self._noise_wander(times_s[:: self._combine_slots])
        noise = self._truth.noise * self._truth.gains(numbers) * wander
        self._slot += slots
        snrs = self._truth.snr_per_level * levels[:, None] * fades
        return Arrivals(levels, noise, snrs / wander[:, None], impulses / wander[:, None])

    def _fades(self, first: int, count: int) -> Floats:
        """|h|² = |√K + g|² / (K + 1) with g ~ CN(0, 1), so of mean 1. Shape (count,); constant in a block."""
        fading = self._truth.scenario.fading
        if fading.kind == "none":
            return np.ones(count)
        k_factor = from_db(fading.k_factor_db) if fading.kind == "rician" else 0.0
        opens_block = np.arange(first, first + count) % fading.block_slots == 0
        scattered = self._fading_random.standard_normal((np.count_nonzero(opens_block), 2)) * math.sqrt(0.5)
        fresh = ((scattered[:, 0] + math.sqrt(k_factor)) ** 2 + scattered[:, 1] ** 2) / (k_factor + 1)
        blocks = np.append(self._latest_fade, fresh)
        self._latest_fade = float(blocks[-1])
        return np.asarray(blocks[np.cumsum(opens_block)])
