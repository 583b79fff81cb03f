"""The sending end: it holds each datagram until the receiver has handed it on."""

import secrets
import threading
from collections import OrderedDict, deque
from typing import NamedTuple

import numpy as np

from sdrshare._arrays import Iq
from sdrshare._errors import InputError
from sdrshare._messages import Burst
from sdrshare._wire import MODEM_BURST_IDS, Receipt
from sdrshare.modem.burst import SCHEMES, frame_sizes, modulate
from sdrshare.modem.link import _frames as frames
from sdrshare.modem.link._rate import RateControl
from sdrshare.modem.link._spans import Span, gaps

_COUNTERS = (
    *("datagrams_in", "datagrams_delivered", "bytes_delivered", "queue_drops"),
    *("frames_sent", "frames_failed", "bytes_resent", "bursts_unanswered", "bad_receipts"),
)
_REMEMBERED_BURSTS = 4096


class _Flight(NamedTuple):
    burst: Burst
    spans: list[Span]


class LinkSender:
    """Any thread may call it. A burst counts as lost after ``patience_slots`` more than receipts take.

    Each receipt says all that the receiver holds, and replaces the one before. So neither a lost receipt
    nor a restarted receiver needs handling of its own.
    """

    def __init__(self, queue_bytes: int, patience_slots: int, key: bytes | None, scheme: str | None) -> None:
        names = [each.name for each in SCHEMES]
        if scheme is not None and scheme.casefold() not in names:
            raise InputError(
                f"modem.scheme is {scheme!r}; unset it to adapt, or give one of {', '.join(names)}"
            )
        self._fixed_scheme = None if scheme is None else names.index(scheme.casefold())
        self._queue_bytes = queue_bytes
        self._patience_slots = patience_slots
        self._key = key
        self._lock = threading.Lock()
        self._stream = secrets.randbits(32)
        # The stream from the oldest datagram not yet handed on, and where each datagram in it ends.
        self._base = 0
        self._queued = bytearray()
        self._ends: deque[int] = deque()
        self._sent_until = 0
        self._held: list[Span] = []
        self._flights: deque[_Flight] = deque()
        # Each recent burst and its scheme, for a receipt however late.
        self._unanswered: OrderedDict[int, tuple[Burst, int]] = OrderedDict()
        self._slot = self._delay_slots = 0
        self._is_answered = False
        self._rate = RateControl()
        self.counters = dict.fromkeys(_COUNTERS, 0)

    @property
    def queued_bytes(self) -> int:
        return len(self._queued)

    def offer(self, datagram: bytes) -> None:
        """Queue a datagram, or drop and count it if the queue is full."""
        with self._lock:
            self.counters["datagrams_in"] += 1
            if len(self._queued) + frames.LENGTH_BYTES + len(datagram) > self._queue_bytes:
                self.counters["queue_drops"] += 1
                return
            self._queued += len(datagram).to_bytes(frames.LENGTH_BYTES) + datagram
            self._ends.append(self._base + len(self._queued))

    def check_room(self, samples: int, edge_samples: int) -> None:
        """Refuse bursts so short that the data would wait for ever."""
        scheme = len(SCHEMES) - 1 if self._fixed_scheme is None else self._fixed_scheme
        if not self._capacity_bytes(scheme, samples, edge_samples):
            raise InputError(
                f"a burst of {samples:,} samples is too short for a frame of {SCHEMES[scheme].name}; "
                "raise access.block_slots, sensing.slot or modem.sample_rate"
            )

    def has_data_for(self, burst: Burst) -> bool:
        """While nothing gets through, every burst repeats the data, as power rises only on what airs."""
        with self._lock:
            self._slot, flights = burst.start_slot, self._flights
            oldest_slot = self._slot - self._delay_slots - self._patience_slots
            while flights and flights[0].burst.start_slot < oldest_slot:
                self._give_up_on_oldest()
            return bool(self._queued) and (not self._is_answered or bool(self._missing(flights)))

    def fill(self, burst: Burst, samples: int, edge_samples: int) -> Iq:
        """The burst's samples at a power of 1, or none if there is nothing to send or no frame fits."""
        with self._lock:
            spans = self._missing(self._flights) or self._missing(deque())
            scheme = self._choose_scheme(
                burst, sum(end - start for start, end in spans), samples, edge_samples
            )
            count, frame_bytes = frame_sizes(scheme, samples, edge_samples)
            if not spans or not self._capacity_bytes(scheme, samples, edge_samples):
                return np.zeros(0, np.complex64)
            contents = self._cut(deque(spans), count, frames.room_bytes(frame_bytes, self._key))
            self._note_flight(burst, scheme, contents, count)
        packed = [frames.pack(frame, frame_bytes, self._key) for frame in contents]
        # A burst is always whole. Spare frames repeat the others.
        return modulate(
            burst.id % MODEM_BURST_IDS,
            scheme,
            [packed[i % len(packed)] for i in range(count)],
            samples,
            edge_samples,
        )

    def take_receipt(self, burst_id: int, receipt: Receipt) -> None:
        with self._lock:
            while self._flights and self._flights[0].burst.id < burst_id:
                self._give_up_on_oldest()
            if self._flights and self._flights[0].burst.id == burst_id:
                self._flights.popleft()
            if burst_id in self._unanswered:
                burst, scheme = self._unanswered.pop(burst_id)
                self._delay_slots = max(self._slot - burst.start_slot, 0)
                failed_share = min(receipt.failed_frames / receipt.frames, 1.0)
                self._rate.learn(burst, scheme, receipt.sinr_db, failed_share)
                self.counters["frames_failed"] += receipt.failed_frames
            self._is_answered = receipt.stream == self._stream
            if self._is_answered:
                self._release(receipt)

    def _give_up_on_oldest(self) -> None:
        self._flights.popleft()
        self._is_answered = False
        self.counters["bursts_unanswered"] += 1

    def _release(self, receipt: Receipt) -> None:
        if receipt.delivered > self._sent_until:
            self.counters["bad_receipts"] += 1
            return
        while self._ends and self._ends[0] <= receipt.delivered:
            size = self._ends.popleft() - self._base
            del self._queued[:size]
            self._base += size
            self.counters["datagrams_delivered"] += 1
            self.counters["bytes_delivered"] += size - frames.LENGTH_BYTES
        self._held = [(start, min(end, self._sent_until)) for start, end in receipt.held]

    def _missing(self, flights: deque[_Flight]) -> list[Span]:
        on_their_way = [span for flight in flights for span in flight.spans]
        end = self._base + min(len(self._queued), frames.WINDOW_BYTES)
        return gaps(self._held + on_their_way, self._base, end)

    def _choose_scheme(self, burst: Burst, wanted_bytes: int, samples: int, edge_samples: int) -> int:
        """No faster than the data needs, and no slower than lets a frame into a short burst."""
        if self._fixed_scheme is not None:
            return self._fixed_scheme
        best = self._rate.choose(burst)
        for scheme in range(len(SCHEMES)):
            if self._capacity_bytes(scheme, samples, edge_samples) >= (wanted_bytes if scheme < best else 1):
                return scheme
        return best

    def _capacity_bytes(self, scheme: int, samples: int, edge_samples: int) -> int:
        count, frame_bytes = frame_sizes(scheme, samples, edge_samples)
        return count * max(frames.room_bytes(frame_bytes, self._key) - frames.PIECE_HEADER_BYTES, 0)

    def _cut(self, spans: deque[Span], count: int, room_bytes: int) -> list[frames.Frame]:
        """Up to ``count`` frames, from the front of ``spans``."""
        contents: list[frames.Frame] = []
        while spans and len(contents) < count:
            frame, left = frames.Frame(self._stream, self._base, []), room_bytes
            while spans and left > frames.PIECE_HEADER_BYTES and len(frame.pieces) < frames.MOST_PIECES:
                start, end = spans.popleft()
                stop = min(end, start + left - frames.PIECE_HEADER_BYTES)
                frame.pieces.append((start, bytes(self._queued[start - self._base : stop - self._base])))
                left -= frames.PIECE_HEADER_BYTES + stop - start
                if stop < end:
                    spans.appendleft((stop, end))
            contents.append(frame)
        return contents

    def _note_flight(self, burst: Burst, scheme: int, contents: list[frames.Frame], count: int) -> None:
        spans = [(start, start + len(data)) for frame in contents for start, data in frame.pieces]
        self._flights.append(_Flight(burst, spans))
        self._unanswered[burst.id] = burst, scheme
        if len(self._unanswered) > _REMEMBERED_BURSTS:
            self._unanswered.popitem(last=False)
        self.counters["frames_sent"] += count
        self.counters["bytes_resent"] += sum(
            max(min(end, self._sent_until) - start, 0) for start, end in spans
        )
        self._sent_until = max(self._sent_until, spans[-1][1])
