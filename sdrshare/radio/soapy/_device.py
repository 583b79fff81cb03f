"""Opens a SoapySDR device, and times every call into it so that a hang is detected.

The binding takes only plain ``int``, ``float`` and ``str``, and passes buffers as bare pointers.
"""

import ctypes
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from enum import IntEnum
from typing import Any

from sdrshare._errors import InputError, RunError
from sdrshare.radio._deadline import STUCK_S, Watch
from sdrshare.radio._protocols import SourceError, SourceStuckError
from sdrshare.radio._setting_values import split_pairs
from sdrshare.radio.soapy._binding import load_soapy
from sdrshare.radio.soapy._quirks import Quirks, find_quirks

TX, RX = 0, 1
END_BURST, HAS_TIME = 2, 4
DEFAULT_RATE_HZ = 2e6

# Where UHD, PlutoSDR, Lime and the others keep it in their hardware information.
_SERIAL_KEYS = ("mboard_serial", "hw_serial", "boardSerialNumber", "serial")
# UHD's buffer sizes, which go in an address but name no device.
_TUNING_ARGUMENTS = ("num_recv_frames", "num_send_frames", "recv_frame_size", "send_frame_size")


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
    try:
        return dict(split_pairs(text))
    except ValueError:
        example = "driver=uhd,type=b200"
        raise InputError(f"{key} is {text!r}; write name=value pairs with commas, as in {example}") from None


def parse_device_arguments(text: str | None, key: str) -> dict[str, str]:
    arguments = parse_arguments(text, key)
    if not arguments.get("driver"):
        raise InputError(
            f"{key} must name a SoapySDR driver, as in driver=uhd; "
            "without one, every installed driver would search its bus and the network"
        )
    return arguments


def naming_arguments(arguments: dict[str, str]) -> dict[str, str]:
    return {name: value for name, value in arguments.items() if name not in _TUNING_ARGUMENTS}


@contextmanager
def driver_errors(doing: str, mend: str = "check the device and its cable") -> Iterator[None]:
    """Turn a driver's exceptions into SourceError. ``mend`` is the advice that ends the message."""
    try:
        yield
    except (InputError, RunError):
        raise
    except (RuntimeError, ValueError, IndexError) as error:
        raise SourceError(f"SoapySDR failed while {doing}: {str(error).strip()}; {mend}") from None


class _SharedDevice:
    """A device that the source and the transmitter may share. It closes when its last user releases it."""

    def __init__(self, raw: Any) -> None:
        # The binding's destructor would close it at exit, even under a call that hangs.
        ctypes.pythonapi.Py_IncRef(ctypes.py_object(raw))
        self.raw = raw
        self.quirks = Quirks()
        self.identity = ""
        self._users = 1
        self._lock = threading.Lock()

    def acquire(self) -> None:
        with self._lock:
            if not self._users:
                raise SourceError("the SoapySDR device is closed")
            self._users += 1

    def release(self) -> None:
        with self._lock:
            self._users -= 1
            if self._users:
                return
        self.raw.close()
        ctypes.pythonapi.Py_DecRef(ctypes.py_object(self.raw))


class Device:
    """One user's handle on a device. It forwards the binding's methods, each timed by ``watch``."""

    def __init__(self, shared: _SharedDevice, watch: Watch) -> None:
        self._shared = shared
        self._watch = watch
        self._is_closed = False

    def __getattr__(self, name: str) -> Callable[..., Any]:
        def call(*arguments: object, allowed_s: float = 0.0) -> Any:
            with self._watch.calling(name, allowed_s):
                if self._is_closed:
                    raise SourceError("the SoapySDR device is closed")
                return getattr(self._shared.raw, name)(*arguments)

        return call

    @property
    def quirks(self) -> Quirks:
        return self._shared.quirks

    @property
    def identity(self) -> str:
        return self._shared.identity

    def is_same(self, other: "Device") -> bool:
        """SoapySDR hands out one device for all the addresses that lead to it."""
        return bool(self._shared.raw.this == other._shared.raw.this)

    def share(self, watch: Watch) -> "Device":
        self._shared.acquire()
        return Device(self._shared, watch)

    def close(self) -> None:
        """Waits for this user's calls on other threads, which would otherwise run on in freed memory."""
        self._is_closed = True
        self._watch.wait_until_idle()
        with suppress(SourceError), driver_errors("closing"), self._watch.calling("close"):
            self._shared.release()


class Opener:
    """Opens the radio at an address. On reopening, it refuses a different radio at that address."""

    def __init__(self, arguments: dict[str, str]) -> None:
        self._arguments = arguments
        self._identity: str | None = None

    def open(self, watch: Watch) -> Device:
        shared, listed_serial = self._make(watch)
        device = Device(shared, watch)
        try:
            with driver_errors("identifying the device"):
                shared.quirks = find_quirks(self._arguments, device.getDriverKey())
                info = dict(device.getHardwareInfo())
                serial = next((info[key] for key in _SERIAL_KEYS if info.get(key)), listed_serial)
                names = (self._arguments["driver"], device.getHardwareKey(), serial)
            shared.identity = " ".join(filter(None, names))
            if self._identity not in (None, shared.identity):
                raise SourceError(
                    f"found {shared.identity} in place of {self._identity}; plug that one back in"
                )
        except BaseException:
            device.close()
            raise
        self._identity = shared.identity
        if serial:
            self._arguments = self._arguments | {"serial": listed_serial or serial}
        return device

    def _make(self, watch: Watch) -> tuple[_SharedDevice, str]:
        """Also returns the serial by which the driver lists the device, if any."""
        arguments, quirks, binding = self._arguments, find_quirks(self._arguments), load_soapy()
        mend = "check that the device is plugged in and free, and that its soapysdr-module-* is installed"
        try:
            with (
                driver_errors(f"opening driver={arguments['driver']}", mend),
                watch.calling("make", quirks.make_s - STUCK_S),
            ):
                found = binding.Device.enumerate(arguments)
                listed = dict(found[0]) if found else arguments
                return _SharedDevice(binding.Device(arguments)), listed.get("serial", "")
        except SourceError as error:
            is_on_network = "hostname" in arguments or arguments.get("uri", "").startswith("ip:")
            if self._identity and arguments["driver"] == "plutosdr" and not is_on_network:
                raise SourceStuckError(
                    "the PlutoSDR is gone, and its driver would look for it at its old USB address for "
                    "ever; start again"
                ) from error
            raise
