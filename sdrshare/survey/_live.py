"""Surveying a live radio, at one frequency or in steps across a range."""

import math
import tempfile
from collections.abc import Callable
from pathlib import Path

from msgspec.structs import replace

from sdrshare._errors import InputError, RunError
from sdrshare.radio import Source, StreamInfo, make_source, record_source
from sdrshare.recordings import open_recording
from sdrshare.sensing import Band
from sdrshare.settings import Config, SensingSettings
from sdrshare.survey._passes import Channel, Method, Tuning, survey_recording

_TUNABLE = ("rtlsdr", "rtl_tcp", "soapy")
# Shares of the sample rate. Aliases come in beyond the first. With the second, what lies at one tuning's DC
# or edge is clear of both in another.
_TRUSTED_REACH, _STEP = 0.4, 1 / 3


class _Noted:
    """A source that remembers what it said on opening."""

    def __init__(self, source: Source) -> None:
        self._open, self.read, self.close = source.open, source.read, source.close
        self.counters = source.counters

    def open(self) -> StreamInfo:
        self.info = self._open()
        return self.info


def survey_radio(
    config: Config,
    method: Method,
    duration_s: float,
    range_hz: tuple[float, float] | None,
    should_stop: Callable[[], bool],
) -> list[Tuning]:
    """Listen for ``duration_s`` at each tuning. What was heard before a stop or a failure is kept."""
    config = replace(config, sensing=SensingSettings())
    if range_hz is None:
        return [_listen(config, method, duration_s, should_stop)]
    if config.source.kind not in (*_TUNABLE, "sim"):
        raise InputError(
            f'--from and --to retune a radio, which source.kind = "{config.source.kind}" cannot; '
            f"use {', '.join(_TUNABLE)}, or leave them out"
        )
    (centre_hz, top_hz), tunings = range_hz, list[Tuning]()
    while True:
        tuned = replace(config, source=replace(config.source, frequency=centre_hz))
        try:
            tunings.append(_listen(tuned, method, duration_s, should_stop, range_hz))
        except (InputError, RunError) as error:
            if not tunings:
                raise
            tunings[-1].warnings.append(f"the survey ends before {centre_hz / 1e6:.10g} MHz: {error}")
            return tunings
        if centre_hz >= top_hz:
            return tunings
        if should_stop():
            tunings[-1].warnings.append(f"the survey was stopped at {centre_hz / 1e6:.10g} MHz")
            return tunings
        centre_hz += math.floor(_STEP * tunings[-1].sample_rate_hz)


def _listen(
    config: Config,
    method: Method,
    duration_s: float,
    should_stop: Callable[[], bool],
    range_hz: tuple[float, float] | None = None,
) -> Tuning:
    """The samples go through a file, so that no analysis can make the radio drop any."""
    source = _Noted(make_source(config))
    where = f" at {config.source.frequency / 1e6:.10g} MHz" if config.source.frequency else ""

    def is_wanted(band: Band) -> bool:
        if range_hz is None:
            return True
        asked = Band(sum(range_hz) / 2 - (source.info.frequency_hz or 0), range_hz[1] - range_hz[0])
        return band.overlaps(asked) and abs(band.offset_hz) < _TRUSTED_REACH * source.info.sample_rate_hz

    with tempfile.TemporaryDirectory(prefix="sdrshare-survey-") as folder:
        with method.progress_bar(f"listening{where}") as progress:
            made = record_source(
                source,
                config,
                Path(folder, "band"),
                duration_s=duration_s,
                replace=False,
                should_stop=should_stop,
                progress=progress,
            )
        recording = open_recording(made.path)
        recording.name = source.info.description
        tuning = survey_recording(recording, method, is_wanted)
    if made.failure:
        tuning.warnings.append(f"listening{where} ended early: {made.failure}")
    tuning.latency_s = source.info.latency_s
    return tuning


def merge_tunings(tunings: list[Tuning]) -> list[Channel]:
    """Each channel once, in order of frequency, as the tuning that saw it best has it."""
    if len(tunings) == 1:
        return tunings[0].channels

    def flaws(channel: Channel) -> tuple[bool, bool, float]:
        offset_hz, half_hz = abs(channel.band.offset_hz), channel.band.bandwidth_hz / 2
        is_cut = offset_hz + half_hz > _TRUSTED_REACH * tunings[0].sample_rate_hz
        return is_cut, channel.remove_dc or offset_hz < half_hz, offset_hz

    def on_air(channel: Channel) -> Band:
        return channel.band._replace(offset_hz=channel.frequency_hz or 0)

    kept: list[Channel] = []
    for channel in sorted((each for tuning in tunings for each in tuning.channels), key=flaws):
        if not any(
            each.tuned_hz != channel.tuned_hz and on_air(each).overlaps(on_air(channel)) for each in kept
        ):
            kept.append(channel)
    return sorted(kept, key=on_air)
