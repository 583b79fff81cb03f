"""The measurements behind `doctor` and `calibrate`."""

from typing import TYPE_CHECKING

from sdrshare._lazy import lazy_exports

if TYPE_CHECKING:
    from sdrshare.radio.diagnostics._calibrate import calibration_from, calibration_warnings
    from sdrshare.radio.diagnostics._finding import Finding
    from sdrshare.radio.diagnostics._host_checks import check_host
    from sdrshare.radio.diagnostics._stream_checks import check_stream, measured_figures
    from sdrshare.radio.diagnostics._stream_measurement import measure_stream
else:
    __getattr__, __all__ = lazy_exports(__name__)
