"""A world in real time, which hears a daemon's events and answers over ZeroMQ like any other node."""

import logging
import math
import time
from collections.abc import Callable, Sequence
from typing import Any

import msgspec

from sdrshare._messages import Ack, Burst, Sinr
from sdrshare._wire import BurstEvent, SlotsEvent, StatusEvent
from sdrshare.client import Event, Reporter, Subscriber
from sdrshare.sensing import Chunk
from sdrshare.settings import Config
from sdrshare.sim._scenario import Scenario
from sdrshare.sim._world import World
from sdrshare.sim.live._agreement import Agreement
from sdrshare.sim.live._broadcast import Broadcast
from sdrshare.sim.primary import Timeline, Truth

_log = logging.getLogger(__name__)

_IDLE_WAIT_S = 0.05
# How far the world runs ahead of the daemon's last event, and how old a slot may be and still get feedback.
_LEEWAY_S = 1.0
_CLOCK_ERROR_S = 60.0


class LiveWorld:
    """Call ``serve`` again and again; each call takes about a slot."""

    def __init__(
        self, scenario: Scenario, config: Config, seed: int, events: Subscriber, feedback: Reporter
    ) -> None:
        self._scenario = scenario
        self._config = config
        self._seed = seed
        self._events = events
        self._feedback = feedback
        self.world = self._new_world()
        self.has_daemon = False
        self.status: StatusEvent | None = None
        self.model: dict[str, Any] | None = None
        self.on_slots: Callable[[SlotsEvent], None] | None = None

    def serve(self) -> None:
        raise NotImplementedError

    def result(self) -> dict[str, Any]:
        """As from ``simulate --json``."""
        result = self.world.outcome().to_dict(self.model)
        if self.status:
            result |= {
                name: getattr(self.status, name)
                for name in ("state", "reason", "counters", "warnings", "lead_slots")
            }
        return result

    def _new_world(self) -> World:
        timeline = Timeline(self._scenario, self._seed)
        return World(Truth(self._scenario), self._config, timeline, self._seed, self._config.learning.slots)

    def _take_events(self, wait_s: float) -> None:
        event = self._events.receive(wait_s)
        while event is not None:
            try:
                self._take(event)
            except msgspec.ValidationError as error:
                _log.warning("ignoring a %s event: %s", event.topic, error)
            event = self._events.receive(0)

    def _take(self, event: Event) -> None:
        if event.topic == "burst":
            self._hear(msgspec.convert(event.fields, BurstEvent))
        elif event.topic == "model":
            self.model = {key: value for key, value in event.fields.items() if key != "v"}
        elif event.topic == "status":
            status = msgspec.convert(event.fields, StatusEvent, str_keys=True)
            if self.status and status.run != self.status.run:
                self.has_daemon, self.model = False, None
            self.status = status
        elif event.topic == "slots":
            slots = msgspec.convert(event.fields, SlotsEvent)
            self._follow(slots)
            self.has_daemon = True
            if self.on_slots:
                self.on_slots(slots)

    def _answer_until(self, end_slot: int, slot_s: float) -> None:
        oldest_slot = end_slot - math.ceil(_LEEWAY_S / slot_s)
        if self.world.slot < oldest_slot:
            self.world.skip_to(oldest_slot)
        while self.world.slot < end_slot:
            for message in self.world.begin_slot():
                if isinstance(message, Ack):
                    self._feedback.ack(message.burst, message.ok)
                else:
                    self._report(message)

    def _follow(self, slots: SlotsEvent) -> None:
        raise NotImplementedError

    def _hear(self, event: BurstEvent) -> None:
        raise NotImplementedError

    def _report(self, report: Sinr) -> None:
        raise NotImplementedError


