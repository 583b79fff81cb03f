"""Builds the source and the transmitter that the settings name, without opening a device.

A new kind of source gets a case in ``make_source``; ``Source`` in ``_protocols.py`` lists the steps. The
daemon builds the "sim" source itself, in ``daemon/_sim_source.py``.
"""

from sdrshare._errors import InputError
from sdrshare.radio._protocols import Source, Transmitter
from sdrshare.radio.soapy import SoapySource, SoapyTransmitter
from sdrshare.radio.sources import FileSource, RtlSdrSource, RtlTcpSource, StdinSource, ZmqSource
from sdrshare.settings import Config


def make_source(config: Config) -> Source:
    settings, slot_s = config.source, config.sensing.slot
    match settings.kind:
        case "file":
            return FileSource(settings, slot_s)
        case "stdin":
            return StdinSource(settings)
        case "rtlsdr":
            return RtlSdrSource(settings, slot_s)
        case "rtl_tcp":
            return RtlTcpSource(settings)
        case "soapy":
            return SoapySource(settings, slot_s)
        case "zmq":
            return ZmqSource(settings)
        case "sim":
            raise InputError("no radio is named; give --profile (such as rtlsdr-v4) or set source.kind")


def make_transmitter(config: Config, source: Source) -> Transmitter | None:
    if config.transmitter.kind == "none":
        return None
    return SoapyTransmitter(config, source)
