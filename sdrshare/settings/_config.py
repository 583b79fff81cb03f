"""All the settings of a run."""

from collections.abc import Mapping
from typing import Any

import msgspec

from sdrshare.settings._convert import convert
from sdrshare.settings._daemon import DaemonSettings, LogSettings, MetricsSettings, StateSettings, ZmqSettings
from sdrshare.settings._engine import AccessSettings, LearningSettings, PowerSettings
from sdrshare.settings._kinds import Section
from sdrshare.settings._radio import ProfileSettings, SourceSettings, TransmitterSettings
from sdrshare.settings._sensing import SensingSettings


class Config(Section, frozen=True):
    """Every setting, by section. Make one with ``from_dict``, which checks it."""

    source: SourceSettings = SourceSettings()
    sensing: SensingSettings = SensingSettings()
    learning: LearningSettings = LearningSettings()
    access: AccessSettings = AccessSettings()
    power: PowerSettings = PowerSettings()
    transmitter: TransmitterSettings = TransmitterSettings()
    zmq: ZmqSettings = ZmqSettings()
    metrics: MetricsSettings = MetricsSettings()
    state: StateSettings = StateSettings()
    log: LogSettings = LogSettings()
    daemon: DaemonSettings = DaemonSettings()
    profile: ProfileSettings = ProfileSettings()

    @classmethod
    def from_dict(cls, settings: Mapping[str, Any]) -> "Config":
        """Any subset of the keys, as ``{"sensing": {"slot": "2ms"}}``; the rest keep their defaults.

        Raises InputError, naming the key, for an unknown key or an impossible value.
        """
        return convert(settings, cls)

    def to_dict(self) -> dict[str, Any]:
        """Every key, in plain JSON types. ``from_dict`` gives this configuration back."""
        settings: dict[str, Any] = msgspec.json.decode(msgspec.json.encode(self))
        return settings
