"""Sources and transmitters, behind two small protocols."""

from typing import TYPE_CHECKING

from sdrshare._lazy import lazy_exports

if TYPE_CHECKING:
    from sdrshare.radio._calibration import Calibration, calibration_offset_db
    from sdrshare.radio._deadline import in_background, run_into
    from sdrshare.radio._factory import make_source, make_transmitter, play, with_air_for_missing_radios
    from sdrshare.radio._protocols import EndOfStream, Signal, Source, SourceError, StreamInfo, TimedBurst
    from sdrshare.radio._record import record_source
    from sdrshare.radio.air import DEFAULT_AIR, AirHub, AirSource, Place, air_block_samples
    from sdrshare.radio.diagnostics import (
        Finding,
        calibration_from,
        calibration_warnings,
        check_host,
        check_stream,
        measure_stream,
        measured_figures,
    )
    from sdrshare.radio.sources import FileSource
else:
    __getattr__, __all__ = lazy_exports(__name__)
