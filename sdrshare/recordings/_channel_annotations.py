"""The channels found in a recording, as SigMF annotations."""

import os
from collections.abc import Sequence
from pathlib import Path

from sdrshare.recordings._annotated import check_annotatable, write_metadata
from sdrshare.recordings._annotations import band_edges
from sdrshare.recordings._recording import Recording

# Not that of the levels' annotations, so that each kind replaces only its own.
_GENERATOR = "sdrshare survey"


def write_channel_annotations(
    path: str | os.PathLike[str], recording: Recording, channels: Sequence[tuple[float, float, str, str]]
) -> Path:
    """Annotate each (offset_hz, bandwidth_hz, label, comment). Only an earlier survey's are replaced."""
    recording = check_annotatable(path, recording)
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
            **band_edges(recording, offset_hz, bandwidth_hz),
        }
        for offset_hz, bandwidth_hz, label, comment in channels
        for start, count in stretches
    ]
    return write_metadata(path, recording, found, _GENERATOR)
