"""Opening any IQ recording: finding its container, then settling format, rate and frequency.

A flag beats the file's own header, and the header beats its name.
"""

import math
import os
import stat
from contextlib import suppress
from pathlib import Path

from sdrshare._errors import InputError
from sdrshare.recordings._archive import ARCHIVE_SUFFIXES, read_archive_layout
from sdrshare.recordings._compression import open_decompressed, without_compression_suffix
from sdrshare.recordings._formats import FORMAT_CHOICES, SampleFormat, parse_format
from sdrshare.recordings._layout import DataFile, Layout
from sdrshare.recordings._names import NameHints, read_name
from sdrshare.recordings._npy import NpyFile
from sdrshare.recordings._recording import FileRecording, Recording
from sdrshare.recordings._sigmf import DATA_SUFFIX, META_SUFFIX, in_any_case, read_metadata, read_sigmf_layout
from sdrshare.recordings._signatures import HEAD_BYTES, NPY_MAGIC, refuse_other_content
from sdrshare.recordings._stream import StreamRecording
from sdrshare.recordings._wav import is_wav, read_wav_layout
from sdrshare.settings import unreadable

_CONTAINERS = ("wav", "npy", "csv", "f32", "sigmf")
_CSV_SUFFIXES = (".csv", ".tsv", ".txt")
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
    """Open SigMF, WAV, .npy or raw IQ; ``"-"`` is standard input."""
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
        header = f"the {layout.container} header" if container in ("wav", "npy") else "the SigMF metadata"
        if asked_format is None:
            _note(recording, "format", layout.format.name, _FROM_NAME if container == "raw" else header)
        _settle_rate(recording, sample_rate_hz, hints, header)
        recording.select(start_s, duration_s, frequency_hz)
        _settle_frequency(recording, frequency_hz, hints, header)
        return recording
    except OSError as error:
        raise unreadable(Path(error.filename or path), error) from None


def identify(path: Path, format: str | None) -> tuple[str, Path]:
    """The kind of container, and the file that describes it. Content counts for more than a suffix."""
    if str(path) == "-":
        return "stream", path
    if not path.exists() or path.is_dir():
        path = _by_base_name(path)
    if not stat.S_ISREG(path.stat().st_mode):
        return "stream", path
    name = without_compression_suffix(path).name.casefold()
    with open_decompressed(path) as file:
        head = file.read(HEAD_BYTES)
    if not head:
        raise InputError(f"{path} is empty; check that the recording or the copy finished")
    if name.endswith(META_SUFFIX):
        return "sigmf", path
    if name.endswith(ARCHIVE_SUFFIXES):
        return "archive", path
    if name.endswith(DATA_SUFFIX) and (meta_path := in_any_case(path.with_suffix(META_SUFFIX))):
        return "sigmf", meta_path
    asked = (format or "").casefold()
    if is_wav(head) or asked == "wav" or (name.endswith(".wav") and not asked):
        return "wav", path
    if head.startswith(NPY_MAGIC) or asked == "npy" or (name.endswith(".npy") and not asked):
        return "npy", path
    if asked == "csv" or (name.endswith(_CSV_SUFFIXES) and not asked):
        return "csv", path
    if meta_path := _metadata_naming(path):
        return "sigmf", meta_path
    refuse_other_content(head, str(path))
    if asked == "f32" or (name.endswith(".f32") and not asked):
        return "f32", path
    return "archive" if asked == "sigmf" else "raw", path


def _by_base_name(path: Path) -> Path:
    if path.name:
        candidates = [Path(f"{path}{suffix}") for suffix in (META_SUFFIX, *ARCHIVE_SUFFIXES, DATA_SUFFIX)]
        # An unpacked archive is a folder NAME with NAME.sigmf-meta in it; a shell completes up to ".sigmf-".
        candidates.append(path / f"{path.name}{META_SUFFIX}")
        candidates.append(Path(str(path).removesuffix("-").removesuffix(".sigmf") + META_SUFFIX))
        for candidate in candidates:
            if found := in_any_case(candidate):
                return found
    raise unreadable(path, IsADirectoryError() if path.is_dir() else FileNotFoundError())


def _metadata_naming(path: Path) -> Path | None:
    """The SigMF metadata beside a raw file whose ``core:dataset`` is that file."""
    for candidate in (path.with_suffix(META_SUFFIX), Path(f"{path}{META_SUFFIX}")):
        with suppress(InputError):
            if read_metadata(candidate).dataset == path.name:
                return candidate
    return None


def _sample_format(format: str | None) -> SampleFormat | None:
    return None if format is None or format.casefold() in _CONTAINERS else parse_format(format)


def _read_layout(container: str, path: Path, asked: SampleFormat | None, hints: NameHints) -> Layout:
    if container == "sigmf":
        return read_sigmf_layout(path, asked)
    if container == "archive":
        return read_archive_layout(path, asked)
    if container == "raw":
        return _raw_layout(path, asked or hints.format)
    if container == "wav":
        layout = read_wav_layout(path)
    elif container == "npy" and (array := NpyFile.open(path)).holds_iq:
        layout = array.iq_layout()
    else:
        raise InputError(
            f"{path} holds slot energies, not IQ samples; give it to `sdrshare learn` or `replay`"
        )
    if asked not in (None, layout.format):
        raise InputError(
            f"the header of {path} says {layout.format.name}; leave out --format (source.format)"
        )
    return layout


def _raw_layout(path: Path, sample_format: SampleFormat | None) -> Layout:
    if sample_format is None:
        is_orphan = path.name.casefold().endswith(DATA_SUFFIX)
        cause = f"has no {META_SUFFIX} file beside it" if is_orphan else "does not say its sample format"
        raise InputError(f"{path} {cause}; give --format (source.format): {FORMAT_CHOICES}")
    layout = Layout("raw", DataFile.at(path), sample_format)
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
    if channel or (format or "").casefold() in _CONTAINERS:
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
