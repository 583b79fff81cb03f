"""The ZeroMQ messages: two frames, a topic and then one JSON object with ``"v": 1``."""

from collections.abc import Mapping, Sequence
from typing import Annotated, Any, ClassVar, Literal

import msgspec
from msgspec import Meta

from sdrshare._messages import State

VERSION = 1
DEFAULT_EVENTS = "tcp://127.0.0.1:5760"
DEFAULT_FEEDBACK = "tcp://127.0.0.1:5761"
# Where `node receiver` publishes.
DEFAULT_ACKS = "tcp://127.0.0.1:5762"
MOST_HELD_SPANS = 64
# The modem's header holds a burst's id modulo this.
MODEM_BURST_IDS = 2**32
# What a subscriber gets unless it chooses. Programs rely on there being no others.
DEFAULT_TOPICS = ("burst", "status", "model", "slots")
EVENT_TOPICS = (*DEFAULT_TOPICS, "spectrum")

Fault = Literal["malformed", "wrong_version", "unknown_topic"]
_Index = Annotated[int, Meta(ge=0, le=2**53)]


class WireError(ValueError):
    """A message that cannot be used. ``fault`` names the counter that it belongs to."""

    def __init__(self, fault: Fault, detail: str) -> None:
        super().__init__(detail)
        self.fault = fault


class SinrMessage(msgspec.Struct, frozen=True, omit_defaults=True):
    """``sinr_db`` has no default on purpose: a report that leaves it out must not read as "idle"."""

    topic: ClassVar[str] = "sinr"
    sinr_db: Annotated[float, Meta(ge=-1000, le=1000)] | None
    start_slot: _Index | None = None
    slots: Annotated[int, Meta(ge=1, le=10_000_000)] | None = None
    time: Annotated[float, Meta(ge=0, le=1e12)] | None = None
    duration_s: Annotated[float, Meta(ge=0, le=1e6)] | None = None
    receiver: Annotated[str, Meta(max_length=128)] | _Index | None = None


class Receipt(msgspec.Struct, frozen=True):
    """What the built-in modem's receiver made of a burst, and all that it holds of the sender's stream."""

    sinr_db: Annotated[float, Meta(ge=-1000, le=1000)]
    frames: Annotated[int, Meta(ge=1, le=2**32)]
    failed_frames: Annotated[int, Meta(ge=0, le=2**32)]
    # None if no frame of this burst was good. Offsets count the stream's bytes.
    stream: _Index | None
    delivered: _Index
    held: Annotated[list[tuple[_Index, _Index]], Meta(max_length=MOST_HELD_SPANS)]


class AckMessage(msgspec.Struct, frozen=True, omit_defaults=True):
    topic: ClassVar[str] = "ack"
    burst: _Index
    ok: bool
    modem: Receipt | None = None


class AiredMessage(msgspec.Struct, frozen=True):
    topic: ClassVar[str] = "aired"
    burst: _Index
    slots: _Index | None


class BurstEvent(msgspec.Struct, frozen=True):
    topic: ClassVar[str] = "burst"
    id: int
    start_slot: int
    slots: int
    level: int
    power_dbm: float
    time: float
    duration_s: float
    level_power: float


class SlotsEvent(msgspec.Struct, frozen=True):
    """``time`` is Unix seconds at the start of ``start_slot``. None is an invalid slot, or no belief."""

    topic: ClassVar[str] = "slots"
    start_slot: int
    energies: list[float | None]
    levels: list[int | None]
    time: float
    slot_s: float
    # The middle slot and the SINR in dB of each report since the last batch that was not "idle".
    sinr: list[tuple[int, float]] = []


