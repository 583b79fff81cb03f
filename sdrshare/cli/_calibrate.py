"""``sdrshare calibrate``"""

import logging
from pathlib import Path
from typing import Annotated

import typer

from sdrshare._errors import InputError
from sdrshare._files import keep_copy
from sdrshare.cli._options import ConfigArgument, JsonOption, ProfileOption, SetOption, quantity_option
from sdrshare.cli._output import check_outputs, print_json, print_warnings

_log = logging.getLogger(__name__)

_WEAKEST_DBM, _STRONGEST_DBM = -200, 40
# Few receivers survive more, but the reference may be ahead of an attenuator.
_SAFE_DBM = 10


def calibrate(
    config_file: ConfigArgument = None,
    *,
    input_dbm: Annotated[
        float,
        quantity_option("--input-dbm", "dBm", "DBM", "The power at the receiver's connector.", sign="any"),
    ],
    out: Annotated[Path, typer.Option("--out", "-o", metavar="FILE", help="Where to store the calibration.")],
    profile: ProfileOption = None,
    overrides: SetOption = None,
    duration_s: Annotated[float, quantity_option("--duration", "s", "TIME", "How long to measure.")] = 2.0,
    as_json: JsonOption = False,
) -> None:
    """Measure a steady input of known power, so that levels can be shown in dBm.

    The result holds for this receiver at this gain, frequency and rate. Name it in source.calibration.
    """
    import msgspec

    from sdrshare.radio import calibration_from, calibration_warnings, make_source, measure_stream
    from sdrshare.settings import load_config

    if not _WEAKEST_DBM <= input_dbm <= _STRONGEST_DBM:
        raise InputError(
            f"--input-dbm is {input_dbm:g}, but must be from {_WEAKEST_DBM} to {_STRONGEST_DBM}; "
            "is its sign right?"
        )
    check_outputs([out], inputs=[config_file])
    config = load_config(config_file, profile, overrides or ())
    survey = measure_stream(make_source(config), config.sensing, duration_s)
    calibration = calibration_from(survey, input_dbm)
    warnings = calibration_warnings(survey)
    if input_dbm > _SAFE_DBM:
        warnings.append(f"{input_dbm:g} dBm is more than most receivers survive; is its sign right?")
    if out.is_file():
        _log.info("the old calibration is kept as %s", keep_copy(out))
    calibration.save(out)
    if as_json:
        print_json({**msgspec.to_builtins(calibration), "warnings": warnings})
        return
    offset_db = calibration.offset_db
    print(f"{input_dbm:g} dBm reads {input_dbm - offset_db:.2f} dBFS, so 0 dBFS is {offset_db:.2f} dBm.")
    print(f'To use it, set source.calibration = "{out.resolve()}"')
    print_warnings(warnings)
