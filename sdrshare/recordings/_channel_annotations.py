"""The channels found in a recording, as SigMF annotations."""

import os
from collections.abc import Sequence
from pathlib import Path

from sdrshare._errors import InputError
from sdrshare.recordings._annotations import annotatable, band_edges, describe, write_metadata
from sdrshare.recordings._recording import FileRecording, Recording
from sdrshare.recordings._sigmf import read_metadata
from sdrshare.recordings._sigmf_writer import pair_paths

# Not that of the levels' annotations, so that each kind replaces only its own.
_GENERATOR = "sdrshare survey"


def check_annotatable(path: str | os.PathLike[str], recording: Recording | None) -> FileRecording:
    """Refuse what is no file of IQ, and metadata that describes other samples."""
    recording = annotatable(recording)
    meta_path, data_path = pair_paths(path)
    own_path, samples = recording.layout.sigmf_path, recording.layout.data.path
    if not meta_path.is_file() or (own_path is not None and meta_path.samefile(own_path)):
        return recording
    named = read_metadata(meta_path).document["global"].get("core:dataset")
    described = meta_path.parent / named if named else data_path
    if samples is None or not described.exists() or not described.samefile(samples):
        raise InputError(f"{meta_path} exists and describes another recording; choose another name")
    return recording


def write_channel_annotations(
    path: str | os.PathLike[str], recording: Recording, channels: Sequence[tuple[float, float, str, str]]
) -> Path:
    """Annotate each (offset_hz, bandwidth_hz, label, comment). Only an earlier survey's are replaced."""
    recording = check_annotatable(path, recording)
    meta_path = pair_paths(path)[0]
    document = read_metadata(meta_path).document if meta_path.is_file() else describe(recording)
    stretches: list[list[int]] = []
    for extent in recording.extents:  # they part where the recording was retuned
        if stretches and sum(stretches[-1]) == extent.stored_index:
            stretches[-1][1] += extent.samples
        else:
            stretches.append([extent.stored_index, extent.samples])
    found = [
        {
            "core:sample_start": int(start),
            "core:sample_count": int(count),
            "core:label": label,
            "core:comment": comment,
            "core:generator": _GENERATOR,
            **band_edges(recording, offset_hz, bandwidth_hz),
        }
        for offset_hz, bandwidth_hz, label, comment in channels
        for start, count in stretches
    ]
    return write_metadata(path, recording, document, found, _GENERATOR)
