"""Reading a pipe twice, by way of a temporary file."""

import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from sdrshare._errors import InputError
from sdrshare.recordings._open import open_recording
from sdrshare.recordings._recording import FileRecording, Recording
from sdrshare.recordings._series import _interrupt_ends
from sdrshare.recordings._sigmf_writer import SigmfWriter

_MOST_BYTES = 2**31
_CHUNK_SAMPLES = 2**18


@contextmanager
def rereadable(recording: Recording) -> Iterator[Recording]:
    """The recording itself, or a copy of a stream up to its end, the first Ctrl-C or a limit of size."""
    if isinstance(recording, FileRecording):
        yield recording
        return
    with tempfile.TemporaryDirectory(prefix="sdrshare-") as folder:
        rate_hz, room = recording.require_rate(), min(_MOST_BYTES, shutil.disk_usage(folder).free // 2)
        writer = SigmfWriter(Path(folder, "stream"), sample_rate_hz=rate_hz)
        with writer, _interrupt_ends(recording):
            for chunk in recording.chunks(_CHUNK_SAMPLES):
                writer.write(chunk)
                if (room := room - chunk.samples.nbytes) <= 0:
                    recording.warnings.append(
                        f"only the first {writer.sample_count / rate_hz:.4g} s were read, to bound the "
                        "temporary copy; survey a file for more"
                    )
                    break
        if not writer.sample_count:
            raise InputError(f"{recording.name} gave no samples; check the program that feeds it")
        copy = open_recording(writer.meta_path)
        copy.name, copy.frequency_hz, copy.warnings = (
            recording.name,
            recording.frequency_hz,
            recording.warnings,
        )
        yield copy
