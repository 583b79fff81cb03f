"""Validates feedback, and holds each message until its slot. It has no sockets and reads no clock."""

import heapq
import math
from collections import OrderedDict
from collections.abc import Callable, Hashable, Iterator, Sequence
from dataclasses import dataclass
from itertools import count

from sdrshare._messages import Ack, Aired, Burst, Feedback, Sinr
from sdrshare._wire import (
    MODEM_BURST_IDS,
    AckMessage,
    AiredMessage,
    Receipt,
    SinrMessage,
    WireError,
    decode_feedback,
)
from sdrshare.daemon._wall_clock import WallClock
from sdrshare.settings import Config

FAULTS = (
    *("oversized", "malformed", "wrong_version", "unknown_topic", "rate_limited"),
    *("stale", "future", "replayed", "unknown_burst", "not_the_transmitter"),
)
# Peers' clocks differ a little, and a report may be worked out from the announcement of a burst.
_EARLY_S = 0.05
_RATE_BURST_S = 0.25
_REMEMBERED = 8192


class Refusal(Exception):
    """``fault`` is one of FAULTS."""

    def __init__(self, fault: str, detail: str) -> None:
        super().__init__(detail)
        self.fault = fault


@dataclass
class _TokenBucket:
    per_s: float
    tokens: float = 0.0
    updated_s: float = -math.inf

    def spend(self, now_s: float) -> bool:
        most = max(1.0, self.per_s * _RATE_BURST_S)
        self.tokens = min(most, self.tokens + self.per_s * (now_s - self.updated_s))
        self.updated_s = now_s
        if self.tokens < 1:
            return False
        self.tokens -= 1
        return True