class SpectrumEvent(msgspec.Struct, frozen=True):
    """``time`` is Unix seconds at the first sample. The bins span the sample rate, lowest first."""

    topic: ClassVar[str] = "spectrum"
    start_slot: _Index
    slots: _Index
    time: float
    duration_s: float
    sample_rate_hz: Annotated[float, Meta(gt=0)]
    frequency_hz: float | None
    channel_offset_hz: float
    channel_bandwidth_hz: float | None
    powers_dbfs: Annotated[
        list[Annotated[float, Meta(ge=-1000, le=1000)]], Meta(min_length=1, max_length=4096)
    ]


class StatusEvent(msgspec.Struct, frozen=True):
    """``time`` is Unix seconds at sending. ``slot_s`` and ``lead_slots`` are None until the source opens."""

    topic: ClassVar[str] = "status"
    state: State
    reason: str
    slot: int = 0
    levels: list[dict[str, Any]] = []
    counters: dict[str, int] = {}
    node: str = ""
    # Changes at each start, when slots and burst ids begin again.
    run: str = ""
    time: float = 0.0
    uptime_s: float = 0.0
    slot_s: float | None = None
    lead_slots: int | None = None
    guard_slots: int | None = None
    powers_dbm: dict[int, float | None] = {}
    sinr_db: float | None = None
    target_sinr_db: float | None = None
    outage: float | None = None
    ack_rate: float | None = None
    warnings: list[str] = []
    # How we know that bursts go out: reported, acknowledged, assumed or unproven.
    airtime: str | None = None
    # The outage over its budget: above 1, the promise to the primary is broken.
    budget_used: float | None = None


Feedback = SinrMessage | AckMessage | AiredMessage
Message = Feedback | BurstEvent | SlotsEvent | SpectrumEvent | StatusEvent


class _Envelope(msgspec.Struct):
    v: Any = None


_ENVELOPE = msgspec.json.Decoder(_Envelope)
_OBJECT = msgspec.json.Decoder(dict[str, Any])
_FEEDBACK: dict[bytes, msgspec.json.Decoder[Any]] = {
    b"sinr": msgspec.json.Decoder(SinrMessage),
    b"ack": msgspec.json.Decoder(AckMessage),
    b"aired": msgspec.json.Decoder(AiredMessage),
}
_OPENING = b'{"v":%d,' % VERSION


def encode(message: Message) -> list[bytes]:
    """The two frames of a message. NaN and infinity become null."""
    return [message.topic.encode(), _OPENING + msgspec.json.encode(message)[1:]]


def encode_object(topic: str, fields: Mapping[str, Any]) -> list[bytes]:
    """The two frames of a message that has no class here: ``model``."""
    return [topic.encode(), msgspec.json.encode({**fields, "v": VERSION})]


def decode_feedback(frames: Sequence[bytes]) -> Feedback:
    topic, body = _split(frames)
    if topic not in _FEEDBACK:
        raise WireError("unknown_topic", f"the topic {topic[:40]!r} is none of sinr, ack and aired")
    _check_version(_parse(_ENVELOPE, body).v)
    message: Feedback = _parse(_FEEDBACK[topic], body)
    return message


def decode_object(frames: Sequence[bytes]) -> tuple[str, dict[str, Any]]:
    """The topic and fields of any message; ``msgspec.convert`` makes one of the classes above of them."""
    topic, body = _split(frames)
    fields = _parse(_OBJECT, body)
    _check_version(fields.get("v"))
    return topic.decode(errors="replace"), fields


def _split(frames: Sequence[bytes]) -> tuple[bytes, bytes]:
    if len(frames) != 2:
        raise WireError("malformed", f"a message has two frames, topic and JSON, not {len(frames)}")
    return frames[0], frames[1]


def _parse(decoder: msgspec.json.Decoder[Any], body: bytes) -> Any:
    try:
        return decoder.decode(body)
    except (msgspec.DecodeError, UnicodeError, RecursionError) as error:
        raise WireError("malformed", str(error)) from None


def _check_version(version: object) -> None:
    if isinstance(version, bool) or version != VERSION:
        raise WireError("wrong_version", f'a message must hold "v": {VERSION}')
