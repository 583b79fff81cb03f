"""From settings to a source and a transmitter. Settings are checked here; no device is opened."""

from sdrshare._errors import InputError
from sdrshare.radio._file import FileSource
from sdrshare.radio._protocols import Source, Transmitter
from sdrshare.radio._rtl_tcp import RtlTcpSource
from sdrshare.radio._rtlsdr import RtlSdrSource
from sdrshare.radio._soapy_source import SoapySource
from sdrshare.radio._soapy_transmitter import SoapyTransmitter
from sdrshare.radio._stdin import StdinSource
from sdrshare.radio._zmq import ZmqSource
from sdrshare.settings._config import Config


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
