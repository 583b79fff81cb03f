"""The survey of one recording: a pass to find the channels, a pass for their energies, then their levels."""

import math
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager
from dataclasses import dataclass, field

from sdrshare._arrays import Floats
from sdrshare._errors import InputError
from sdrshare.learning import choose_slot, learn
from sdrshare.model import Model
from sdrshare.recordings import Recording, excerpt, rereadable
from sdrshare.sensing import (
    Band,
    Chunk,
    FilterBank,
    Findings,
    Slotter,
    Spectrogram,
    Tap,
    Waterfall,
    find_channels,
)
from sdrshare.settings import SensingSettings

ProgressBar = Callable[[str], AbstractContextManager[Callable[[float, float | None], None]]]

_CHUNK_SAMPLES = 2**18
_MOST_CHANNELS = 32
# Of more samples than this, the second pass takes so many stretches, unless it could miss rare bursts.
_MOST_MEASURED_SAMPLES, _STRETCHES = 2**27, 8
# Independent samples in a base slot. Removing DC takes one of them, so it then gets twice as many.
_BASE_SLOT_VALUES, _FEWEST_SLOT_VALUES, _WANTED_SLOTS = 8, 4, 1000
_MOST_SLOTS = 1_000_000
# A slot's own FFT lets the DC spike into a channel that is within this many of its widths.
_DC_REACH = 2.0
# A level within this factor of the floor is noise alone.
_IDLE_RISE = 1.5


@dataclass(frozen=True)
class Method:
    """With neither ``slot_s`` nor ``slot_samples``, each channel gets a slot of its own."""

    progress_bar: ProgressBar
    slot_s: float | None = None
    slot_samples: int | None = None
    remove_dc: bool = False
    seed: int = 0
    with_waterfall: bool = False


@dataclass
class Channel:
    """``model`` is None if there were too few slots to learn from."""

    band: Band
    tuned_hz: float | None
    slot_samples: int
    slot_s: float
    remove_dc: bool
    model: Model | None = None
    occupancy: float | None = None
    snr_db: float | None = None
    warnings: list[str] = field(default_factory=list)

    @property
    def frequency_hz(self) -> float | None:
        return None if self.tuned_hz is None else self.tuned_hz + self.band.offset_hz


@dataclass
class Tuning:
    """``spectrum`` is the mean power in each bin. ``latency_s`` is known only of a live source."""

    sample_rate_hz: float
    frequency_hz: float | None
    duration_s: float
    spectrum: Floats
    set_aside: list[tuple[Band, str]]
    warnings: list[str]
    waterfall: Waterfall | None
    channels: list[Channel] = field(default_factory=list)
    latency_s: float | None = None


def survey_recording(
    recording: Recording, method: Method, is_wanted: Callable[[Band], bool] = lambda _: True
) -> Tuning:
    recording.require_rate()
    with rereadable(recording) as stored:
        tuning, found = _find(stored, method)
        bands = list(filter(is_wanted, found.channels))
        if len(bands) > _MOST_CHANNELS:
            tuning.warnings.append(f"of {len(bands)} channels, only the {_MOST_CHANNELS} strongest are given")
        bands = sorted(bands[:_MOST_CHANNELS])
        if not bands:
            return tuning
        taps = [_tap(band, stored, method, found.has_dc_spike) for band in bands]
        bank = FilterBank(taps, tuning.sample_rate_hz)
        count = stored.sample_count or 1
        share = 1 if found.has_rare_bursts else min(1, _MOST_MEASURED_SAMPLES / count)
        if share < 1:
            tuning.warnings.append(
                f"the levels are from {share:.0%} of the recording, in {_STRETCHES} stretches; "
                "each channel's `learn` command reads all of it"
            )
        position = 0
        for chunk in _chunks(stored, method, "measuring channels"):
            span = chunk.lost_samples + chunk.sample_count
            is_measured = position * _STRETCHES / count % 1 < share
            bank.push(chunk if is_measured else Chunk(chunk.samples[:0], span))
            position += span
    with method.progress_bar("learning levels") as progress:
        for band, tap, energies in zip(bands, taps, bank.finish(), strict=True):
            tuning.channels.append(_learn(tap, energies, found.channels[band], tuning, method))
            if band in found.under_image:
                tuning.channels[-1].warnings.append(
                    "the IQ image of a stronger channel falls on it and may add levels; tune a little aside"
                )
            progress(len(tuning.channels), len(bands))
    return tuning


