"""Settings of the source and the transmitter."""

from typing import Literal

from sdrshare.settings._kinds import Decibels, Frequency, SampleRate, Section, Seed


class SourceSettings(Section, frozen=True):
    kind: Literal["sim", "file", "rtlsdr", "rtl_tcp", "soapy", "zmq", "stdin"] = "sim"
    path: str | None = None
    loop: bool = False
    format: str | None = None
    address: str | None = None
    sample_rate: SampleRate | None = None
    frequency: Frequency | None = None
    gain_db: Decibels | None = None
    scenario: str | None = None
    seed: Seed | None = None


class TransmitterSettings(Section, frozen=True):
    kind: Literal["none", "soapy"] = "none"
