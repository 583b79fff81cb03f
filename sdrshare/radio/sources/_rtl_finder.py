"""Finding the dongle that source.address names, and after that only the same one.

librtlsdr opens by index, and indices shift as dongles come and go. Most dongles share one serial number.
"""

import ctypes
import logging
from pathlib import Path
from typing import Any

from sdrshare.radio._protocols import SourceError
from sdrshare.radio.sources._rtl_dongle import Dongle
from sdrshare.radio.sources._rtl_limits import Tuner

_log = logging.getLogger(__name__)

_USB_DEVICES = Path("/sys/bus/usb/devices")
_USB_STRING_BYTES = 256
_OWN_SERIALS = "give each its own serial with `rtl_eeprom -s`"

# Maker, product and serial; empty for a dongle that will not tell.
_Strings = tuple[str, ...]


class DongleFinder:
    def __init__(self, pyrtlsdr: Any, address: str | None) -> None:
        self._pyrtlsdr = pyrtlsdr
        self._address = (address or "0").strip()
        # The tuner and USB strings of our dongle, once it has been opened.
        self._tuner: Tuner | None = None
        self._strings: _Strings = ()
        # How things stood at the last opening. The index is forgotten as soon as it may have shifted.
        self._index: int | None = None
        self._listing: list[_Strings] = []
        self._ports: dict[str, str] = {}
        # The most dongles with our strings, ours included, that have been seen at once since then.
        self._alike_count = 0

    def open(self) -> Dongle:
        listing = self._list()
        index = self._find_named(listing) if self._tuner is None else self._find_again(listing)
        dongle = Dongle(self._pyrtlsdr, index, listing[index])
        is_other = self._tuner not in (None, dongle.tuner)
        if is_other or self._count() != len(listing):
            self._index = None
            dongle.close()
            raise (
                self._missing_error()
                if is_other
                else SourceError("a dongle came or went just now; try again")
            )
        self._alike_count = listing.count(listing[index])
        if self._tuner is None and self._alike_count > 1:
            _log.warning(
                "another dongle looks like this one, so a replug may need a restart; %s", _OWN_SERIALS
            )
        self._tuner, self._strings, self._index, self._listing = dongle.tuner, listing[index], index, listing
        self._ports = _ports_with(self._strings)
        return dongle

    def close(self, dongle: Dongle) -> None:
        # The same strings in a new port mean a second dongle, plugged in while ours streamed.
        self._alike_count = max(self._alike_count, len(self._ports | _ports_with(self._strings)))
        if self._alike_count > 1 and not dongle.answers():
            self._index = None
        dongle.close()

    def _count(self) -> int:
        return int(self._pyrtlsdr.librtlsdr.rtlsdr_get_device_count())

    def _list(self) -> list[_Strings]:
        return [self._read_strings(index) for index in range(self._count())]

    def _read_strings(self, index: int) -> _Strings:
        buffers = [(ctypes.c_ubyte * _USB_STRING_BYTES)() for _ in range(3)]
        if self._pyrtlsdr.librtlsdr.rtlsdr_get_device_usb_strings(index, *buffers):
            return ()
        return tuple(bytes(buffer).partition(b"\0")[0].decode(errors="replace") for buffer in buffers)

    def _find_named(self, listing: list[_Strings]) -> int:
        """Serial numbers are digits too (most dongles say 00000001), but never as few as an index."""
        name = self._address
        if name.isdecimal() and len(name) <= 2:
            if int(name) < len(listing):
                return int(name)
            raise SourceError(
                f"there is no RTL-SDR with the index {name}; check that it is plugged in, and source.address"
            )
        for index, strings in enumerate(listing):
            if strings[2:] == (name,):
                return index
        raise SourceError(
            f"no RTL-SDR that this user may open has the serial {name!r}; correct source.address"
        )

    def _find_again(self, listing: list[_Strings]) -> int:
        if listing != self._listing or _ports_with(self._strings) != self._ports:
            self._index = None
        if self._index is not None and self._alike_count > 1:
            return self._index  # nothing has left the bus
        alike = [index for index, strings in enumerate(listing) if strings == self._strings]
        self._alike_count = max(self._alike_count, len(alike))
        # The tuner type can identify ours only while every look-alike is plugged in.
        if len(alike) == self._alike_count > 1:
            alike = [index for index in alike if self._may_have_our_tuner(index)]
        elif alike and self._alike_count > 1:
            raise self._ambiguous_error()
        if len(alike) != 1:
            raise self._ambiguous_error() if alike else self._missing_error()
        return alike[0]

    def _describe(self) -> str:
        assert self._tuner is not None
        return f"the RTL-SDR first opened ({', '.join([*filter(None, self._strings), self._tuner.name])})"

    def _missing_error(self) -> SourceError:
        return SourceError(f"{self._describe()} is gone, and no other will do; check that it is plugged in")

    def _ambiguous_error(self) -> SourceError:
        return SourceError(
            f"{self._describe()} cannot be told from another dongle like it; "
            f"start again to choose anew, and {_OWN_SERIALS}"
        )

    def _may_have_our_tuner(self, index: int) -> bool:
        try:
            dongle = Dongle(self._pyrtlsdr, index, self._strings)
        except OSError:
            return True
        dongle.close()
        return dongle.tuner is self._tuner


def _ports_with(strings: _Strings) -> dict[str, str]:
    """The USB ports that have these strings, each with its device number, which changes at a replug."""
    ports = {}
    for device in _USB_DEVICES.glob("*"):
        try:
            *found, number = (
                (device / name).read_text(errors="replace").removesuffix("\n")
                for name in ("manufacturer", "product", "serial", "devnum")
            )
        except OSError:  # an interface, or a device without strings
            continue
        if tuple(found) == strings:
            ports[device.name] = number
    return ports
