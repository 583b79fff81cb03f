"""Builds the source and the transmitter that the settings name, without opening a device.

A new kind of source gets a case in ``make_source``; ``Source`` in ``_protocols.py`` lists the steps. The
daemon builds the "sim" source itself, in ``daemon/_sim_source.py``.
"""

from typing import TYPE_CHECKING

from msgspec.structs import replace

from sdrshare._errors import InputError
from sdrshare.radio._protocols import Signal, Source, Transmitter
from sdrshare.radio.air import AirSource, AirTransmitter, Place, play_on_air
from sdrshare.radio.soapy import SoapyPlayer, SoapySource, SoapyTransmitter
from sdrshare.radio.sources import FileSource, RtlSdrSource, RtlTcpSource, StdinSource, ZmqSource
from sdrshare.settings import Config

if TYPE_CHECKING:
    from sdrshare.modem import LinkSender


def with_air_for_missing_radios(config: Config, address: str | None = None) -> Config:
    """The kit's default: a node whose settings name no radio joins the simulated air."""
    source, transmitter = config.source, config.transmitter
    if source.kind not in ("sim", "air") or transmitter.kind == "soapy":
        return config
    return replace(
        config,
        source=replace(source, kind="air", address=source.address or address),
        transmitter=replace(transmitter, kind="air"),
    )


def make_source(config: Config, place: Place = "daemon") -> Source:
    """``place`` matters only on the simulated air."""
    settings, slot_s = config.source, config.sensing.single_slot_s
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
        case "air":
            return AirSource(config, place)
        case "sim":
            raise InputError("no radio is named; give --profile (such as rtlsdr-v4) or set source.kind")


def make_transmitter(config: Config, source: Source, link: "LinkSender | None" = None) -> Transmitter | None:
    """``link`` fills the bursts where the payload is the built-in modem."""
    if config.transmitter.kind == "none":
        return None
    if config.transmitter.kind == "air":
        return AirTransmitter(config, source, link)
    if config.source.kind == "air":
        raise InputError(
            "the source is simulated, so bursts would go out with nobody listening; name a radio"
        )
    return SoapyTransmitter(config, source, link)


def play(config: Config, signal: Signal) -> None:
    """Transmit a signal until it is no longer wanted."""
    if config.transmitter.kind == "none":
        raise InputError('no transmitter is named; set transmitter.kind = "soapy" to go on the air')
    if config.transmitter.kind == "air":
        play_on_air(config, signal)
    else:
        SoapyPlayer(config, signal).play()
