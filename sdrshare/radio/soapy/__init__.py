"""Receiving and transmitting through SoapySDR."""

from typing import TYPE_CHECKING

from sdrshare._lazy import lazy_exports

if TYPE_CHECKING:
    from sdrshare.radio.soapy._binding import load_soapy
    from sdrshare.radio.soapy._player import SoapyPlayer
    from sdrshare.radio.soapy._source import SoapySource
    from sdrshare.radio.soapy._transmitter import SoapyTransmitter
else:
    __getattr__, __all__ = lazy_exports(__name__)
