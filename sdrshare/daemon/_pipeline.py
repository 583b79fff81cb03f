"""Builds the chain from source to slot loop. Importing this is slow, so a thread does it."""

import logging
import sys
from pathlib import Path
from typing import Any

import msgspec

from sdrshare.daemon._capture import Capture, Stream
from sdrshare.daemon._data_input import DataInput
from sdrshare.daemon._memory import shed_compiler_memory
from sdrshare.daemon._orders import Orders
from sdrshare.daemon._policy_thread import PolicyThread
from sdrshare.daemon._radio import Radio
from sdrshare.daemon._reader import stream_settings
from sdrshare.daemon._slot_loop import SlotLoop
from sdrshare.daemon._slot_queue import SlotQueue
from sdrshare.daemon.state import StateFile
from sdrshare.daemon.telemetry import Events, LatencyHistogram
from sdrshare.engine import Snapshot, Worker, warm_up_engine
from sdrshare.model import Model, slot_mismatch
from sdrshare.radio import Source, calibration_offset_db
from sdrshare.runlog import LoggedEngine, LogWriter
from sdrshare.sensing import warm_up_sensing
from sdrshare.settings import Config

_log = logging.getLogger(__name__)

# How long a thread that wants the GIL waits before it is given it. The default, 5 ms, is over two slots.
_SWITCH_INTERVAL_S = 0.0001


class Pipeline:
    """In this order: construct, ``warm_up``, run ``capture`` until it has opened, ``build_loop``."""

    def __init__(self, config: Config, orders: Orders, source: Source | None = None) -> None:
        self._config = config
        self._orders = orders
        self._queue = SlotQueue()
        self._dbm_at_full_scale: float | None = None
        self.data = DataInput(config) if config.transmitter.payload == "modem" else None
        self.radio = Radio(config, orders, self.data.link if self.data else None, source=source)
        self.capture = Capture(config, self.radio, self._queue, orders)
        self.log_writer: LogWriter | None = None

    def warm_up(self) -> None:
        """Compile now whatever the running loop will need."""
        warm_up_sensing(self._config.sensing)
        warm_up_engine(self._config)
        if self.data:
            self.data.warm_up()
        shed_compiler_memory()
        sys.setswitchinterval(_SWITCH_INTERVAL_S)

    def build_loop(
        self,
        worker: Worker,
        events: Events,
        state: StateFile | None,
        log_folder: Path | None,
        latency: LatencyHistogram,
        run: str,
    ) -> SlotLoop:
        stream = self.capture.stream
        self._dbm_at_full_scale = calibration_offset_db(self._config.source, stream.info)
        config = self._fitted_to_radio(stream)
        _log.info(
            "sensing %s at %g S/s in slots of %g ms, with a lead of %s slots",
            stream.info.description,
            stream.info.sample_rate_hz,
            1e3 * stream.slot_s,
            config.access.lead_slots,
        )
        snapshot = self._resume(state) if state else None
        self.log_writer = LogWriter(log_folder, config.log) if log_folder else None
        engine = LoggedEngine(config, stream.slot_s, worker, snapshot, self.log_writer, run)
        if config.access.is_users_policy:
            engine.engine.run_policy_by(PolicyThread(stream.slot_s))
        return SlotLoop(config, stream, engine, self._queue, self.radio, events, self._orders, latency)

    @property
    def has_slots_queued(self) -> bool:
        return len(self._queue) > 0

    def describe(self, model: Model) -> dict[str, Any]:
        """The model as ``learn --json`` gives it, with dBm if there is a calibration."""
        summary = model.to_dict()
        if self._dbm_at_full_scale is not None:
            for level in summary["levels"]:
                level["power_dbm"] = level["power_dbfs"] + self._dbm_at_full_scale
        return summary

    def save(self, state: StateFile, snapshot: Snapshot, levels: list[dict[str, Any]]) -> None:
        stream = stream_settings(self.capture.stream.info)
        state.save(snapshot, levels, stream, self.radio.transmitter_identity)

    def _resume(self, state: StateFile) -> Snapshot | None:
        snapshot = state.resume(stream_settings(self.capture.stream.info), Snapshot)
        if snapshot is None or slot_mismatch(snapshot.model, self._config.sensing.slot_s):
            return None
        _log.info("resuming the model in %s", state.resumed_path)
        if snapshot.powers_dbm and not state.has_powers_of(self.radio.transmitter_identity):
            _log.info("its powers were not tried with this transmitter, so each starts low again")
            return Snapshot(snapshot.model, {})
        return snapshot

    def _fitted_to_radio(self, stream: Stream) -> Config:
        access = self._config.access
        lead_slots = _choose(
            "lead_slots", access.lead_slots, self.radio.lead_slots(stream.info, stream.slot_s)
        )
        guard_slots = _choose("guard_slots", access.guard_slots, self.radio.guard_slots(stream.slot_s))
        # With no lead, a burst would start as its slot ends, before anything could be decided.
        access = msgspec.structs.replace(access, lead_slots=max(1, lead_slots), guard_slots=guard_slots)
        power = self._config.power
        if self._config.transmitter.kind != "none":  # it reports what each burst aired, so demand that proof
            power = msgspec.structs.replace(power, require_aired=True)
        return msgspec.structs.replace(self._config, access=access, power=power)


def _choose(key: str, stated: int | None, needed: int) -> int:
    if stated is not None and stated < needed:
        _log.warning(
            "access.%s is %d, but the radio's timing needs %d; raise or unset it", key, stated, needed
        )
    return needed if stated is None else stated
