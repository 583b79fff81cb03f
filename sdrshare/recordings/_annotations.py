"""The levels found in a recording, as SigMF annotations for viewers such as inspectrum and IQEngine."""

import json
import os
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from sdrshare._arrays import Ints
from sdrshare._errors import InputError
from sdrshare._files import atomic_write
from sdrshare.recordings._recording import FileRecording, Recording
from sdrshare.recordings._series import Series
from sdrshare.recordings._sigmf import METADATA_LIMIT_BYTES, read_metadata
from sdrshare.recordings._sigmf_writer import SIGMF_VERSION, pair_paths

if TYPE_CHECKING:
    from sdrshare.model import Model

_GENERATOR = "sdrshare"


def write_annotations(path: str | os.PathLike[str], series: Series, model: "Model") -> Path:
    """Write a ``.sigmf-meta`` file with one annotation for each dwell at a level, and return its path.

    ``path`` may be the recording's own metadata: all of that is kept, except our earlier annotations.
    Viewers look for the samples beside the metadata; a symbolic link to them is put there if need be.
    """
    recording = annotatable(series.recording)
    _refuse_to_overwrite_another(pair_paths(path)[0], recording)
    dwells = _dwell_annotations(series, recording, model)
    return write_metadata(path, recording, describe(recording), dwells, _GENERATOR)


def write_metadata(
    path: str | os.PathLike[str],
    recording: FileRecording,
    document: dict[str, Any],
    annotations: list[dict[str, Any]],
    generator: str,
) -> Path:
    """Write ``document`` with ``annotations`` in place of those that ``generator`` made before."""
    meta_path, data_path = pair_paths(path)
    document["annotations"] = sorted(_foreign_annotations(document, generator) + annotations, key=_start_of)
    link = _point_at_samples(document["global"], recording, data_path)
    text = _to_text(document)
    if len(text) > METADATA_LIMIT_BYTES:
        raise InputError(
            f"{len(annotations):,} annotations are too many for one file; take a part with --duration"
        )
    with atomic_write(meta_path) as file:
        file.write(text)
        if link is not None and recording.layout.data.path is not None:
            link.symlink_to(recording.layout.data.path.resolve())
    return meta_path


def annotatable(recording: Recording | None) -> FileRecording:
    if not isinstance(recording, FileRecording):
        raise InputError(
            "annotations point into a file of IQ, which a pipe or energies are not; leave them out"
        )
    if recording.format.bits == 24 or recording.format.sigmf_datatype.startswith("cf16"):
        raise InputError(
            f"SigMF has no datatype for {recording.format.name}; convert the file to annotate it"
        )
    return recording


def _refuse_to_overwrite_another(meta_path: Path, recording: FileRecording) -> None:
    own_path = recording.layout.sigmf_path
    if not meta_path.is_file() or (own_path is not None and meta_path.samefile(own_path)):
        return
    with suppress(InputError):
        document = read_metadata(meta_path).document
        if len(_foreign_annotations(document)) < len(document.get("annotations") or ()):
            return
    raise InputError(f"{meta_path} exists and describes another recording; choose another name")


def _foreign_annotations(document: dict[str, Any], generator: str = _GENERATOR) -> list[dict[str, Any]]:
    listed = document.get("annotations")
    annotations = [each for each in listed if isinstance(each, dict)] if isinstance(listed, list) else []
    return [each for each in annotations if each.get("core:generator") != generator]


def _start_of(annotation: dict[str, Any]) -> float:
    start = annotation.get("core:sample_start")
    return start if isinstance(start, int | float) else 0


def describe(recording: FileRecording) -> dict[str, Any]:
    layout = recording.layout
    if layout.sigmf_metadata is not None:
        return {**layout.sigmf_metadata, "global": dict(layout.sigmf_metadata["global"])}
    captures = []
    end = 0
    for extent in layout.extents:
        capture = {
            "core:sample_start": extent.stored_index,
            "core:frequency": recording.frequency_hz,
            "core:header_bytes": extent.byte_offset - end or None,
        }
        captures.append(_without_none(capture))
        end = extent.byte_offset + extent.samples * layout.frame_bytes
    fields = {
        "core:datatype": layout.format.sigmf_datatype,
        "core:version": SIGMF_VERSION,
        "core:sample_rate": recording.sample_rate_hz,
        "core:num_channels": layout.channels if layout.channels > 1 else None,
        "core:trailing_bytes": layout.data.size_bytes - end or None,
    }
    return {"global": _without_none(fields), "captures": captures}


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
            "core:generator": _GENERATOR,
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
    has_own_captures = recording.layout.sigmf_metadata is not None
    tuning_hz = recording.extents[0].frequency_hz if has_own_captures else recording.frequency_hz
    centre_hz = (tuning_hz or 0.0) + offset_hz
    return {
        "core:freq_lower_edge": centre_hz - width_hz / 2,
        "core:freq_upper_edge": centre_hz + width_hz / 2,
    }


def _point_at_samples(fields: dict[str, Any], recording: FileRecording, data_path: Path) -> Path | None:
    """Set the fields that name the data file, and return the link that they need, if any."""
    layout = recording.layout
    source = layout.data.path
    if source is None:  # once the archive is unpacked, this file can replace its metadata
        return None
    is_bare = layout.data.size_bytes == sum(extent.samples for extent in layout.extents) * layout.frame_bytes
    is_own = (
        layout.sigmf_path is not None and pair_paths(layout.sigmf_path)[1].resolve() == data_path.resolve()
    )
    wanted = data_path if is_bare and not is_own else data_path.with_name(source.name)
    fields.pop("core:dataset", None)
    if wanted != data_path:
        fields["core:dataset"] = wanted.name
    if not os.path.lexists(wanted):
        return wanted
    if wanted.exists() and wanted.samefile(source):
        return None
    raise InputError(f"{wanted} exists and is not {recording.name}; choose another name for the annotations")


def _to_text(document: dict[str, Any]) -> bytes:
    """One line for each annotation: indenting them in full would double the size."""
    rest = json.dumps({key: value for key, value in document.items() if key != "annotations"}, indent=2)
    lines = ",\n".join(f"    {json.dumps(annotation)}" for annotation in document["annotations"])
    return (rest.removesuffix("\n}") + f',\n  "annotations": [\n{lines}\n  ]\n}}\n').encode()


def _without_none(fields: dict[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in fields.items() if value is not None}
