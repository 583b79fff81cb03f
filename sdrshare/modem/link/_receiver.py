"""The receiving end: it puts the stream together, and hands on each datagram once and in order."""

from collections import OrderedDict
from collections.abc import Sequence

from sdrshare._wire import MOST_HELD_SPANS, Receipt
from sdrshare.modem.link import _frames as frames
from sdrshare.modem.link._spans import Span, union

_REMEMBERED_STREAMS = 4096
# Bounds the work that a stream of tiny pieces can cause.
_MOST_SPANS = 512


class LinkReceiver:
    """It joins a stream at the oldest datagram that the sender still holds, so it may start at any time."""

    def __init__(self, key: bytes | None) -> None:
        self._key = key
        self._stream: int | None = None
        # Where the next datagram begins, the stream from there, and which parts of that have come.
        self._delivered = 0
        self._window = bytearray()
        self._held: list[Span] = []
        # So that an old frame, replayed, is known for a repeat.
        self._delivered_of_earlier: OrderedDict[int, int] = OrderedDict()
        self.counters = dict.fromkeys(("malformed_frames", "unauthentic_frames", "repeated_bytes"), 0)

    def take(self, raw_frames: Sequence[bytes | None], sinr_db: float) -> tuple[list[bytes], Receipt]:
        """The datagrams that a burst completes, and its receipt. None is a frame that failed its CRC."""
        datagrams: list[bytes] = []
        taken = 0
        for raw in raw_frames:
            try:
                if raw is not None:
                    self._add(frames.unpack(raw, self._key))
                    datagrams += self._whole_datagrams()
                    taken += 1
            except frames.BadFrame as fault:
                self.counters[str(fault)] += 1
        return datagrams, Receipt(
            sinr_db=round(min(max(sinr_db, -100.0), 100.0), 2),
            frames=len(raw_frames),
            failed_frames=len(raw_frames) - taken,
            stream=self._stream if taken else None,
            delivered=self._delivered,
            held=self._held[:MOST_HELD_SPANS],
        )

    def _add(self, frame: frames.Frame) -> None:
        if frame.stream != self._stream:
            self._switch_to(frame.stream)
        if frame.base > self._delivered:  # a receiver before us handed those on
            self._advance(frame.base)
        for offset, data in frame.pieces:
            repeated = min(max(self._delivered - offset, 0), len(data))
            self.counters["repeated_bytes"] += repeated
            start, end = offset + repeated, offset + len(data)
            if start < end:
                self._window += bytes(max(end - self._delivered - len(self._window), 0))
                self._window[start - self._delivered : end - self._delivered] = data[repeated:]
                self._held = union([*self._held, (start, end)])[:_MOST_SPANS]

    def _switch_to(self, stream: int) -> None:
        if self._stream is not None:
            self._delivered_of_earlier[self._stream] = self._delivered
        self._stream, self._delivered = stream, self._delivered_of_earlier.pop(stream, 0)
        self._window, self._held = bytearray(), []
        if len(self._delivered_of_earlier) > _REMEMBERED_STREAMS:
            self._delivered_of_earlier.popitem(last=False)

    def _whole_datagrams(self) -> list[bytes]:
        datagrams = []
        while self._held and self._held[0][0] == self._delivered:
            size = frames.LENGTH_BYTES + int.from_bytes(self._window[: frames.LENGTH_BYTES])
            if self._delivered + size > self._held[0][1]:
                break
            datagrams.append(bytes(self._window[frames.LENGTH_BYTES : size]))
            self._advance(self._delivered + size)
        return datagrams

    def _advance(self, offset: int) -> None:
        del self._window[: offset - self._delivered]
        self._delivered = offset
        self._held = [(max(start, offset), end) for start, end in self._held if end > offset]
