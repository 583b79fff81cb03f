"""Settings: their sections, and reading them from files and flags."""

from typing import TYPE_CHECKING

from sdrshare._lazy import lazy_exports

if TYPE_CHECKING:
    from sdrshare.settings._config import Config
    from sdrshare.settings._convert import check_layer, convert, merge, parse_overrides
    from sdrshare.settings._daemon import LogSettings, StateSettings, ZmqSettings
    from sdrshare.settings._engine import AccessSettings, LearningSettings, PowerSettings
    from sdrshare.settings._kinds import Dbm, SampleRate, Seconds, Section, Seed, Share
    from sdrshare.settings._load import load_config, load_settings, shipped_profiles
    from sdrshare.settings._modem import ModemSettings
    from sdrshare.settings._radio import RadioSettings, SocketKind, SourceSettings, TransmitterSettings
    from sdrshare.settings._sensing import SensingSettings
    from sdrshare.settings._text import decode_text, detect_encoding, read_text, too_large, unreadable
    from sdrshare.settings._toml import read_toml
    from sdrshare.settings._units import quantity_rule, read_quantity
else:
    __getattr__, __all__ = lazy_exports(__name__)
