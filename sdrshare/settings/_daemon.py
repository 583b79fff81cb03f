"""Settings of the live process."""

from sdrshare.settings._kinds import Section


class ZmqSettings(Section, frozen=True):
    events: str = "tcp://127.0.0.1:5760"
    feedback: tuple[str, ...] = ("tcp://127.0.0.1:5761",)


class MetricsSettings(Section, frozen=True):
    address: str | None = None


class StateSettings(Section, frozen=True):
    dir: str | None = None
