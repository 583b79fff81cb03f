"""The stored offset from dBFS to dBm, which holds only for the settings that it was measured with."""

import math
from pathlib import Path
from typing import Annotated, Literal

import msgspec
from msgspec import Meta

from sdrshare._errors import InputError
from sdrshare._files import atomic_write
from sdrshare.radio._protocols import StreamInfo
from sdrshare.settings import SourceSettings, read_text

_LARGEST_FILE_BYTES = 1 << 16
_GAIN_TOLERANCE_DB = 0.05
_RELATIVE_TOLERANCE = 0.01


class Calibration(msgspec.Struct, frozen=True, kw_only=True):
    """dBm = dBFS + ``offset_db``."""

    format: Literal["sdrshare-calibration"]
    version: Literal[1]
    offset_db: Annotated[float, Meta(ge=-400, le=400)]
    frequency_hz: float | None
    gain_db: float | None
    sample_rate_hz: float
    # The rest is a record of how it was made.
    input_dbm: float
    device: str
    measured_at: str

    @classmethod
    def load(cls, path: Path) -> "Calibration":
        try:
            return msgspec.json.decode(read_text(path, _LARGEST_FILE_BYTES), type=cls)
        except msgspec.DecodeError as error:
            raise InputError(
                f"{path} is not a calibration that this version reads ({error}); "
                "make one with `sdrshare calibrate`"
            ) from None

    def save(self, path: Path) -> None:
        with atomic_write(path) as file:
            file.write(msgspec.json.format(msgspec.json.encode(self)) + b"\n")

    def mismatch(
        self,
        *,
        frequency_hz: float | None = None,
        gain_db: float | None = None,
        sample_rate_hz: float | None = None,
    ) -> str | None:
        """Why this calibration does not apply, if it does not. What is unknown cannot disagree."""
        for name, unit, then, now, tolerance in (
            ("gain", "dB", self.gain_db, gain_db, {"abs_tol": _GAIN_TOLERANCE_DB}),
            ("frequency", "Hz", self.frequency_hz, frequency_hz, {"rel_tol": _RELATIVE_TOLERANCE}),
            ("sample rate", "S/s", self.sample_rate_hz, sample_rate_hz, {"rel_tol": _RELATIVE_TOLERANCE}),
        ):
            if then is not None and now is not None and not math.isclose(then, now, **tolerance):
                return f"the calibration was made at a {name} of {then:.10g} {unit}, not {now:.10g} {unit}"
        return None


def calibration_offset_db(settings: SourceSettings, info: StreamInfo) -> float | None:
    """The offset from dBFS to dBm for this open source, or None if no calibration is named."""
    if settings.calibration is None:
        return None
    calibration = Calibration.load(Path(settings.calibration).expanduser())
    mismatch = calibration.mismatch(
        frequency_hz=info.frequency_hz, gain_db=info.gain_db, sample_rate_hz=info.sample_rate_hz
    )
    if mismatch:
        raise InputError(f"{settings.calibration}: {mismatch}; calibrate again, or unset source.calibration")
    return calibration.offset_db
