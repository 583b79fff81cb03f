"""Puts the state of all the parts into one status."""

import socket
import time
from typing import Any

from sdrshare._messages import State
from sdrshare._wire import StatusEvent, encode_object
from sdrshare.daemon._orders import Orders
from sdrshare.daemon._workers import Workers
from sdrshare.daemon.telemetry import QueuedStderr
from sdrshare.settings import Config

_LOOP_STUCK_S = 2.0
_LATE_S = 0.5
_LATE_REASON = (
    "samples arrive too late, or not at the stated rate; check the load, the link, "
    "source.sample_rate and access.lead_slots"
)


class StatusReporter:
    """Belongs to the supervisor's thread."""

    def __init__(
        self, config: Config, workers: Workers, orders: Orders, stderr: QueuedStderr, run: str
    ) -> None:
        self._config = config
        self._workers = workers
        self._orders = orders
        self._stderr = stderr
        self._run = run
        self._node = config.daemon.name or socket.gethostname()
        self._started_s = time.monotonic()
        self._model_serial: int | None = None
        self._model_warnings: list[str] = []
        self.levels: list[dict[str, Any]] = workers.state.saved_levels if workers.state else []
        self.model_frames: list[bytes] | None = None

    def refresh_model(self) -> bool:
        """Pick up the engine's model. Returns whether it is new."""
        loop, pipeline = self._workers.loop, self._workers.pipeline
        if loop is None or pipeline is None:
            return False
        view = loop.view
        if view.model is None:
            self.levels, self._model_warnings, self.model_frames, self._model_serial = [], [], None, None
            return False
        if view.model_serial == self._model_serial:
            return False
        summary = pipeline.describe(view.model)
        self.levels, self._model_warnings = summary["levels"], summary["warnings"]
        self.model_frames = encode_object("model", {**summary, "serial": view.model_serial, "run": self._run})
        self._model_serial = view.model_serial
        return True

    def state(self) -> tuple[State, str]:
        loop, pipeline = self._workers.loop, self._workers.pipeline
        # Checked first: a step that hangs may block the capture thread too, which would look like a stall.
        if loop and loop.heartbeat.silent_s > _LOOP_STUCK_S:
            return "holding", "the slot loop is stuck"
        if pipeline and (why := pipeline.capture.why_no_samples(time.monotonic())):
            return "no_samples", why
        if self._orders.paused:
            return "paused", "paused by the operator; `sdrshare ctl resume` ends that"
        if loop is None or pipeline is None:
            return "holding" if self.levels else "learning", f"starting: {self._workers.activity}"
        status = loop.view.status
        if status.state == "sharing" and (trouble := pipeline.radio.transmitter_trouble):
            return "holding", trouble
        late_s = loop.late_run_slots * pipeline.capture.stream.slot_s
        if status.state == "sharing" and late_s > _LATE_S:
            return "holding", _LATE_REASON
        return status.state, status.reason

    def status(self) -> StatusEvent:
        state, reason = self.state()
        return StatusEvent(
            state=state,
            reason=reason,
            levels=self.levels,
            counters=self._counters(),
            node=self._node,
            run=self._run,
            time=time.time(),
            uptime_s=round(time.monotonic() - self._started_s, 3),
            target_sinr_db=self._config.power.target_sinr_db,
            warnings=self._warnings(),
            **self._engine_fields(),
        )

    def _engine_fields(self) -> dict[str, Any]:
        loop, pipeline = self._workers.loop, self._workers.pipeline
        if loop is None or pipeline is None:
            return {}
        status = loop.view.status
        return {
            "slot": loop.slot,
            "slot_s": pipeline.capture.stream.slot_s,
            "lead_slots": loop.lead_slots,
            "guard_slots": loop.guard_slots,
            "powers_dbm": status.powers_dbm,
            "sinr_db": status.sinr_db,
            "outage": status.outage,
            "budget_used": status.outage / self._config.power.outage_budget,
            "ack_rate": status.ack_rate,
            "airtime": status.airtime,
        }

    def _counters(self) -> dict[str, int]:
        workers, loop, pipeline = self._workers, self._workers.loop, self._workers.pipeline
        of_pipeline = (
            (pipeline.capture, pipeline.radio, pipeline.data, pipeline.log_writer) if pipeline else ()
        )
        counters = {f"engine_{name}": n for name, n in loop.view.status.counters.items()} if loop else {}
        for part in (workers.learner, loop, *of_pipeline, workers.state):
            counters.update(part.counters if part else {})
        counters["stderr_dropped_lines"] = self._stderr.dropped_lines
        return {name: int(count) for name, count in sorted(counters.items())}

    def _warnings(self) -> list[str]:
        workers = self._workers
        warnings: list[str | None] = [*self._model_warnings]
        if pipeline := workers.pipeline:
            warnings += [*pipeline.capture.quality_warnings, pipeline.radio.transmitter_trouble]
            warnings += [pipeline.log_writer.warning] if pipeline.log_writer else []
        warnings += [*workers.loop.view.status.warnings, *workers.loop.view.warnings] if workers.loop else []
        warnings += [workers.state.warning] if workers.state else []
        return [warning for warning in warnings if warning]
