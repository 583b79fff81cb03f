"""The simulated band in real time: each slot's IQ is handed over when its last sample would have come."""

import time

from sdrshare._arrays import Iq
from sdrshare.sensing import Chunk
from sdrshare.settings import SensingSettings
from sdrshare.sim.links import Leakage
from sdrshare.sim.primary import Truth, Waveform

# A reader this far behind loses samples, as it would with a radio, and the primary keeps its pace.
_BUFFER_S = 0.5


class Broadcast:
    def __init__(self, truth: Truth, sensing: SensingSettings, seed: int) -> None:
        sensor = truth.scenario.sensor
        self.sample_rate_hz = sensor.slot_samples / sensing.single_slot_s
        self.slot_samples = sensor.slot_samples * sensing.combine_slots
        self.slot_s = sensing.slot_s
        self.leakage = Leakage(sensor)
        self.counters = {"overflows": 0, "lost_samples": 0}
        # The next slot to hand over, and the monotonic time at which slot 0 began.
        self.slot = 0
        self.origin_s = time.monotonic()
        self._waveform = Waveform(truth, seed, sensing.combine_slots, sensing.single_slot_s)
        self._prepared: Iq | None = None
        self._lost_slots = 0

    def start(self) -> None:
        """The next slot begins now."""
        self.origin_s = time.monotonic() - self.slot * self.slot_s

    def read(self, timeout_s: float) -> Chunk | None:
        if self._prepared is None:
            self._drop_backlog()
            self._prepared = self._waveform.next_slot(self.leakage.at(self.slot))
        wait_s = self.origin_s + (self.slot + 1) * self.slot_s - time.monotonic()
        if wait_s > 0:
            time.sleep(min(wait_s, timeout_s))
        if wait_s > timeout_s:
            return None
        chunk = Chunk(self._prepared, self._lost_slots * self.slot_samples)
        self._prepared, self._lost_slots = None, 0
        self.slot += 1
        return chunk

    def _drop_backlog(self) -> None:
        behind_slots = int((time.monotonic() - self.origin_s) / self.slot_s) - self.slot
        if behind_slots * self.slot_s <= _BUFFER_S:
            return
        self._waveform.skip(behind_slots)
        self.slot += behind_slots
        self._lost_slots = behind_slots
        self.counters["overflows"] += 1
        self.counters["lost_samples"] += behind_slots * self.slot_samples
