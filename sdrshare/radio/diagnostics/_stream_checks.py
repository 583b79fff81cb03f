"""The doctor's verdicts on a measured stream."""

import math
from collections.abc import Mapping

import numpy as np

from sdrshare.radio.diagnostics._finding import Finding
from sdrshare.radio.diagnostics._stream_measurement import Survey, decibels
from sdrshare.settings import Config

MOST_CLIPPED_SHARE = 0.001

_QUIET_AND_LOUD = (0.02, 0.98)
_RATE_TOLERANCE = 0.02
# Noise of half a step on I and on Q. Below it an 8-bit converter measures its own rounding.
_LOWEST_8_BIT_NOISE_DBFS = -45.0
_LARGEST_DC_SHARE = 0.25
# Beyond this, the latency is a large part of a typical dwell.
_SLOW_LATENCY_S = 0.03
_RECORDING_MENDS = {
    "loss": "the gaps are in the recording, and their slots count as invalid",
    "clipping": "it was recorded too loud, so its strongest levels read low and may merge",
    "noise": "it was recorded too faint, so its weakest levels may be lost",
}


def measured_figures(survey: Survey) -> dict[str, float | None]:
    quiet, loud = np.quantile(survey.energies, _QUIET_AND_LOUD)
    return {
        "delivered_rate_hz": survey.delivered_rate_hz,
        "lost_share": survey.lost_share,
        "latency_s": survey.latency_s,
        "clipped_share": survey.clipped_share,
        "dc_dbfs": decibels(survey.dc_power),
        "noise_dbfs": decibels(quiet),
        "loudest_dbfs": decibels(loud),
    }


def check_stream(survey: Survey, config: Config, counters: Mapping[str, int]) -> list[Finding]:
    quiet, loud = np.quantile(survey.energies, _QUIET_AND_LOUD)
    levels = [_check_clipping(survey), _check_dc(survey, config, quiet), _check_noise(survey, quiet, loud)]
    if config.source.kind != "file":
        timing = [_check_rate(survey), _check_loss(survey, counters), _check_latency(survey, config)]
        return [_describe(survey), *timing, *levels]
    # No setting changes how a recording was made.
    not_timed = [
        Finding(check, "ok", "a recording is played at its own pace") for check in ("rate", "latency")
    ]
    findings = [not_timed[0], _check_loss(survey, counters), not_timed[1], *levels]
    return [_describe(survey), *map(_for_a_recording, findings)]


def _for_a_recording(finding: Finding) -> Finding:
    mend = _RECORDING_MENDS.get(finding.check)
    return Finding(finding.check, finding.verdict, finding.detail, mend) if finding.mend and mend else finding


def _judge(check: str, detail: str, is_fine: bool, mend: str) -> Finding:
    return Finding(check, "ok", detail) if is_fine else Finding(check, "warning", detail, mend)


def _describe(survey: Survey) -> Finding:
    info = survey.info
    parts = [info.description, f"{info.sample_rate_hz / 1e6:.7g} MS/s"]
    parts += [] if info.frequency_hz is None else [f"{info.frequency_hz / 1e6:.9g} MHz"]
    parts += [] if info.gain_db is None else [f"gain {info.gain_db:g} dB"]
    return Finding("device", "ok", ", ".join(parts))


def _check_rate(survey: Survey) -> Finding:
    if survey.delivered_rate_hz is None:
        return Finding("rate", "warning", "too few deliveries to tell", "lengthen --duration")
    error = survey.delivered_rate_hz / survey.info.sample_rate_hz - 1
    return _judge(
        "rate",
        f"{survey.delivered_rate_hz / 1e6:.4f} MS/s delivered ({error:+.2%})",
        abs(error) <= _RATE_TOLERANCE,
        "make source.sample_rate and source.format match the stream; if they do, lower the rate",
    )


def _check_loss(survey: Survey, counters: Mapping[str, int]) -> Finding:
    faults = [f"{name} {count}" for name, count in counters.items() if count and name != "lost_samples"]
    return _judge(
        "loss",
        ", ".join([f"{survey.lost_share:.3%} of the samples are known lost", *faults]),
        not survey.lost_share and not faults,
        "lower source.sample_rate, or give the device a port and the machine a core of its own",
    )


def _check_latency(survey: Survey, config: Config) -> Finding:
    lead_slots = config.access.lead_slots
    planned_s = survey.info.latency_s if lead_slots is None else lead_slots * survey.slot_s
    detail = f"{survey.latency_s * 1e3:.1f} ms measured, {planned_s * 1e3:.1f} ms planned for"
    if survey.latency_s > planned_s + survey.slot_s:
        needed = (
            f"source.latency = {math.ceil(survey.latency_s * 1e3)}ms"
            if lead_slots is None
            else f"access.lead_slots = {math.ceil(survey.latency_s / survey.slot_s)}"
        )
        return Finding("latency", "warning", detail, f"set {needed}, or late slots will send nothing")
    mend = (
        "little can be sent unless the primary's dwells are much longer; use smaller buffers or a local radio"
    )
    return _judge("latency", detail, planned_s <= _SLOW_LATENCY_S, mend)


def _check_clipping(survey: Survey) -> Finding:
    return _judge(
        "clipping",
        f"{survey.clipped_share:.3%} of the samples",
        survey.clipped_share <= MOST_CLIPPED_SHARE,
        "lower source.gain_db by 6 dB and try again: clipped levels read low and merge",
    )


def _check_dc(survey: Survey, config: Config, quiet: float) -> Finding:
    sensing = config.sensing
    half_width_hz = math.inf if sensing.channel_bandwidth is None else sensing.channel_bandwidth / 2
    is_sensed = not sensing.remove_dc and abs(sensing.channel_offset) <= half_width_hz
    if is_sensed and survey.has_signal_at_dc:
        return Finding(
            "DC",
            "ok",
            f"{decibels(survey.dc_power):.1f} dBFS, with a signal at 0 Hz that must not be removed",
        )
    return _judge(
        "DC",
        f"{decibels(survey.dc_power):.1f} dBFS" + ("" if is_sensed else ", kept out of the slots"),
        not is_sensed or survey.dc_power <= _LARGEST_DC_SHARE * quiet,
        "set sensing.remove_dc = true, or tune beside the primary and set sensing.channel_offset",
    )


def _check_noise(survey: Survey, quiet: float, loud: float) -> Finding:
    if loud == 0:
        return Finding("noise", "failed", "every sample is zero", "check the device and what feeds it")
    return _judge(
        "noise",
        f"quietest slots {decibels(quiet):.1f} dBFS, loudest {decibels(loud):.1f} dBFS",
        not survey.is_8_bit or decibels(quiet) >= _LOWEST_8_BIT_NOISE_DBFS,
        "raise source.gain_db: the noise is below the converter's smallest step",
    )
