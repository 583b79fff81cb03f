"""Settings of the live process."""

from typing import Annotated

from msgspec import Meta

from sdrshare._errors import InputError
from sdrshare._wire import DEFAULT_EVENTS, DEFAULT_FEEDBACK
from sdrshare.settings._kinds import Seconds, Section


class ZmqSettings(Section, frozen=True):
    events: str = DEFAULT_EVENTS
    feedback: tuple[str, ...] = (DEFAULT_FEEDBACK,)
    # Our own .key_secret file, the public keys let in to `events`, and that of each `feedback` endpoint.
    secret_key: str | None = None
    subscriber_keys: tuple[str, ...] = ()
    feedback_keys: tuple[str, ...] = ()
    insecure: bool = False
    max_message_bytes: Annotated[int, Meta(ge=128, le=65_536)] = 8192
    # For each topic of each feedback endpoint.
    max_messages_per_s: Annotated[int, Meta(ge=1, le=1_000_000)] = 2000

    def __post_init__(self) -> None:
        if self.feedback_keys and len(self.feedback_keys) != len(self.feedback):
            raise InputError(
                f"zmq.feedback_keys has {len(self.feedback_keys)} entries and zmq.feedback has "
                f'{len(self.feedback)}; give one key for each endpoint, in order ("" for none)'
            )
        has_peers = any(self.subscriber_keys) or any(self.feedback_keys)
        if has_peers and not self.secret_key:
            raise InputError("CURVE needs zmq.secret_key too; make one with `sdrshare keygen`")
        if self.secret_key and not has_peers:
            raise InputError(
                "zmq.secret_key protects nothing alone; set zmq.feedback_keys or subscriber_keys"
            )


class MetricsSettings(Section, frozen=True):
    address: str | None = None


class StateSettings(Section, frozen=True):
    dir: str | None = None
    resume: bool = True
    save_interval_s: Seconds = 10.0


class LogSettings(Section, frozen=True):
    enabled: bool = True
    # None is the folder `log` inside state.dir.
    dir: str | None = None
    file_mb: Annotated[float, Meta(ge=0.01, le=100_000)] = 32.0
    total_mb: Annotated[float, Meta(ge=0.01, le=1e9)] = 512.0


class DaemonSettings(Section, frozen=True):
    # None is the host's name.
    name: Annotated[str, Meta(max_length=128)] | None = None
    # A source that is silent for this long is closed and opened again.
    stall_timeout_s: Seconds = 1.5
    # None allows 20 s and a millisecond for each of learning.slots.
    learner_timeout_s: Seconds | None = None
