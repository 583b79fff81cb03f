"""Starts, watches and stops the capture thread, the slot loop and the learner process."""

import logging
import os
import threading
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from msgspec.structs import replace

from sdrshare._errors import RunError
from sdrshare._plugins import LEARNERS, POLICIES
from sdrshare.daemon._learner import LearnerProcess
from sdrshare.daemon._learner_main import warm_up
from sdrshare.daemon._orders import Orders
from sdrshare.daemon.state import StateFile
from sdrshare.daemon.telemetry import Events, LatencyHistogram
from sdrshare.settings import Config

if TYPE_CHECKING:
    from sdrshare.daemon._pipeline import Pipeline
    from sdrshare.daemon._slot_loop import SlotLoop
    from sdrshare.daemon._slot_probe import SlotProbe
    from sdrshare.radio import Source

_log = logging.getLogger(__name__)

_LOOP_ALIVE_S = 0.5
_LOOP_END_S = 2.0
# Longer than a driver is given to close.
_RADIO_END_S = 4.0
_DISK_END_S = 1.5


class Workers:
    """Start-up runs in a thread, so that the supervisor can serve signals and status meanwhile."""

    def __init__(self, config: Config, orders: Orders, events: Events, folder: Path | None, run: str) -> None:
        self._config = config
        self._orders = orders
        self._events = events
        self._run = run
        self._log_folder = _log_folder(config, folder)
        self._failure: Exception | None = None
        self._capture_thread: threading.Thread | None = None
        self._probe: SlotProbe | None = None
        self.latency = LatencyHistogram()
        self.state = StateFile(folder, config) if folder else None
        self.pipeline: Pipeline | None = None
        self.loop: SlotLoop | None = None
        self.activity = "loading and compiling"
        timeout_s = config.daemon.learner_timeout_s or 20 + config.learning.slots / 1000
        self.learner = LearnerProcess(partial(warm_up, config), timeout_s)
        self._loop_thread = self._spawn("slot loop", self._build_and_run)

    @property
    def is_ready(self) -> bool:
        return self.loop is not None and self.learner.warmed_up.is_set()

    @property
    def loop_is_alive(self) -> bool:
        return self.loop is not None and self.loop.heartbeat.silent_s < _LOOP_ALIVE_S

    @property
    def has_finished(self) -> bool:
        """Whether a finite source has ended and its last slot has been taken."""
        if not (self.loop and self.pipeline and self._capture_thread) or self._capture_thread.is_alive():
            return False
        return self._failure is None and not self.pipeline.has_slots_queued

    def check(self, tick_s: float) -> None:
        """Raise whatever has ended a thread, or RunError if one is stuck."""
        if self._failure:
            raise self._failure
        if self.pipeline:
            self.pipeline.radio.check()
        for part in (self.pipeline.capture if self.pipeline else None, self.loop, self._probe):
            if part and part.heartbeat.overdue_after(tick_s):
                doing, silent_s = part.heartbeat.doing, part.heartbeat.silent_s
                raise RunError(f"stuck for {silent_s:.0f} s while {doing}; only a new start can help")

    def silence(self) -> None:
        if self.pipeline:
            self.pipeline.radio.silence()

    def stop(self) -> None:
        """Silence first. Each wait has a deadline, and a thread that is still starting is left behind."""
        self._orders.stop = True
        if self.pipeline:
            self._spawn("transmitter's end", self.pipeline.radio.close_transmitter).join(_RADIO_END_S)
        self.learner.close()
        if self.loop:
            self._loop_thread.join(_LOOP_END_S)
        if self._capture_thread:
            self._capture_thread.join(_RADIO_END_S)

    def check_stopped(self) -> None:
        """Raise RunError if a driver hung in `stop`. One that is still opening may only be slow."""
        if isinstance(self._failure, RunError):
            raise self._failure
        if self.pipeline and self._capture_thread and self._capture_thread.is_alive():
            capture = self.pipeline.capture
            if capture.is_reading_or_closing:
                raise RunError(
                    f"the driver is stuck in {capture.heartbeat.doing}; replug the device if it recurs"
                )
            _log.warning("the radio has not closed; leaving that to the system")

    def flush_to_disk(self) -> None:
        if self.state:
            self.state.flush(_DISK_END_S)
        if self.pipeline and self.pipeline.log_writer:
            self.pipeline.log_writer.flush(_DISK_END_S)

    def _build_and_run(self) -> None:
        from sdrshare.daemon._pipeline import Pipeline

        config, source = self._config, None
        # Now, since importing a user's code may be slow or fail.
        POLICIES.load_if_users(str(config.access.policy))
        LEARNERS.load_if_users(config.learning.method)
        if config.sensing.slot == "auto":
            config, source = self._with_chosen_slot()
        pipeline = self.pipeline = Pipeline(config, self._orders, source)
        pipeline.warm_up()
        if self._orders.stop:
            return
        self.activity = "opening the source"
        self._capture_thread = self._spawn("capture", pipeline.capture.run)
        pipeline.capture.opened.wait()
        self.loop = pipeline.build_loop(
            self.learner, self._events, self.state, self._log_folder, self.latency, self._run
        )
        self.loop.run()

    def _with_chosen_slot(self) -> "tuple[Config, Source | None]":
        """Also returns the source if it is a pipe, which cannot be opened twice."""
        from sdrshare.daemon._slot_probe import SlotProbe

        config, source = self._config, None
        slot_s = self.state.chosen_slot_s if self.state else None
        if slot_s:
            _log.info("keeping the slot of %.4g ms that was chosen before", 1e3 * slot_s)
        elif config.source.kind != "sim":  # a simulated primary is defined in slots of the default length
            self._probe, self.activity = (
                SlotProbe(config, self._orders, self.learner),
                "listening, to choose the slot",
            )
            slot_s = self._probe.choose()
            source = self._probe.radio.source if config.source.kind == "stdin" else None
            self._probe, self.activity = None, "loading and compiling"
            if slot_s is None and not self._orders.stop:
                _log.warning("heard no levels to choose a slot by; taking the default until the next start")
        if self.state:
            self.state.chosen_slot_s = slot_s
        sensing = replace(config.sensing, slot=slot_s or config.sensing.single_slot_s)
        return replace(config, sensing=sensing), source

    def _spawn(self, name: str, body: Callable[[], None]) -> threading.Thread:
        def guarded() -> None:
            try:
                body()
            except Exception as error:
                self._failure = self._failure or error

        thread = threading.Thread(target=guarded, name=name, daemon=True)
        thread.start()
        return thread


def _log_folder(config: Config, state_folder: Path | None) -> Path | None:
    if not config.log.enabled:
        return None
    if config.log.dir:
        return Path(os.path.expanduser(config.log.dir))  # noqa: PTH111 (never raises)
    return state_folder / "log" if state_folder else None
