"""Receivers without SoapySDR: files, pipes, ZeroMQ and RTL-SDR dongles."""

from typing import TYPE_CHECKING

from sdrshare._lazy import lazy_exports

if TYPE_CHECKING:
    from sdrshare.radio.sources._file import FileSource
    from sdrshare.radio.sources._rtl_library import load_pyrtlsdr
    from sdrshare.radio.sources._rtl_tcp import RtlTcpSource
    from sdrshare.radio.sources._rtlsdr import RtlSdrSource
    from sdrshare.radio.sources._stdin import StdinSource
    from sdrshare.radio.sources._zmq import ZmqSource
else:
    __getattr__, __all__ = lazy_exports(__name__)
