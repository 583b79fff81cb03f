"""Opening any IQ recording: finding its container, then settling format, rate and frequency.

A flag beats the file's own header, and the header beats its name.
"""

import math
import os
from pathlib import Path

from sdrshare._errors import InputError
from sdrshare.recordings._archive import read_archive_layout
from sdrshare.recordings._compression import without_compression_suffix
from sdrshare.recordings._formats import FORMAT_CHOICES, SampleFormat, parse_format
from sdrshare.recordings._identify import CONTAINERS, detached_header_of, identify
from sdrshare.recordings._layout import DataFile, Layout
from sdrshare.recordings._names import NameHints, read_name
from sdrshare.recordings._npy import NpyFile
from sdrshare.recordings._recording import FileRecording, Recording
from sdrshare.recordings._sdriq import read_sdriq_layout
from sdrshare.recordings._sigmf import DATA_SUFFIX, META_SUFFIX
from sdrshare.recordings._sigmf_files import read_sigmf_layout
from sdrshare.recordings._stream import StreamRecording
from sdrshare.recordings._wav import read_wav_layout
from sdrshare.settings import unreadable

_RTL_SDR_FORMAT = "cu8"
_RTL_SDR_RATE_HZ = 2_048_000.0
_FROM_NAME = "the file name"


def open_recording(
    path: str | os.PathLike[str],
    *,
    format: str | None = None,
    sample_rate_hz: float | None = None,
    frequency_hz: float | None = None,
    channel: int = 0,
    start_s: float | None = None,
    duration_s: float | None = None,
) -> Recording:
    """Open SigMF, WAV, .npy, .sdriq or raw IQ, compressed or not; ``"-"`` is standard input."""
    path = Path(path)
    try:
        container, found = identify(path, format)
        if container == "stream":
            stream = _open_stream(path, format, sample_rate_hz, frequency_hz, channel)
            stream.first_sample, stream.stop_sample = stream.window(start_s, duration_s)
            return stream
        hints = read_name(without_compression_suffix(found).name)
        asked_format = _sample_format(format)
        layout = _read_layout(container, found, asked_format, hints)
        recording = FileRecording(str(path), layout.format, layout=layout, channel=channel)
        recording.gain_db = layout.gain_db
        recording.warnings += layout.warnings
        header = "the SigMF metadata" if layout.container == "SigMF" else f"the {layout.container} header"
        if asked_format is None:
            _note(
                recording, "format", layout.format.name, _FROM_NAME if layout.container == "raw" else header
            )
        _settle_rate(recording, sample_rate_hz, hints, header)
        recording.select(start_s, duration_s, frequency_hz)
        _settle_frequency(recording, frequency_hz, hints, header)
        return recording
    except OSError as error:
        raise unreadable(Path(error.filename or path), error) from None


def _sample_format(format: str | None) -> SampleFormat | None:
    return None if format is None or format.casefold() in CONTAINERS else parse_format(format)


def _read_layout(container: str, path: Path, asked: SampleFormat | None, hints: NameHints) -> Layout:
    if container == "sigmf":
        return read_sigmf_layout(path, asked)
    if container == "archive":
        return read_archive_layout(path, asked)
    if container == "raw":
        return _raw_layout(path, asked, hints)
    if container == "wav":
        layout = read_wav_layout(path)
    elif container == "sdriq":
        layout = read_sdriq_layout(path)
    elif container == "npy" and (array := NpyFile.open(path)).holds_iq:
        layout = array.iq_layout()
    else:
        raise InputError(
            f"{path} holds slot energies, not IQ samples; give it to `sdrshare learn` or `replay`"
        )
    if asked not in (None, layout.format):
        raise InputError(
            f"the {layout.container} header of {path} says {layout.format.name}; "
            "leave out --format (source.format)"
        )
    return layout