class FollowingWorld(LiveWorld):
    """For a daemon that plays the same scenario and seed itself: its slot n is our slot n."""

    # Set from the daemon's ``slots`` events.
    _origin_s = _slot_s = 0.0
    _confirmed_slots = 0
    _agreement: Agreement

    @property
    def elapsed_s(self) -> float:
        """On the daemon's slot clock."""
        return self.world.slot * self._slot_s

    def serve(self) -> None:
        # Midway through a slot, every burst that covers it has been announced.
        wait_s = self._origin_s + (self.world.slot + 0.5) * self._slot_s - time.monotonic()
        is_waiting = not self.has_daemon or self.world.slot >= self._last_slot_to_answer()
        self._take_events(_IDLE_WAIT_S if is_waiting else min(max(wait_s, 0), _IDLE_WAIT_S))
        if self.has_daemon:
            now_slot = round((time.monotonic() - self._origin_s) / self._slot_s)
            self._answer_until(min(now_slot, self._last_slot_to_answer()), self._slot_s)

    def _last_slot_to_answer(self) -> int:
        return self._confirmed_slots + math.ceil(_LEEWAY_S / self._slot_s)

    def _follow(self, slots: SlotsEvent) -> None:
        if not self.has_daemon or slots.start_slot < self._confirmed_slots:
            self.world = self._new_world()
            self.world.score_from(max(self._config.learning.slots, slots.start_slot))
            self.world.skip_to(slots.start_slot)
            self._agreement = Agreement()
        if self._agreement.is_refuted_by(slots, self.world):
            _log.warning(
                "the daemon hears another primary than ours, so feedback and scores mean nothing; "
                "give both the same scenario and seed (source.scenario and source.seed; here seed %d)",
                self._seed,
            )
        self._slot_s = slots.slot_s
        self._confirmed_slots = slots.start_slot + len(slots.energies)
        self._origin_s = _monotonic_of(slots.time) - slots.start_slot * slots.slot_s

    def _hear(self, event: BurstEvent) -> None:
        if self.has_daemon:
            self.world.hear(_burst(event, event.start_slot, event.slots))

    def _report(self, report: Sinr) -> None:
        self._feedback.sinr(
            report.sinr_db, start_slot=report.start_slot, slots=report.slots, receiver=report.receiver
        )


class StreamingWorld(LiveWorld):
    """Sends the IQ itself, so it keeps its own slots, and speaks with the daemon in Unix time."""

    def __init__(
        self,
        scenario: Scenario,
        config: Config,
        seed: int,
        events: Subscriber,
        feedback: Reporter,
        sinks: Sequence[Callable[[Chunk], None]],
    ) -> None:
        super().__init__(scenario, config, seed, events, feedback)
        self._sinks = sinks
        self._broadcast = Broadcast(self.world.truth, config.sensing, seed)
        self._broadcast.start()

    def serve(self) -> None:
        chunk = self._broadcast.read(_IDLE_WAIT_S)
        if chunk is not None:
            for sink in self._sinks:
                sink(chunk)
        self._take_events(0)
        self._answer_until(self._broadcast.slot, self._broadcast.slot_s)

    def _follow(self, slots: SlotsEvent) -> None:
        if not self.has_daemon:
            self.world.score_from(self.world.slot + max(self._config.learning.slots - slots.start_slot, 0))

    def _hear(self, event: BurstEvent) -> None:
        broadcast = self._broadcast
        ahead_s = _monotonic_of(event.time) - broadcast.origin_s - broadcast.slot * broadcast.slot_s
        if abs(ahead_s) > _CLOCK_ERROR_S:
            _log.warning(
                "ignoring burst %d, which starts %.0f s from now; check the clocks", event.id, ahead_s
            )
            return
        start_slot = broadcast.slot + round(ahead_s / broadcast.slot_s)
        burst = _burst(event, start_slot, max(round(event.duration_s / broadcast.slot_s), 1))
        self.world.hear(burst)
        broadcast.leakage.add(burst.start_slot, burst.slots, burst.power_dbm)

    def _report(self, report: Sinr) -> None:
        broadcast = self._broadcast
        end_s = broadcast.origin_s + ((report.start_slot or 0) + report.slots) * broadcast.slot_s
        self._feedback.sinr(
            report.sinr_db,
            time=time.time() + end_s - time.monotonic(),
            duration_s=report.slots * broadcast.slot_s,
            receiver=report.receiver,
        )


def _burst(event: BurstEvent, start_slot: int, slots: int) -> Burst:
    return Burst(event.id, start_slot, slots, event.level, event.level_power, event.power_dbm)


def _monotonic_of(unix_s: float) -> float:
    return unix_s - time.time() + time.monotonic()
