"""From any input, IQ or energies, to one series of slot energies."""

import os
import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from sdrshare._arrays import Floats
from sdrshare._errors import InputError
from sdrshare.recordings._npy import NpyFile
from sdrshare.recordings._open import identify, open_recording
from sdrshare.recordings._recording import Recording
from sdrshare.recordings._stream import StreamRecording
from sdrshare.recordings.energies import Request, read_energies
from sdrshare.settings import SensingSettings, unreadable

if TYPE_CHECKING:
    from sdrshare.sensing import Waterfall

Progress = Callable[[float, float | None], None]

# The series is held in memory, and a learner needs several times as much again.
MOST_SLOTS = 20_000_000
# Small enough to be still in the processor's cache when the kernel sums what was just read.
# Small enough to be still in the processor's cache when it is summed.
_READ_BYTES = 2**20
_MOST_FINEST_SLOTS = 2**22
_USUAL_STREAM_S = 60.0


@dataclass
class Series:
    """Linear slot energies, NaN where invalid. ``recording`` is None if the file held energies already.

    ``slot_s`` is None only for IQ of unknown rate, cut by ``slot_samples``. ``slot_is_assumed`` says that
    neither a file of energies nor its user gave it.
    """

    energies: Floats
    slot_s: float | None
    slot_samples: int | None
    sensing: SensingSettings
    warnings: list[str] = field(default_factory=list)
    inferred: dict[str, str] = field(default_factory=dict)
    recording: Recording | None = None
    waterfall: "Waterfall | None" = None
    slot_is_assumed: bool = False


def read_series(
    path: str | os.PathLike[str],
    sensing: SensingSettings | None = None,
    *,
    format: str | None = None,
    sample_rate_hz: float | None = None,
    frequency_hz: float | None = None,
    slot_samples: int | None = None,
    channel: int = 0,
    start_s: float | None = None,
    duration_s: float | None = None,
    column: str | None = None,
    decibels: bool | None = None,
    unit: str | None = None,
    decimal_mark: str | None = None,
    slot_is_given: bool = False,
    progress: Progress | None = None,
    with_waterfall: bool = False,
) -> Series:
    """Read ``path`` in bounded memory. On a pipe, the first Ctrl-C ends the stream and keeps what came.

    A file's own times beat the default slot, unless ``slot_is_given`` says that the user asked for just that.
    """
    path, sensing = Path(path), sensing or SensingSettings()
    try:
        container, found = identify(path, format)
        asked_for_energies = any(each is not None for each in (column, decibels, unit, decimal_mark))
        if container in ("csv", "f32") or (
            container == "npy" and (asked_for_energies or not NpyFile.open(found).holds_iq)
        ):
            slot_is_given |= sensing.single_slot_s != SensingSettings().single_slot_s
            slot_s = sensing.single_slot_s if slot_is_given else None
            slot_s = slot_samples / sample_rate_hz if slot_samples and sample_rate_hz else slot_s
            request = Request(found, MOST_SLOTS, column, decibels, unit, decimal_mark, frequency_hz, slot_s)
            return _with_invalid_warning(
                _from_energies(container, request, sensing, channel, start_s, duration_s)
            )
    except OSError as error:
        raise unreadable(path, error) from None
    if asked_for_energies:
        flags = "--unit and --decimal-mark" if unit or decimal_mark else "--column, --db and --linear"
        raise InputError(f"{path} holds IQ, but {flags} are for energies; leave them out")
    recording = open_recording(
        path,
        format=format,
        sample_rate_hz=sample_rate_hz,
        frequency_hz=frequency_hz,
        channel=channel,
        start_s=start_s,
        duration_s=duration_s,
    )
    return _with_invalid_warning(_sense(recording, sensing, slot_samples, progress, with_waterfall))


