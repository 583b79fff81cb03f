"""The slot loop: energies and feedback in, bursts out. It waits for nothing but its input."""

import math
import threading
import time
from dataclasses import dataclass

from sdrshare._messages import Burst
from sdrshare._wire import BurstEvent, encode
from sdrshare.daemon._capture import Stream
from sdrshare.daemon._orders import Heartbeat, Orders
from sdrshare.daemon._radio import Radio
from sdrshare.daemon._slot_queue import Batch, SlotQueue
from sdrshare.daemon.feedback import FeedbackValidator, Inbox
from sdrshare.daemon.telemetry import Events, LatencyHistogram
from sdrshare.engine import Snapshot, Status
from sdrshare.model import Model
from sdrshare.radio import TimedBurst
from sdrshare.runlog import LoggedEngine
from sdrshare.settings import Config

_WAIT_MS = 20
_PUBLISH_INTERVAL_S = 0.1
_MOST_UNFLUSHED_SLOTS = 2000
_MOST_INLINE_SLOTS = 8
_STUCK_S = 30.0
# Allowed for the step itself when judging whether its burst could still start on time.
_STEP_S = 0.0002
# If no slot comes for this long beyond the source's latency, queued bursts are withdrawn.
_GAP_S = 0.02


@dataclass(frozen=True)
class LoopView:
    """A periodic copy of the engine's state for other threads, which never touch the engine."""

    status: Status
    model: Model | None
    model_serial: int
    snapshot: Snapshot | None
    warnings: list[str]