class FeedbackValidator:
    """The engine runs behind real time by the source's latency, so feedback waits here for its slot."""

    def __init__(self, config: Config, slot_s: float, wall_clock: WallClock) -> None:
        self._limits = config.zmq
        self._has_own_transmitter = config.transmitter.kind != "none"
        self._slot_s = slot_s
        self._wall_clock = wall_clock
        self._timeout_slots = config.power.sinr_timeout_slots
        self._early_slots = (config.access.lead_slots or 0) + config.access.block_slots + _EARLY_S / slot_s
        self._buckets: dict[tuple[str, str], _TokenBucket] = {}
        self._seen: OrderedDict[Hashable, None] = OrderedDict()
        self._last_slot_of_burst: OrderedDict[int, int] = OrderedDict()
        self._waiting: list[tuple[int, int, Feedback]] = []
        self._arrival_order = count()
        # The monotonic time at which slot 0 began; the slot loop keeps it up to date.
        self.origin_s: float | None = None
        # Until this time, a report without a timestamp is refused: it may have waited in a socket.
        self.distrust_untimed_until_s = -math.inf
        # The built-in modem needs no slot for its part of an ACK, so it gets that at once.
        self.take_receipt: Callable[[int, Receipt], None] | None = None

    def expect_ack(self, burst: Burst) -> None:
        self._last_slot_of_burst[burst.id] = burst.start_slot + burst.slots - 1
        if len(self._last_slot_of_burst) > _REMEMBERED:
            self._last_slot_of_burst.popitem(last=False)

    def offer(self, frames: Sequence[bytes], endpoint: str, now_s: float) -> str | None:
        """Queue a message and return its topic, or raise Refusal."""
        size = sum(map(len, frames))
        if size > self._limits.max_message_bytes:
            raise Refusal("oversized", f"{size} bytes is over zmq.max_message_bytes")
        try:
            message = decode_feedback(frames)
        except WireError as error:
            raise Refusal(error.fault, str(error)) from None
        if self.origin_s is None:  # there is no slot to place it in yet, which is not the sender's fault
            return None
        if isinstance(message, AckMessage):
            burst_id = self._widened(message.burst) if message.modem else message.burst
            self._queue(
                Ack(burst_id, message.ok), self._last_slot(burst_id), burst_id, (endpoint, "ack"), now_s
            )
            if message.modem and self.take_receipt:
                self.take_receipt(burst_id, message.modem)
        elif isinstance(message, AiredMessage):
            if self._has_own_transmitter:
                raise Refusal(
                    "not_the_transmitter", "only the daemon's own transmitter can say what it aired"
                )
            self._last_slot(message.burst)
            # Due at once: the slots of a burst that will not air can be sensed instead.
            self._queue(Aired(message.burst, message.slots), 0, message, (endpoint, "aired"), now_s)
        else:
            report, due_slot = self._place(message, now_s, self.origin_s)
            # Two reports without a time are two measurements, however alike they look.
            is_timed = message.start_slot is not None or message.time is not None
            self._queue(report, due_slot, message if is_timed else None, (endpoint, "sinr"), now_s)
        return message.topic

    def due(self, slot: int) -> Iterator[Feedback]:
        """What the engine should have before it steps this slot."""
        while self._waiting and self._waiting[0][0] <= slot:
            yield heapq.heappop(self._waiting)[2]

    def _queue(
        self, feedback: Feedback, due_slot: int, identity: Hashable, sender: tuple[str, str], now_s: float
    ) -> None:
        """Only messages that pass the other checks spend tokens, so that junk cannot crowd them out."""
        if identity in self._seen:
            raise Refusal("replayed", "the same message came before")
        if sender not in self._buckets:
            self._buckets[sender] = _TokenBucket(self._limits.max_messages_per_s)
        if not self._buckets[sender].spend(now_s):
            raise Refusal("rate_limited", "more came than zmq.max_messages_per_s")
        if len(self._waiting) >= _REMEMBERED:
            raise Refusal("stale", "too many are waiting for samples")
        if identity is not None:
            self._seen[identity] = None
            if len(self._seen) > _REMEMBERED:
                self._seen.popitem(last=False)
        heapq.heappush(self._waiting, (due_slot, next(self._arrival_order), feedback))

    def _widened(self, header_id: int) -> int:
        latest_id = next(reversed(self._last_slot_of_burst), 0)
        return header_id + max(latest_id - header_id, 0) // MODEM_BURST_IDS * MODEM_BURST_IDS

    def _last_slot(self, burst_id: int) -> int:
        if burst_id not in self._last_slot_of_burst:
            raise Refusal("unknown_burst", f"no recent burst has the id {burst_id}")
        return self._last_slot_of_burst[burst_id]

    def _place(self, message: SinrMessage, now_s: float, origin_s: float) -> tuple[Sinr, int]:
        now_slot = (now_s - origin_s) / self._slot_s
        slots = message.slots or max(1, round((message.duration_s or 0.0) / self._slot_s))
        receiver = None if message.receiver is None else str(message.receiver)
        if message.start_slot is not None:
            start_slot = message.start_slot
        elif message.time is not None:
            ends = [(end_s - origin_s) / self._slot_s for end_s in self._wall_clock.readings_of(message.time)]
            nearest_end = min(ends, key=lambda end: abs(end - now_slot))
            start_slot = round(nearest_end) - slots
        elif now_s < self.distrust_untimed_until_s:
            raise Refusal("stale", "it has no time, and it waited while the daemon was held up")
        else:
            return Sinr(message.sinr_db, None, slots, receiver), math.floor(now_slot)
        end_slot = start_slot + slots
        age_ms = 1000 * (now_slot - end_slot) * self._slot_s
        if end_slot > now_slot + self._early_slots:
            raise Refusal("future", f"it ends {-age_ms:.0f} ms from now; check the sender's clock")
        if end_slot < now_slot - self._timeout_slots or end_slot < 1:
            raise Refusal("stale", f"it ended {age_ms:.0f} ms ago; check the sender's clock and delay")
        start_slot = max(0, start_slot)
        return Sinr(message.sinr_db, start_slot, end_slot - start_slot, receiver), end_slot - 1