def _sense(
    recording: Recording,
    sensing: SensingSettings,
    slot_samples: int | None,
    progress: Progress | None,
    with_waterfall: bool,
) -> Series:
    pieces = [np.empty(0)]
    samples = 0
    with _interrupt_ends(recording):
        from sdrshare.sensing import Slotter, Waterfall  # numba is slow to import, so arguments come first

        if sensing.slot == "auto" and slot_samples is None:
            slot_samples = _finest_slot_samples(recording, sensing)
        needs_rate = slot_samples is None or sensing.channel_bandwidth is not None
        rate_hz = recording.require_rate() if needs_rate else recording.sample_rate_hz
        slotter = Slotter(sensing, rate_hz or 1.0, slot_samples)
        waterfall = Waterfall(rate_hz, recording.frequency_hz) if with_waterfall else None
        total = recording.sample_count
        if (slots := (total or 0) // slotter.slot_samples) > MOST_SLOTS:
            raise InputError(
                f"{recording.name} spans {slots:,} slots, gaps included, and the limit is {MOST_SLOTS:,}; "
                "use a longer --slot, or take a part with --start and --duration"
            )
        most_samples = _READ_BYTES // recording.format.sample_bytes
        for chunk in recording.chunks(most_samples - most_samples % slotter.slot_samples or most_samples):
            if len(energies := slotter.push(chunk)):
                pieces.append(energies)
            if waterfall:
                waterfall.push(chunk)
            samples += chunk.lost_samples + chunk.sample_count
            if progress is not None:
                progress(samples, total)
            if samples // slotter.slot_samples > MOST_SLOTS:
                recording.warnings.append(f"stopped reading at the limit of {MOST_SLOTS:,} slots")
                break
    if samples < slotter.slot_samples:
        raise InputError(
            f"{recording.name} is too short: it has {samples:,} samples and one slot takes "
            f"{slotter.slot_samples:,}; use a longer recording or a shorter --slot"
        )
    warnings = recording.warnings + slotter.quality_warnings()
    slot_s = slotter.slot_s if rate_hz else None
    return Series(
        np.concatenate(pieces),
        slot_s,
        slotter.slot_samples,
        sensing,
        warnings,
        recording.inferred,
        recording,
        waterfall,
    )


def _finest_slot_samples(recording: Recording, sensing: SensingSettings) -> int:
    """What an automatic slot is chosen from. A long recording gets a longer one, to bound memory."""
    from sdrshare.sensing import finest_slot_samples

    slot_samples = finest_slot_samples(sensing, recording.sample_rate_hz)
    expected_samples = recording.sample_count or _USUAL_STREAM_S * (recording.sample_rate_hz or 1e6)
    while expected_samples > slot_samples * _MOST_FINEST_SLOTS:
        slot_samples *= 2
    return slot_samples


@contextmanager
def _interrupt_ends(recording: Recording) -> Iterator[None]:
    """Make the first Ctrl-C end a stream, which may be endless. A second one interrupts as usual."""
    if (
        not isinstance(recording, StreamRecording)
        or threading.current_thread() is not threading.main_thread()
    ):
        yield
        return

    def end_stream(*_: object) -> None:
        recording.stop_requested = True
        signal.signal(signal.SIGINT, previous)

    previous = signal.signal(signal.SIGINT, end_stream)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, previous)


def _from_energies(
    container: str,
    request: Request,
    sensing: SensingSettings,
    channel: int,
    start_s: float | None,
    duration_s: float | None,
) -> Series:
    path = request.path
    if channel or sensing.remove_dc or sensing.channel_bandwidth is not None:
        raise InputError(
            f"{path} holds energies, but --channel, --bandwidth and --remove-dc need IQ; leave them out"
        )
    found = read_energies(container, request)
    known_slot_s = request.slot_s or found.slot_s
    slot_s = known_slot_s or sensing.single_slot_s
    first = round((start_s or 0) / slot_s)
    stop = found.slot_count if duration_s is None else first + round(duration_s / slot_s)
    chosen = found.between(first, stop, MOST_SLOTS)
    whole = len(chosen) - len(chosen) % sensing.combine_slots
    if not whole:
        raise InputError(
            f"{path} is too short for --start, --duration and --combine-slots as given: it has "
            f"{found.slot_count:,} slots, taken to be {slot_s:g} s each (--slot)"
        )
    if (start_s or duration_s) and not found.slot_s:
        found.inferred["slot"] = f"{slot_s * 1e3:g} ms for --start and --duration; --slot sets it"
    energies = chosen[:whole].reshape(-1, sensing.combine_slots).mean(axis=1)
    slot_s *= sensing.combine_slots
    return Series(
        energies, slot_s, None, sensing, found.warnings, found.inferred, slot_is_assumed=not known_slot_s
    )


def _with_invalid_warning(series: Series) -> Series:
    if invalid := int(np.isnan(series.energies).sum()):
        series.warnings.append(
            f"{invalid:,} of {len(series.energies):,} slots are invalid (lost, NaN or infinite) "
            "and were left out"
        )
    return series
