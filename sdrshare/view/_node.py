"""What the dashboard remembers of one daemon."""

import math
import threading
from collections import deque
from typing import Any

import msgspec
import numpy as np

from sdrshare._wire import BurstEvent, SlotsEvent, SpectrumEvent, StatusEvent
from sdrshare.view._live_waterfall import Spectrum, live_waterfall
from sdrshare.view._thin import thin

QUIET_AFTER_S = 3.0
HISTORY_S = 120.0
_UNSURE_S = 0.25
_NO_LEVEL = -1
_COLUMNS = 1000
# Bounds on memory for very short slots, which fill the history sooner.
_MOST_SLOTS = 240_000
_MOST_BURSTS = 60_000
_MOST_REPORTS = 60_000
_MOST_SPECTRA = 2000

# A slot, a value in dB, and the group whose colour it takes.
_Sample = tuple[int, float, int]


class _Level(msgspec.Struct):
    id: int
    power_dbfs: float
    share: float
    dwell_slots: float
    dwell_is_pooled: bool = False


class Node:
    """Recent events, on the daemon's own clock of slots. One thread feeds it while others read."""

    def __init__(self, endpoint: str, name: str | None = None) -> None:
        self.endpoint = endpoint
        self._name = name
        self._lock = threading.Lock()
        self._heard_at_s: float | None = None
        self._status: StatusEvent | None = None
        self._levels: list[_Level] = []
        self._slot_s: float | None = None
        self._slots: deque[_Sample] = deque(maxlen=_MOST_SLOTS)
        self._bursts: deque[BurstEvent] = deque(maxlen=_MOST_BURSTS)
        self._sinr: deque[tuple[int, float]] = deque(maxlen=_MOST_REPORTS)
        self._spectra: deque[Spectrum] = deque(maxlen=_MOST_SPECTRA)
        self._band: SpectrumEvent | None = None
        self._sure_from_slot = 0.0

    def hear(self, topic: str, fields: dict[str, Any], now_s: float) -> None:
        """Take in one event. One that does not have its topic's fields is dropped."""
        with self._lock:
            try:
                if topic == "status":
                    self._hear_status(msgspec.convert(fields, StatusEvent, str_keys=True))
                elif topic == "slots":
                    self._hear_slots(msgspec.convert(fields, SlotsEvent))
                elif topic == "burst":
                    self._bursts.append(msgspec.convert(fields, BurstEvent))
                elif topic == "spectrum":
                    self._hear_spectrum(msgspec.convert(fields, SpectrumEvent))
            except msgspec.ValidationError:
                return
            self._heard_at_s = now_s

    def row(self, now_s: float) -> dict[str, Any]:
        """The node's row in the list. A node that has stopped publishing shows as "quiet"."""
        with self._lock:
            status, levels, heard_at_s = self._status, self._levels, self._heard_at_s
        row: dict[str, Any] = {"name": self._name or self.endpoint, "endpoint": self.endpoint}
        if status is None or heard_at_s is None:
            return row | {"state": "waiting", "reason": f"nothing heard yet from {self.endpoint}"}
        row |= msgspec.structs.asdict(status) | {"name": self._name or status.node or self.endpoint}
        row["levels"] = [
            msgspec.structs.asdict(level) | {"power_dbm": status.powers_dbm.get(level.id)} for level in levels
        ]
        if (silent_s := now_s - heard_at_s) > QUIET_AFTER_S:
            reason = f"nothing heard for {silent_s:.0f} s; it was {status.state}. Still trying to reach it"
            row |= {"state": "quiet", "reason": reason}
        return row

    def history(self, window_s: float) -> dict[str, Any]:
        """The last ``window_s`` as points to draw, in seconds before the newest slot."""
        with self._lock:
            slot_s, status = self._slot_s, self._status
            slots, bursts, reports = list(self._slots), list(self._bursts), list(self._sinr)
            band, spectra = self._band, list(self._spectra)
        if slot_s is None or status is None or not slots:
            return {"energy": [], "bursts": [], "sinr": []}
        now = slots[-1][0] + 1
        shown = range(now - math.ceil(window_s / slot_s), now)
        bursts = [burst for burst in bursts if burst.start_slot + burst.slots > shown.start]
        target_db = -math.inf if status.target_sinr_db is None else status.target_sinr_db
        sinr = [(slot, sinr_db, int(sinr_db < target_db)) for slot, sinr_db in reports]
        drawn: dict[str, Any] = {
            "energy": _strokes(
                _without_blanked(slots[-len(shown) :], bursts, status.guard_slots or 0), shown, slot_s
            ),
            "bursts": _burst_spans(bursts, now, slot_s),
            "sinr": _strokes(sinr, shown, slot_s),
        }
        waterfall = live_waterfall(band, spectra, bursts, shown, slot_s) if band and spectra else None
        return drawn | ({"waterfall": waterfall} if waterfall else {})

    def _hear_status(self, status: StatusEvent) -> None:
        self._levels = msgspec.convert(status.levels, list[_Level])
        if self._status and status.run != self._status.run:
            self._forget()
        self._status = status

    def _hear_slots(self, batch: SlotsEvent) -> None:
        if batch.slot_s <= 0:
            return
        if self._slots and batch.start_slot <= self._slots[-1][0]:
            self._forget()  # a restart whose first status we missed
        if batch.start_slot != (self._slots[-1][0] + 1 if self._slots else 0):
            # We missed events, so a burst that we know nothing of may lie on the slots to come.
            self._sure_from_slot = batch.start_slot + _UNSURE_S / batch.slot_s
        self._slot_s = batch.slot_s
        self._sinr.extend(batch.sinr)
        pairs = zip(batch.energies, batch.levels, strict=False)
        for slot, (energy, level) in enumerate(pairs, batch.start_slot):
            is_sure = slot >= self._sure_from_slot
            energy_db = 10 * math.log10(energy) if is_sure and energy and energy > 0 else math.nan
            self._slots.append((slot, energy_db, _NO_LEVEL if level is None else level))
        while self._slots and self._slots[0][0] < batch.start_slot - HISTORY_S / batch.slot_s:
            self._slots.popleft()

    def _hear_spectrum(self, event: SpectrumEvent) -> None:
        band = self._band
        if band and (event.start_slot < band.start_slot or len(event.powers_dbfs) != len(band.powers_dbfs)):
            self._spectra.clear()
        self._band = event
        self._spectra.append(Spectrum.of(event))

    def _forget(self) -> None:
        self._spectra.clear()
        self._slots.clear()
        self._bursts.clear()
        self._sinr.clear()
        self._sure_from_slot = 0.0


