"""What the doctor can tell without opening a device: libraries, permissions and the kernel's TV driver.

Nothing here searches for devices: dongles are found in sysfs, and SoapySDR's modules are listed unloaded.
"""

import os
from collections.abc import Iterator
from pathlib import Path
from typing import Literal

from sdrshare._errors import InputError
from sdrshare.radio.diagnostics._finding import Finding
from sdrshare.radio.soapy import load_soapy
from sdrshare.radio.sources import load_pyrtlsdr
from sdrshare.settings import Config

_RTL_USB_IDS = {("0bda", "2832"), ("0bda", "2838")}
_DVB_MODULE = "dvb_usb_rtl28xxu"


def check_host(config: Config, root: Path = Path("/")) -> list[Finding]:
    kind = config.source.kind
    uses_soapy = "soapy" in (kind, config.transmitter.kind)
    uses_dongle = kind == "rtlsdr" or (kind == "soapy" and "rtlsdr" in (config.source.address or ""))
    findings = [_check_pyrtlsdr(kind == "rtlsdr"), _check_soapy(uses_soapy)]
    if uses_dongle or kind == "sim":
        findings += [*_check_dongles(root, uses_dongle), _check_dvb_driver(root, uses_dongle)]
    return findings


def _missing(check: str, error: InputError, is_needed: bool) -> Finding:
    detail, _, mend = str(error).rpartition("; ")
    return Finding(check, "failed" if is_needed else "note", detail, mend)


def _check_pyrtlsdr(is_needed: bool) -> Finding:
    try:
        return Finding("pyrtlsdr", "ok", f"version {load_pyrtlsdr().__version__}")
    except InputError as error:
        return _missing("pyrtlsdr", error, is_needed)


def _check_soapy(is_needed: bool) -> Finding:
    try:
        binding = load_soapy()
    except InputError as error:
        return _missing("SoapySDR", error, is_needed)
    version = f"version {binding.getLibVersion()}"
    modules = [Path(path).stem.removeprefix("lib").removesuffix("Support") for path in binding.listModules()]
    if not modules:
        mend = "install your radio's soapysdr-module-* package"
        return Finding("SoapySDR", "warning" if is_needed else "note", f"{version}, with no drivers", mend)
    return Finding("SoapySDR", "ok", f"{version}, with {', '.join(modules)}")


def _check_dongles(root: Path, is_needed: bool) -> Iterator[Finding]:
    nodes = list(_dongle_nodes(root))
    if not nodes:
        yield Finding("USB", "note", "no RTL-SDR with one of the usual USB ids is plugged in")
    for node in nodes:
        if os.access(node, os.R_OK | os.W_OK):
            yield Finding("USB", "ok", f"RTL-SDR at {node}")
        else:
            yield Finding(
                "USB",
                _concern(is_needed),
                f"this user may not open the RTL-SDR at {node}",
                "install librtlsdr0 for its udev rule, join the group plugdev, log in again and replug it",
            )


def _dongle_nodes(root: Path) -> Iterator[Path]:
    for device in sorted(root.glob("sys/bus/usb/devices/*")):
        try:
            vendor, product, bus, number = (
                (device / name).read_text().strip() for name in ("idVendor", "idProduct", "busnum", "devnum")
            )
        except OSError:  # an interface, not a device
            continue
        if (vendor, product) in _RTL_USB_IDS:
            yield root / f"dev/bus/usb/{int(bus):03}/{int(number):03}"


def _check_dvb_driver(root: Path, is_needed: bool) -> Finding:
    if not (root / "sys/module" / _DVB_MODULE).exists():
        return Finding("DVB driver", "ok", "not loaded")
    return Finding(
        "DVB driver",
        _concern(is_needed),
        f"the kernel's {_DVB_MODULE} is loaded and claims RTL-SDR dongles",
        f"run `sudo modprobe -r {_DVB_MODULE}`, and add `blacklist {_DVB_MODULE}` under /etc/modprobe.d",
    )


def _concern(is_needed: bool) -> Literal["warning", "note"]:
    """Never "failed": only opening the device can show that."""
    return "warning" if is_needed else "note"
