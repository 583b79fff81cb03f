"""Listens before the daemon starts, to choose its slot from what it hears."""

import logging
import math
import time
from functools import partial

import numpy as np
from msgspec.structs import replace

from sdrshare._arrays import Floats
from sdrshare.daemon._learner import LearnerProcess
from sdrshare.daemon._orders import Orders
from sdrshare.daemon._radio import Radio
from sdrshare.daemon._reader import HeardEnough, SourceReader
from sdrshare.learning import SlotChoice, choose_slot
from sdrshare.radio import StreamInfo
from sdrshare.sensing import Chunk, Slotter, finest_slot_samples
from sdrshare.settings import Config

_log = logging.getLogger(__name__)

# The slot loop cannot hold a much shorter one.
_SHORTEST_SLOT_S = 0.00025
_FIRST_TRY_S, _LAST_TRY_S = 2.0, 32.0
# A few dwells say little of the rest, so listen on until there are this many.
_LEAST_DWELLS = 15
_LONGEST_SILENCE_S = 10.0
_POLL_S = 0.05


class SlotProbe(SourceReader):
    """It opens no transmitter. It tries after 2 s, and again each time that it has heard twice as much."""

    def __init__(self, config: Config, orders: Orders, learner: LearnerProcess) -> None:
        config = replace(config, transmitter=replace(config.transmitter, kind="none"))
        self.radio = Radio(config, orders)
        super().__init__(config, self.radio, orders)
        self._learner = learner
        self._slotter: Slotter
        self._energies: list[Floats] = []
        self._heard_s = self._opened_s = 0.0
        self._tried_s = _FIRST_TRY_S / 2
        self._is_trying = False
        self._choice: SlotChoice | None = None

    def choose(self) -> float | None:
        """The slot in seconds, or None if it heard no levels."""
        self.run()
        if not self._is_sure and self._tried_s < _LAST_TRY_S and self._energies:  # the source has ended
            self._await_answer()
            self._try()
        self._await_answer()
        if self._choice is None or not self._choice.has_levels:
            return None
        slot_s = self._choice.factor * self._slotter.slot_s
        _log.info("chose a slot of %.4g ms, as %s", 1e3 * slot_s, self._choice.reason)
        return slot_s

    @property
    def _is_sure(self) -> bool:
        choice = self._choice
        if choice is None or not choice.has_levels:
            return False
        dwells = sum(level.share / level.dwell_slots for level in choice.model.levels) * choice.model.slots
        return dwells >= _LEAST_DWELLS

    def _begin(self, info: StreamInfo) -> None:
        self._opened_s = time.monotonic()
        sensing, rate_hz = self._config.sensing, info.sample_rate_hz
        least_samples = math.ceil(_SHORTEST_SLOT_S * rate_hz - 1e-6)
        self._slotter = Slotter(sensing, rate_hz, max(least_samples, finest_slot_samples(sensing, rate_hz)))

    def _emit(self, chunk: Chunk, is_live: bool) -> None:
        energies = self._slotter.push(chunk)
        if self._heard_s < 2 * _LAST_TRY_S and (len(chunk.samples) or self._energies):
            self._energies.append(energies)
            self._heard_s += len(energies) * self._slotter.slot_s
        if self._has_answer():
            if self._is_sure or self._tried_s >= _LAST_TRY_S:
                raise HeardEnough
            if self._heard_s >= 2 * self._tried_s:
                self._try()

    def _fill_gap(self, now_s: float) -> None:
        """Called while no samples come. The daemon proper then says so, and goes on trying."""
        super()._fill_gap(now_s)
        if not self._energies and time.monotonic() - self._opened_s > _LONGEST_SILENCE_S:
            raise HeardEnough

    def _try(self) -> None:
        self._tried_s, self._is_trying = self._heard_s, True
        self._learner.submit(partial(choose_slot, np.concatenate(self._energies)), 0)

    def _has_answer(self) -> bool:
        if self._is_trying and (answer := self._learner.poll(0)) is not None:
            self._is_trying = False
            self._choice = answer if isinstance(answer, SlotChoice) else self._choice
        return not self._is_trying

    def _await_answer(self) -> None:
        while not (self._has_answer() or self._orders.stop):
            self.heartbeat.beat("choosing the slot", math.inf)  # the learner has a deadline of its own
            time.sleep(_POLL_S)
