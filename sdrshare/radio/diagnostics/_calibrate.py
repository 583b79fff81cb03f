"""Calibration from a known input: offset_db = input_dbm - 10 log10(mean slot energy)."""

from datetime import UTC, datetime

import numpy as np

from sdrshare._errors import RunError
from sdrshare.radio._calibration import Calibration
from sdrshare.radio.diagnostics._stream_checks import MOST_CLIPPED_SHARE
from sdrshare.radio.diagnostics._stream_measurement import Survey, decibels

_STRETCHES = 10
_LARGEST_SWING_DB = 1.0
# A carrier 10 dB above the noise, which then adds 0.4 dB.
_LARGEST_CARRIER_VARIATION = 0.175
_LARGEST_DC_SHARE = 0.1


def calibration_from(survey: Survey, input_dbm: float) -> Calibration:
    if survey.clipped_share > MOST_CLIPPED_SHARE:
        raise RunError(f"{survey.clipped_share:.1%} of the samples clip; turn the input down, not the gain")
    powers = [stretch.mean() for stretch in np.array_split(survey.energies, _STRETCHES)]
    if min(powers) == 0:
        raise RunError("the input is silent; connect the generator and turn it on")
    swing_db = decibels(max(powers) / min(powers))
    if swing_db > _LARGEST_SWING_DB:
        raise RunError(
            f"the input's power swings by {swing_db:.1f} dB; feed a steady carrier through a cable"
        )
    info = survey.info
    return Calibration(
        format="sdrshare-calibration",
        version=1,
        offset_db=round(input_dbm - decibels(survey.energies.mean()), 3),
        frequency_hz=info.frequency_hz,
        gain_db=info.gain_db,
        sample_rate_hz=info.sample_rate_hz,
        input_dbm=input_dbm,
        device=info.description,
        measured_at=datetime.now(UTC).strftime("%Y-%m-%dT%H:%M:%SZ"),
    )


def calibration_warnings(survey: Survey) -> list[str]:
    warnings = []
    if survey.envelope_variation > _LARGEST_CARRIER_VARIATION:
        warnings.append("the input looks like noise; if it should be a carrier, turn it on or up and repeat")
    if survey.dc_power > _LARGEST_DC_SHARE * survey.energies.mean():
        warnings.append("much of the power is at DC; set the generator a little off the centre and repeat")
    if survey.info.gain_db is None or survey.info.frequency_hz is None:
        warnings.append("without source.gain_db and source.frequency, a change of either will go unnoticed")
    return warnings
