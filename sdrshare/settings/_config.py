"""All the settings of a run."""

from collections.abc import Mapping
from typing import Any

import msgspec

from sdrshare.settings._convert import convert
from sdrshare.settings._daemon import DaemonSettings, LogSettings, MetricsSettings, StateSettings, ZmqSettings
from sdrshare.settings._engine import AccessSettings, LearningSettings, PowerSettings
from sdrshare.settings._kinds import Section
from sdrshare.settings._modem import ModemSettings
from sdrshare.settings._radio import ProfileSettings, SourceSettings, TransmitterSettings
from sdrshare.settings._sensing import SensingSettings


class Config(Section, frozen=True):
    """Every setting, by section. It is immutable.

    Make one with `from_dict`, which reads units such as ``"2ms"`` and checks every value.

    Attributes:
        source: Where the IQ samples come from, and how the receiver is tuned.
        sensing: How samples become slot energies: the slot's length, the channel, DC removal.
        learning: The learner, the number of slots that it first learns from, and online updates.
        access: The policy that decides when to send, and the length of a burst.
        power: The SINR target of the primary receiver, and the limits on transmit power.
        transmitter: The device that sends bursts. By default there is none.
        modem: The built-in modem: its UDP addresses, its rate and its key.
        zmq: The endpoints for events and feedback, and their keys.
        metrics: The address of the Prometheus endpoint.
        state: Where the daemon saves its state, and whether it resumes from it.
        log: Where the run log is written, and how large it may grow.
        daemon: The node's name and its time-outs.
        profile: What a hardware profile says about itself.
    """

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
    modem: ModemSettings = ModemSettings()

    @classmethod
    def from_dict(cls, settings: Mapping[str, Any]) -> "Config":
        """Make a configuration from any subset of the keys. The rest keep their defaults.

        Args:
            settings: Tables by section, as in ``{"sensing": {"slot": "2ms"}}``.

        Raises:
            InputError: If a key is unknown or a value is impossible. The message names the key.
        """
        return convert(settings, cls)

    def to_dict(self) -> dict[str, Any]:
        """Return every key in plain JSON types. `from_dict` gives this configuration back."""
        settings: dict[str, Any] = msgspec.json.decode(msgspec.json.encode(self))
        return settings
