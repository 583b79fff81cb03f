"""The SigMF metadata that describes a recording as it was read, merged with what a file says already."""

import re
from typing import Any

from sdrshare.recordings._authorship import annotations_in, generator_of
from sdrshare.recordings._recording import FileRecording
from sdrshare.recordings._sigmf import RECEIVER_BITS
from sdrshare.recordings._sigmf_writer import SIGMF_VERSION

Document = dict[str, Any]

_START, _FREQUENCY, _RATE = "core:sample_start", "core:frequency", "core:sample_rate"
# Where the samples lie follows from the data file, whatever older metadata says.
_PLACEMENT = ("core:num_channels", "core:trailing_bytes", "core:header_bytes")
_SDRANGEL = {"name": "sdrangel", "version": "1.0.0", "optional": True}


def describe(recording: FileRecording, existing: Document | None) -> Document:
    """What ``existing`` says is kept, unless a flag or the data file contradicts it."""
    source = recording.layout.sigmf_metadata or _from_layout(recording)
    document = _merge(source, existing or source)
    fields, captures = document["global"], document["captures"]
    if not re.match(r"\d+\.\d+\.\d", str(fields.get("core:version"))):
        fields["core:version"] = SIGMF_VERSION
    fields["core:datatype"] = recording.format.sigmf_datatype
    if fields.get("core:num_channels", 1) != recording.layout.channels:
        fields["core:num_channels"] = recording.layout.channels
    rate_hz, frequency_hz = recording.sample_rate_hz, recording.frequency_hz
    if rate_hz is not None and (_RATE not in fields or "sample_rate" not in recording.inferred):
        for table in (fields, *(each for each in captures if _RATE in each)):
            table[_RATE] = rate_hz
    tunings = {each[_FREQUENCY] for each in captures if _FREQUENCY in each}
    # In a retuned recording, --frequency only picks one of the tunings.
    if frequency_hz is not None and len(tunings) <= ("frequency" not in recording.inferred):
        for capture in captures:
            capture[_FREQUENCY] = frequency_hz
    return document


def keeps_all(new: Any, old: Any) -> bool:
    """Whether all that the JSON value ``old`` says is in ``new`` too."""
    if isinstance(old, dict) and isinstance(new, dict):
        return all(key in new and keeps_all(new[key], value) for key, value in old.items())
    if isinstance(old, list) and isinstance(new, list):
        later = iter(new)
        return all(any(keeps_all(candidate, each) for candidate in later) for each in old)
    return bool(new == old or (new != new and old != old))  # the last is NaN


def _merge(source: Document, existing: Document) -> Document:
    def merged(ours: Document, theirs: Document) -> Document:
        stale = [key for key in _PLACEMENT if theirs.get(key) != ours.get(key)]
        return ours | {key: value for key, value in theirs.items() if key not in stale}

    captures = [dict(each) for each in source["captures"]]
    annotations = annotations_in(existing)
    if existing is not source and existing != source:
        ours, theirs = ({each[_START]: each for each in table["captures"]} for table in (source, existing))
        captures = [
            merged(ours.get(at, {}), theirs.get(at, {})) for at in sorted(ours.keys() | theirs.keys())
        ]
        known = set(map(repr, annotations))
        added = [
            each for each in annotations_in(source) if not generator_of(each) and repr(each) not in known
        ]
        annotations = annotations + added
    fields = merged(source["global"], existing["global"])
    return source | existing | {"global": fields, "captures": captures, "annotations": annotations}


def _from_layout(recording: FileRecording) -> Document:
    layout = recording.layout
    captures = []
    has_gaps = layout.extents[-1].start != layout.extents[-1].stored_index
    is_retuned = len({extent.frequency_hz for extent in layout.extents}) > 1
    end = 0
    for extent in layout.extents:
        capture = {
            _START: extent.stored_index,
            _FREQUENCY: extent.frequency_hz if is_retuned else None,
            "core:global_index": extent.start if has_gaps else None,
            "core:header_bytes": extent.byte_offset - end or None,
        }
        captures.append(_without_none(capture))
        end = extent.byte_offset + extent.samples * layout.frame_bytes
    fields: Document = {"core:trailing_bytes": layout.data.size_bytes - end or None}
    if layout.channels > 1:
        fields["core:num_channels"] = layout.channels
    if unused := layout.format.unused_top_bits:
        fields |= {RECEIVER_BITS: layout.format.bits - unused, "core:extensions": [_SDRANGEL]}
    return {"global": _without_none(fields), "captures": captures}


def _without_none(fields: Document) -> Document:
    return {key: value for key, value in fields.items() if value is not None}