def _without_blanked(slots: list[_Sample], bursts: list[BurstEvent], guard_slots: int) -> list[_Sample]:
    """Drop the slots under our own bursts and their guard slots, where the receiver hears only us."""
    first, last = slots[0][0], slots[-1][0]
    blanked: set[int] = set()
    for burst in bursts:
        start, end = burst.start_slot - guard_slots, burst.start_slot + burst.slots + guard_slots
        blanked.update(range(max(start, first), min(end, last + 1)))
    return [sample for sample in slots if sample[0] not in blanked]


def _strokes(samples: list[_Sample], shown: range, slot_s: float) -> list[tuple[float, float, float, int]]:
    """(time, lowest, highest, group)."""
    table = np.array(samples, dtype=np.float64).reshape(-1, 3)
    slots, values, groups = table[table[:, 0] >= shown.start].T
    # Level ids only ever grow, and thinning takes memory for each number up to the largest.
    ids, indexes = np.unique(groups.astype(np.int64), return_inverse=True)
    strokes = thin(slots.astype(np.int64), values, indexes, _COLUMNS)
    times_s = (strokes.slot - shown.stop) * slot_s
    columns = (times_s.round(6), strokes.low.round(4), strokes.high.round(4), ids[strokes.group])
    return list(zip(*(column.tolist() for column in columns), strict=True))


def _burst_spans(bursts: list[BurstEvent], now: int, slot_s: float) -> list[tuple[float, float, float, int]]:
    """(start, end, power, level), with bursts that follow back to back at one power joined."""
    spans: list[tuple[int, int, float, int]] = []
    for burst in bursts:
        start, setting = burst.start_slot, (round(burst.power_dbm, 1), burst.level)
        if spans and spans[-1][1:] == (start, *setting):
            start = spans.pop()[0]
        spans.append((start, burst.start_slot + burst.slots, *setting))
    return [
        ((start - now) * slot_s, (end - now) * slot_s, power, level) for start, end, power, level in spans
    ]