def _chunks(recording: Recording, method: Method, doing: str) -> Iterator[Chunk]:
    done, total = 0, recording.sample_count
    with method.progress_bar(doing) as progress:
        for chunk in recording.chunks(_CHUNK_SAMPLES):
            yield chunk
            done += chunk.lost_samples + chunk.sample_count
            progress(done, total)


def _find(recording: Recording, method: Method) -> tuple[Tuning, Findings]:
    rate_hz, count = recording.require_rate(), recording.sample_count or 0
    spectrogram = Spectrogram(rate_hz, count)
    slotter = Slotter(SensingSettings(), rate_hz, spectrogram.bins)  # only to notice clipping
    waterfall = Waterfall(rate_hz, recording.frequency_hz) if method.with_waterfall else None
    for chunk in _chunks(recording, method, "finding channels"):
        spectrogram.push(chunk)
        slotter.push(Chunk(chunk.samples))
        if waterfall is not None:
            waterfall.push(chunk)
    if not spectrogram.frame_count:
        raise InputError(
            f"{recording.name} has under {spectrogram.fewest_samples:,} samples that are finite and not "
            "zero, too few for a spectrum; give a longer recording, or check --format"
        )
    clipping = [warning for warning in slotter.quality_warnings() if warning.startswith("clipping")]
    found = find_channels(spectrogram, is_clipped=bool(clipping))
    warnings = recording.warnings + clipping
    spectrum, duration_s = spectrogram.mean(), count / rate_hz
    return Tuning(
        rate_hz, recording.frequency_hz, duration_s, spectrum, found.set_aside, warnings, waterfall
    ), found


def _tap(band: Band, recording: Recording, method: Method, has_dc_spike: bool) -> Tap:
    rate_hz, count = recording.require_rate(), recording.sample_count or 0
    value_samples = rate_hz / band.bandwidth_hz
    remove_dc = method.remove_dc or (has_dc_spike and abs(band.offset_hz) < _DC_REACH * band.bandwidth_hz)
    slot = min(_BASE_SLOT_VALUES * (1 + remove_dc) * value_samples, count / _WANTED_SLOTS)
    slot = max(slot, _FEWEST_SLOT_VALUES * value_samples, count / _MOST_SLOTS)
    if asked := method.slot_samples or (method.slot_s and method.slot_s * rate_hz):
        slot = max(round(asked), 2 * value_samples)
        if count / slot > 20 * _MOST_SLOTS:
            raise InputError(
                f"{recording.name} spans {count / slot:,.0f} slots, too many to hold; use a longer --slot, "
                "or take a part with --start and --duration"
            )
    return Tap(*band, math.ceil(slot), remove_dc)


def _learn(tap: Tap, energies: Floats, noise: float, tuning: Tuning, method: Method) -> Channel:
    slot_s = tap.slot_samples / tuning.sample_rate_hz
    channel = Channel(Band(*tap[:2]), tuning.frequency_hz, tap.slot_samples, slot_s, tap.remove_dc)
    try:
        if asked := method.slot_samples or (method.slot_s and round(method.slot_s * tuning.sample_rate_hz)):
            if asked < tap.slot_samples:
                channel.warnings.append("the slot is the shortest that can resolve so narrow a channel")
            model = learn(excerpt(energies), "hsmm", method.seed, slot_s=slot_s)
        else:
            choice = choose_slot(energies, slot_s, seed=method.seed)
            model = choice.model
            channel.slot_samples *= choice.factor
            channel.slot_s *= choice.factor
    except InputError as error:
        channel.warnings.append(str(error))
        return channel
    channel.model = model
    channel.warnings += model.warnings
    channel.occupancy = min(
        1.0, sum((each.share for each in model.levels if each.power > _IDLE_RISE * noise), 0.0)
    )
    channel.snr_db = 10 * math.log10(max(model.levels[-1].power / noise - 1, 0.01))
    return channel
