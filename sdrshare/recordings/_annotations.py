"""The levels found in a recording, as SigMF annotations for viewers such as inspectrum and IQEngine."""

import os
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from sdrshare._arrays import Ints
from sdrshare.recordings._annotated import check_annotatable, write_metadata
from sdrshare.recordings._recording import FileRecording
from sdrshare.recordings._series import Series

if TYPE_CHECKING:
    from sdrshare.model import Model

_GENERATOR = "sdrshare"


def write_annotations(path: str | os.PathLike[str], series: Series, model: "Model") -> Path:
    """Annotate each dwell at a level in the metadata for ``path``, and return that file's path."""
    recording = check_annotatable(path, series.recording)
    return write_metadata(path, recording, _dwell_annotations(series, recording, model), _GENERATOR)


def _dwell_annotations(series: Series, recording: FileRecording, model: "Model") -> list[dict[str, Any]]:
    assert series.slot_samples is not None
    labels = np.where(np.isnan(series.energies), -1, model.segment(series.energies))
    starts = np.flatnonzero(np.diff(labels, prepend=-2))
    stops = np.append(starts[1:], len(labels))
    valid = labels[starts] >= 0
    indices = _stored_indices(starts[valid] * series.slot_samples, recording)
    counts = (stops - starts)[valid] * series.slot_samples
    sensing = series.sensing
    band = band_edges(
        recording, sensing.channel_offset, sensing.channel_bandwidth or recording.sample_rate_hz
    )
    return [
        {
            "core:sample_start": int(index),
            "core:sample_count": int(count),
            "core:label": f"L{model.levels[label].id} {model.levels[label].power_dbfs:.2f} dBFS",
            **band,
        }
        for index, count, label in zip(indices, counts, labels[starts[valid]], strict=True)
    ]


def _stored_indices(times: Ints, recording: FileRecording) -> Ints:
    """SigMF's index of the samples that come ``times`` samples after the first one read."""
    starts = np.array([extent.start - recording.extents[0].start for extent in recording.extents])
    indices = np.array([extent.stored_index for extent in recording.extents])
    place = np.searchsorted(starts, times, side="right") - 1
    stored: Ints = indices[place] + times - starts[place]
    return stored


def band_edges(recording: FileRecording, offset_hz: float, width_hz: float | None) -> dict[str, float]:
    if width_hz is None:
        return {}
    centre_hz = (recording.frequency_hz or 0.0) + offset_hz
    return {
        "core:freq_lower_edge": centre_hz - width_hz / 2,
        "core:freq_upper_edge": centre_hz + width_hz / 2,
    }
