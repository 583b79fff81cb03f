"""The simulated air of `sdrshare air`, as a source and a transmitter. Nothing here radiates."""

from typing import TYPE_CHECKING

from sdrshare._lazy import lazy_exports

if TYPE_CHECKING:
    from sdrshare.radio.air._hub import AirHub
    from sdrshare.radio.air._player import play_on_air
    from sdrshare.radio.air._protocol import DEFAULT_AIR, Place, air_block_samples
    from sdrshare.radio.air._source import AirSource
    from sdrshare.radio.air._transmitter import AirTransmitter
else:
    __getattr__, __all__ = lazy_exports(__name__)
