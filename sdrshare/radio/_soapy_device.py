"""A SoapySDR device, and one direction of one of its channels.

A driver accepts in silence the settings that it lacks, so each is read back. The binding takes only plain
``int``, ``float`` and ``str``, and passes buffers as bare pointers.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from enum import IntEnum
from typing import Any

from sdrshare._errors import InputError, RunError
from sdrshare.radio._protocols import SourceError
from sdrshare.radio._soapy_binding import load_soapy

# A USRP loads its firmware and FPGA image on the first open after power-up.
OPEN_DEADLINE_S = 120.0

TX, RX = 0, 1
END_BURST, HAS_TIME = 2, 4

_RATE_TOLERANCE = 0.01
_FREQUENCY_TOLERANCE_HZ = 1000.0


class Code(IntEnum):
    """What stream calls return in place of a count."""

    TIMEOUT = -1
    STREAM_ERROR = -2
    CORRUPTION = -3
    OVERFLOW = -4
    NOT_SUPPORTED = -5
    TIME_ERROR = -6
    UNDERFLOW = -7


def code_name(code: int) -> str:
    return str(load_soapy().errToStr(code))


def parse_arguments(text: str | None, key: str) -> dict[str, str]:
    pairs = [item.partition("=") for item in (text or "").split(",") if item.strip()]
    if not all(name.strip() and equals for name, equals, _ in pairs):
        raise InputError(f"{key} is {text!r}; write name=value pairs with commas, as in driver=uhd,type=b200")
    return {name.strip(): value.strip() for name, _, value in pairs}


def parse_device_arguments(text: str | None, key: str) -> dict[str, str]:
    arguments = parse_arguments(text, key)
    if not arguments.get("driver"):
        raise InputError(
            f"{key} must name a SoapySDR driver, as in driver=uhd; "
            "without one, every installed driver would search its bus and the network"
        )
    return arguments


@contextmanager
def driver_errors(doing: str, mend: str = "check the device and its cable") -> Iterator[None]:
    """The binding raises whatever a driver throws as one of these."""
    try:
        yield
    except (InputError, RunError):
        raise
    except (RuntimeError, ValueError, IndexError) as error:
        raise SourceError(f"SoapySDR failed while {doing}: {str(error).strip()}; {mend}") from None


def open_device(arguments: dict[str, str]) -> Any:
    driver = arguments["driver"]
    mend = "check that the device is plugged in and free, and that its soapysdr-module-* is installed"
    with driver_errors(f"opening driver={driver}", mend):
        return load_soapy().Device(arguments)


def driver_names(device: Any, arguments: dict[str, str]) -> set[str]:
    """The names under which a driver's known faults are looked up, also through SoapyRemote."""
    names = (device.getDriverKey(), arguments["driver"], arguments.get("remote:driver", ""))
    return {name.lower() for name in names}


class Channel:
    """``section`` is the table of settings that error messages point to."""

    def __init__(self, device: Any, direction: int, index: int, section: str) -> None:
        count = device.getNumChannels(direction)
        # A driver that counts no channel in either direction just does not count them.
        if index >= count and (index or device.getNumChannels(RX) or device.getNumChannels(TX)):
            kind = "receive" if direction == RX else "transmit"
            raise InputError(
                f"{section}.channel is {index}, but {device.getDriverKey()} has {count} {kind} channel(s); "
                f"correct it or {section}.address"
            )
        self._device = device
        self._at = (direction, index)
        self._section = section

    @property
    def sample_rate_hz(self) -> float:
        return float(self._device.getSampleRate(*self._at))

    @property
    def frequency_hz(self) -> float:
        return float(self._device.getFrequency(*self._at))

    @property
    def gain_range_db(self) -> tuple[float, float]:
        gains = self._device.getGainRange(*self._at)
        return float(gains.minimum()), float(gains.maximum())

    @property
    def is_full_duplex(self) -> bool:
        return bool(self._device.getFullDuplex(*self._at))

    def set_sample_rate(self, asked_hz: float) -> float:
        self._device.setSampleRate(*self._at, float(asked_hz))
        self._check("sample_rate", asked_hz, self.sample_rate_hz, asked_hz * _RATE_TOLERANCE)
        return self.sample_rate_hz

    def set_frequency(self, asked_hz: float) -> float:
        self._device.setFrequency(*self._at, float(asked_hz))
        self._check("frequency", asked_hz, self.frequency_hz, _FREQUENCY_TOLERANCE_HZ)
        return self.frequency_hz

    def set_correction(self, ppm: int) -> None:
        if ppm:
            self._device.setFrequencyCorrection(*self._at, float(ppm))
            self._check("ppm", ppm, self._device.getFrequencyCorrection(*self._at), 0.5)

    def set_antenna(self, name: str | None) -> None:
        if name is None:
            return
        names = list(self._device.listAntennas(*self._at))
        if name not in names:
            raise InputError(
                f"{self._section}.antenna is {name!r}; this device has {', '.join(names) or 'none'}"
            )
        self._device.setAntenna(*self._at, name)

    def set_manual_gain(self, asked_db: float) -> float:
        """Returns the gain read back."""
        if self._device.hasGainMode(*self._at):
            self._device.setGainMode(*self._at, False)
            if self._device.getGainMode(*self._at):
                raise InputError("this device keeps its automatic gain on, which hides levels; use another")
        self._device.setGain(*self._at, float(asked_db))
        return float(self._device.getGain(*self._at))

    def start_stream(self, sample_format: str, arguments: dict[str, str]) -> Any:
        direction, index = self._at
        stream = self._device.setupStream(direction, sample_format, [index], arguments)
        code = self._device.activateStream(stream)
        # A transmit stream needs no starting, and some drivers say so.
        if code < 0 and (direction, code) != (TX, Code.NOT_SUPPORTED):
            self._device.closeStream(stream)
            raise SourceError(f"the {self._section}'s stream would not start ({code_name(code)}); replug it")
        return stream

    def stop_stream(self, stream: Any) -> None:
        try:
            self._device.deactivateStream(stream)
        finally:
            self._device.closeStream(stream)

    def _check(self, key: str, asked: float, actual: float, tolerance: float) -> None:
        if not abs(actual - asked) <= tolerance:
            raise InputError(
                f"{self._section}.{key} is {asked:.10g}, but the device took {actual:.10g}; "
                "choose a value that it supports (SoapySDRUtil --probe lists them)"
            )