def _raw_layout(path: Path, asked: SampleFormat | None, hints: NameHints) -> Layout:
    sample_format, warnings = asked or hints.format, []
    try:
        if header := detached_header_of(path):
            return header.layout(path, asked)
    except InputError as error:
        if sample_format is None:
            raise
        warnings.append(f"read as bare samples, though {str(error).rpartition(';')[0]}")
    if sample_format is None:
        is_orphan = without_compression_suffix(path).name.casefold().endswith(DATA_SUFFIX)
        cause = f"has no {META_SUFFIX} file beside it" if is_orphan else "does not say its sample format"
        raise InputError(f"{path} {cause}; give --format (source.format): {FORMAT_CHOICES}")
    layout = Layout("raw", DataFile.at(path), sample_format, warnings=warnings)
    layout.add_bytes(0, layout.data.size_bytes)
    return layout


def _settle_rate(recording: FileRecording, asked_hz: float | None, hints: NameHints, header: str) -> None:
    stated_hz = recording.layout.sample_rate_hz
    recording.sample_rate_hz = rate_hz = asked_hz or stated_hz or hints.sample_rate_hz
    if asked_hz is None and rate_hz is not None:
        _note(recording, "sample_rate", show_hertz(rate_hz, "S/s"), header if stated_hz else _FROM_NAME)
    elif asked_hz and stated_hz and not math.isclose(asked_hz, stated_hz, rel_tol=1e-3):
        asked, stated = show_hertz(asked_hz, "S/s"), show_hertz(stated_hz, "S/s")
        recording.warnings.append(f"read at {asked}, as asked, though {header} says {stated}")


def _settle_frequency(
    recording: FileRecording, asked_hz: float | None, hints: NameHints, header: str
) -> None:
    stated_hz, named_hz = recording.extents[0].frequency_hz, hints.frequency_hz
    # A WAV header has 32 bits for the frequency, which overflow above 4.29 GHz.
    if recording.layout.container == "WAV" and named_hz and named_hz >= 2**32:
        stated_hz = None
    recording.frequency_hz = next((hz for hz in (asked_hz, stated_hz, named_hz) if hz is not None), None)
    if asked_hz is None and recording.frequency_hz is not None:
        origin = _FROM_NAME if stated_hz is None else header
        _note(recording, "frequency", show_hertz(recording.frequency_hz, "Hz"), origin)


def _open_stream(
    path: Path, format: str | None, rate_hz: float | None, frequency_hz: float | None, channel: int
) -> StreamRecording:
    is_standard_input = str(path) == "-"
    name = "standard input" if is_standard_input else str(path)
    if channel or (format or "").casefold() in CONTAINERS:
        raise InputError(f"{name} can carry only one channel of raw IQ; save it to a file and name that")
    hints = read_name(path.name)
    known_format = _sample_format(format) or hints.format
    stream = StreamRecording(
        name,
        known_format or parse_format(_RTL_SDR_FORMAT),
        rate_hz or hints.sample_rate_hz,
        hints.frequency_hz if frequency_hz is None else frequency_hz,
        path=None if is_standard_input else path,
        format_is_assumed=known_format is None,
    )
    if format is None:
        _note(stream, "format", stream.format.name, _FROM_NAME if known_format else "rtl_sdr's habit")
    if rate_hz is None and stream.sample_rate_hz is not None:
        _note(stream, "sample_rate", show_hertz(stream.sample_rate_hz, "S/s"), _FROM_NAME)
    if known_format is None and stream.sample_rate_hz is None:
        stream.sample_rate_hz = _RTL_SDR_RATE_HZ
        stream.warnings.append(
            "assumed rtl_sdr's defaults, cu8 at 2.048 MS/s; otherwise give --format and --rate"
        )
    return stream


def _note(recording: Recording, fact: str, value: str, origin: str) -> None:
    recording.inferred[fact] = f"{value}, from {origin}"


def show_hertz(value: float, unit: str) -> str:
    scales = ((1e9, "G"), (1e6, "M"), (1e3, "k"))
    scale, prefix = next((each for each in scales if abs(value) >= each[0]), (1.0, ""))
    return f"{value / scale:.10g} {prefix}{unit}"
