"""Settings of the source, the transmitter and the hardware profile."""

from typing import Annotated, Literal

from msgspec import Meta

from sdrshare.settings._kinds import (
    Bandwidth,
    Dbm,
    Decibels,
    Frequency,
    FrequencyOffset,
    SampleRate,
    Section,
    Seed,
)

_Channel = Annotated[int, Meta(ge=0, le=1023)]
_Delay = Annotated[float, Meta(ge=0, le=10, extra={"unit": "s"})]
# "auto" takes whichever of a PUB and a PUSH sink answers.
SocketKind = Literal["auto", "sub", "pull", "req"]


class RadioSettings(Section, frozen=True):
    """The front end of either direction. None leaves a setting as the driver has it."""

    # The analogue filter.
    bandwidth: Bandwidth | None = None
    lo_offset: FrequencyOffset = 0.0
    ppm: Annotated[float, Meta(ge=-1000, le=1000)] = 0.0
    clock_source: str | None = None
    time_source: str | None = None
    # These two are name=value pairs with commas, as in "LNA=24,VGA=20" and "biastee=true".
    gains: str | None = None
    driver_settings: str | None = None
    dc_correction: bool | None = None
    iq_correction: bool | None = None


class SourceSettings(RadioSettings, frozen=True):
    kind: Literal["sim", "file", "rtlsdr", "rtl_tcp", "soapy", "zmq", "stdin", "air"] = "sim"
    path: str | None = None
    loop: bool = False
    format: str | None = None
    # rtlsdr: index or serial; rtl_tcp: host:port; soapy: device arguments; zmq and air: endpoint.
    address: str | None = None
    sample_rate: SampleRate | None = None
    frequency: Frequency | None = None
    gain_db: Decibels | None = None
    channel: _Channel = 0
    antenna: str | None = None
    stream_args: str | None = None
    socket: SocketKind = "auto"
    warm_up: _Delay = 0.1
    # None lets the source work it out from its buffer sizes.
    latency: _Delay | None = None
    calibration: str | None = None
    scenario: str | None = None
    seed: Seed | None = None


class TransmitterSettings(RadioSettings, frozen=True):
    kind: Literal["none", "soapy", "air"] = "none"
    # None, for these three, means the same as the source.
    address: str | None = None
    sample_rate: SampleRate | None = None
    frequency: Frequency | None = None
    channel: _Channel = 0
    antenna: str | None = None
    stream_args: str | None = None
    # A full-scale carrier comes out at full_scale_dbm when the gain is reference_gain_db (None: the top).
    full_scale_dbm: Dbm | None = None
    reference_gain_db: Decibels | None = None
    timing: Literal["auto", "device", "host"] = "auto"
    latency: _Delay = 0.005
    host_jitter: _Delay = 0.001
    ramp: _Delay = 50e-6
    payload: Literal["test", "file", "zmq", "modem"] = "test"
    payload_path: str | None = None
    payload_address: str | None = None


class ProfileSettings(Section, frozen=True):
    hardware: str | None = None
    # Where the profile's figures come from.
    sources: tuple[str, ...] = ()
    tried_on_hardware: bool = False
