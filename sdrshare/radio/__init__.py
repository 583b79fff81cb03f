"""Sources and transmitters, behind two small protocols."""

from typing import TYPE_CHECKING

from sdrshare._lazy import lazy_exports

if TYPE_CHECKING:
    from sdrshare.radio._calibration import Calibration, calibration_offset_db
    from sdrshare.radio._factory import make_source, make_transmitter
    from sdrshare.radio._protocols import EndOfStream, Source, SourceError, StreamInfo, TimedBurst
    from sdrshare.radio._record import record_source
    from sdrshare.radio.diagnostics import (
        Finding,
        calibration_from,
        calibration_warnings,
        check_host,
        check_stream,
        measure_stream,
        measured_figures,
    )
else:
    __getattr__, __all__ = lazy_exports(__name__)
