"""What reaches our antenna from the primary in each slot: its level, faded, and any impulse."""

import math
from dataclasses import dataclass

import numpy as np

from sdrshare._arrays import Floats
from sdrshare.sim._streams import Stream, generator
from sdrshare.sim.primary._timeline import Timeline
from sdrshare.sim.primary._truth import Truth, from_db


@dataclass(frozen=True)
class Arrivals:
    """One row for each slot. ``snrs`` and ``impulses`` have a column for each slot combined into it."""

    levels: Floats
    noise: Floats
    # Linear, over the noise.
    snrs: Floats
    impulses: Floats


class Channel:
    def __init__(self, truth: Truth, seed: int, combine_slots: int = 1) -> None:
        self._truth = truth
        self._combine_slots = combine_slots
        self._timeline = Timeline(truth.scenario, seed)
        self._fading_random = generator(seed, Stream.FADING)
        self._impulse_random = generator(seed, Stream.IMPULSES)
        self._slot = 0
        self._latest_fade = 1.0

    def take(self, slots: int) -> Arrivals:
        levels = self._timeline.take(slots)
        shape = (slots, self._combine_slots)
        fades = self._fades(self._slot * self._combine_slots, math.prod(shape)).reshape(shape)
        sensor = self._truth.scenario.sensor
        impulses = (self._impulse_random.random(shape) < sensor.impulse_share) * from_db(sensor.impulse_db)
        noise = self._truth.noise * self._truth.gains(np.arange(self._slot, self._slot + slots))
        self._slot += slots
        snrs = self._truth.snr_per_level * levels[:, None] * fades
        return Arrivals(levels, noise, snrs, np.asarray(impulses, dtype=np.float64))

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
