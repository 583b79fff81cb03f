"""``sdrshare doctor``"""

from typing import TYPE_CHECKING, Annotated

import typer

from sdrshare.cli._options import ConfigArgument, JsonOption, ProfileOption, SetOption, quantity_option
from sdrshare.cli._output import print_json

if TYPE_CHECKING:
    from sdrshare.radio import Finding
    from sdrshare.settings import Config


def doctor(
    config_file: ConfigArgument = None,
    profile: ProfileOption = None,
    overrides: SetOption = None,
    duration_s: Annotated[float, quantity_option("--duration", "s", "TIME", "How long to listen.")] = 3.0,
    as_json: JsonOption = False,
) -> None:
    """Check this machine and the configured receiver, and say what to change.

    It never transmits. The status is 1 if a check failed.
    """
    import msgspec

    from sdrshare.radio import check_host
    from sdrshare.settings import load_config

    config = load_config(config_file, profile, overrides or ())
    findings = check_host(config)
    figures: dict[str, float | None] = {}
    if not _any_failed(findings):
        device_findings, figures = _examine_device(config, duration_s)
        findings += device_findings
    if as_json:
        checks = msgspec.to_builtins(findings)
        print_json({"ok": not _any_failed(findings), "checks": checks, "measured": figures})
    else:
        _print_findings(findings)
    if _any_failed(findings):
        raise typer.Exit(1)


def _any_failed(findings: list["Finding"]) -> bool:
    return any(finding.verdict == "failed" for finding in findings)


def _examine_device(config: "Config", duration_s: float) -> tuple[list["Finding"], dict[str, float | None]]:
    from sdrshare._errors import RunError
    from sdrshare.radio import (
        Finding,
        calibration_offset_db,
        check_stream,
        make_source,
        make_transmitter,
        measure_stream,
        measured_figures,
    )
    from sdrshare.settings import shipped_profiles

    if config.source.kind == "sim":
        mend = f"to measure one, set source.frequency and give --profile: {', '.join(shipped_profiles())}"
        return [Finding("device", "note", "no radio is named", mend)], {}
    source = make_source(config)
    make_transmitter(config, source)  # checks its settings; opening it would put its carrier on the air
    try:
        survey = measure_stream(source, config.sensing, duration_s)
    except RunError as error:
        detail, _, mend = str(error).rpartition("; ")
        return [Finding("device", "failed", detail, mend)], {}
    findings = check_stream(survey, config, source.counters)
    if (offset_db := calibration_offset_db(config.source, survey.info)) is not None:
        findings.append(Finding("calibration", "ok", f"0 dBFS is {offset_db:.1f} dBm"))
    if config.profile.hardware and not config.profile.tried_on_hardware:
        findings.append(Finding("profile", "note", f"{config.profile.hardware}: not tried on hardware"))
    return findings, measured_figures(survey)


def _print_findings(findings: list["Finding"]) -> None:
    for finding in findings:
        print(f"{finding.verdict:8} {finding.check:12} {finding.detail}")
        if finding.mend:
            print(f"{'':21} -> {finding.mend}")