class SlotLoop:
    """``run`` is the thread's body. ``config`` has its lead and guard slots filled in."""

    def __init__(
        self,
        config: Config,
        stream: Stream,
        engine: LoggedEngine,
        queue: SlotQueue,
        radio: Radio,
        events: Events,
        orders: Orders,
        latency: LatencyHistogram,
    ) -> None:
        self._stream = stream
        self._engine = engine
        self._queue = queue
        self._radio = radio
        self._events = events
        self._orders = orders
        self._latency = latency
        self.lead_slots = config.access.lead_slots or 0
        self.guard_slots = config.access.guard_slots or 0
        self._wall_clock = radio.wall_clock
        self._validator = FeedbackValidator(config, stream.slot_s, self._wall_clock)
        if radio.link:
            self._validator.take_receipt = radio.link.take_receipt
        self._inbox = Inbox(config.zmq, self._validator, queue.wake_fd, radio.now_s)
        # Held by whichever thread is driving the engine.
        self._engine_lock = threading.Lock()
        self._followed = Orders()
        self._silence_at_s = math.inf
        self._next_publish_s = 0.0
        self._counters = dict.fromkeys(
            ("bursts_sent", "bursts_withheld", "bursts_without_data", "invalid_slots", "late_slots"), 0
        )
        self.slot = 0
        # How many valid slots have come too late since the last that was on time.
        self.late_run_slots = 0
        self.heartbeat = Heartbeat()
        self.view = self._make_view()

    @property
    def counters(self) -> dict[str, int]:
        return {
            **self._counters,
            **self._inbox.counters,
            "dropped_slots": self._queue.dropped_slots,
            "clock_steps": self._wall_clock.steps,
        }

    def run(self) -> None:
        self._queue.shortcut = self._step_inline
        while not self._orders.stop:
            was_woken = self._inbox.wait(0 if len(self._queue) else _WAIT_MS)
            with self._engine_lock:
                self._follow_orders()
                # Slots before feedback, because only slots have a deadline.
                for _ in range(len(self._queue)):
                    self._step_batch(self._queue.take())
                self._wall_clock.refresh()
                self._inbox.read()
                self._deliver_feedback()
                self._run_timers(time.monotonic())
            if was_woken:
                self._queue.clear_wake()
        with self._engine_lock:
            self._finish()

    def _step_inline(self, batch: Batch) -> bool:
        """Step a short batch in the capture thread if the loop is idle, which is quicker than waking it."""
        is_brief = batch.start_slot == self.slot and len(batch.energies) <= _MOST_INLINE_SLOTS
        if not (is_brief and self._engine_lock.acquire(blocking=self._radio.waits_for_us)):
            return False
        try:
            if not self._orders.stop:
                self._follow_orders()
                self._step_batch(batch)
                self._deliver_feedback()
        finally:
            self._engine_lock.release()
        return True

    def _follow_orders(self) -> None:
        paused, relearns = self._orders.paused, self._orders.relearns
        if paused != self._followed.paused:
            self._engine.command("pause" if paused else "resume")
        if relearns != self._followed.relearns:
            self._engine.command("relearn")
        self._followed.paused, self._followed.relearns = paused, relearns

    def _step_batch(self, batch: Batch) -> None:
        slot_s = self._stream.slot_s
        self._validator.origin_s = batch.origin_s
        while self.slot < batch.start_slot and not self._orders.stop:  # dropped from a full queue
            self._step(math.nan, False)
        # A burst decided on slot t starts at slot t + 1 + lead. After this deadline, slot t is still learned
        # from, but cannot start a burst.
        deadline_of_slot_0_s = (
            batch.origin_s + (1 + self.lead_slots) * slot_s - self._radio.notice_s - _STEP_S
        )
        for energy in batch.energies.tolist():
            if self._orders.stop:
                return
            fresh = batch.is_live and self._radio.now_s() < deadline_of_slot_0_s + self.slot * slot_s
            if burst := self._step(energy, fresh):
                self._send(burst, batch)
        if batch.is_live:
            self._silence_at_s = batch.received_s + slot_s + self._stream.info.latency_s + _GAP_S

    def _step(self, energy: float, fresh: bool) -> Burst | None:
        if self._engine.unflushed_slots >= _MOST_UNFLUSHED_SLOTS:
            self._publish(time.monotonic())
        self._deliver_feedback()
        if not math.isfinite(energy):
            energy = math.nan
            self._counters["invalid_slots"] += 1
        elif fresh:
            self.late_run_slots = 0
        else:
            self._counters["late_slots"] += 1
            self.late_run_slots += 1
        self.slot += 1
        return self._engine.step(energy, fresh)

    def _send(self, burst: Burst, batch: Batch) -> None:
        slot_s = self._stream.slot_s
        start_s, duration_s = batch.origin_s + burst.start_slot * slot_s, burst.slots * slot_s
        start_sample = burst.start_slot * self._stream.slot_samples - batch.opening_sample
        start_unix_s = self._wall_clock.to_unix(start_s)
        if self._radio.link and not self._radio.link.has_data_for(burst):
            self._counters["bursts_without_data"] += 1
            return self._engine.settle(burst, start_unix_s, False)
        place = (burst.id, burst.start_slot, burst.slots, burst.level)
        frames = encode(BurstEvent(*place, burst.power_dbm, start_unix_s, duration_s, burst.level_power))
        sent = self._radio.now_s() + self._radio.notice_s < start_s and self._radio.send(
            TimedBurst(burst, start_sample, start_s, duration_s), batch.opening
        )
        if sent:
            self._events.publish(frames)
            self._latency.add(time.monotonic() - batch.received_s)
            self._validator.expect_ack(burst)
        self._counters["bursts_sent" if sent else "bursts_withheld"] += 1
        self._engine.settle(burst, start_unix_s, sent)

    def _deliver_feedback(self) -> None:
        for aired in self._radio.aired():
            self._engine.feedback(aired)
        for feedback in self._validator.due(self.slot):
            self._engine.feedback(feedback)

    def _run_timers(self, now_s: float) -> None:
        if now_s > self._silence_at_s and not len(self._queue):
            self._silence_at_s = math.inf
            self._radio.silence()
        if now_s >= self._next_publish_s:
            self._inbox.check_connections()
            self._publish(now_s)

    def _publish(self, now_s: float) -> None:
        """Flush the run log, publish the slots since the last call, and refresh ``view``."""
        self._next_publish_s = now_s + _PUBLISH_INTERVAL_S
        self.heartbeat.beat("running the slot loop", _STUCK_S)
        slots = self._engine.flush(self._wall_clock.to_unix(self._validator.origin_s or self._radio.now_s()))
        if slots.energies:
            self._events.publish(encode(slots))
        self.view = self._make_view()

    def _make_view(self) -> LoopView:
        engine = self._engine.engine
        warnings = self._inbox.warnings()
        return LoopView(engine.status(), engine.model, engine.model_serial, engine.snapshot(), warnings)

    def _finish(self) -> None:
        self._engine.command("stop")
        self._publish(time.monotonic())
        self._inbox.close()
