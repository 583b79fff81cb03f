"""Adding our annotations to SigMF metadata, without losing anything that a user made."""

import json
import os
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

from sdrshare._errors import InputError
from sdrshare._files import atomic_write
from sdrshare.recordings._authorship import (
    annotations_in,
    generator_of,
    holds_users_work,
    keep_metadata,
    signed,
)
from sdrshare.recordings._description import Document, describe, keeps_all
from sdrshare.recordings._identify import identify
from sdrshare.recordings._recording import FileRecording, Recording
from sdrshare.recordings._sigmf import METADATA_LIMIT_BYTES
from sdrshare.recordings._sigmf_files import data_file, read_metadata
from sdrshare.recordings._sigmf_writer import pair_paths
from sdrshare.recordings._viewable import dataset_path, holds, provide, serve_inspectrum

_DATASET, _DIGEST = "core:dataset", "core:sha512"


class _Target(NamedTuple):
    """What to build on, and the file in which the metadata's readers will find the samples."""

    existing: Document | None
    dataset: Path


def check_annotatable(path: str | os.PathLike[str], recording: Recording | None) -> FileRecording:
    """Refuse what is no file of IQ, and a name that belongs to other samples."""
    if not isinstance(recording, FileRecording):
        raise InputError(
            "annotations point into a file of IQ, which a pipe or energies are not; leave them out"
        )
    if recording.format.bits == 24 or recording.format.sigmf_datatype.startswith("cf16"):
        raise InputError(
            f"SigMF has no datatype for {recording.format.name}; convert the file to annotate it"
        )
    _target(*pair_paths(path), recording)
    return recording


def write_metadata(
    path: str | os.PathLike[str], recording: FileRecording, annotations: list[Document], generator: str
) -> Path:
    """Put ``annotations`` in place of those that ``generator`` made before, and return the file's path."""
    meta_path, data_path = pair_paths(path)
    existing, dataset = _target(meta_path, data_path, recording)
    document = describe(recording, existing)
    kept = [each for each in document["annotations"] if generator_of(each) != generator]
    document["annotations"] = sorted(kept + [signed(each, generator) for each in annotations], key=_start_of)
    if existing is None or _DATASET not in existing["global"]:
        document["global"].pop(_DATASET, None)
    if existing is None and dataset != data_path:
        document["global"][_DATASET] = dataset.name
    text = _to_text(document)
    if len(text) > METADATA_LIMIT_BYTES:
        raise InputError(
            f"{len(annotations):,} annotations are too many for one file; take a part with --duration"
        )
    with atomic_write(meta_path) as file:
        file.write(text)
        if existing is None and meta_path.is_file():
            keep_metadata(meta_path, "described other samples")
            if data_path.is_symlink() and not holds(data_path, recording.layout.data):
                data_path.unlink()
        elif existing is not None and not keeps_all(document, existing | {"annotations": []}):
            keep_metadata(meta_path, "now describes the samples as they were read")
        provide(dataset, recording.layout.data)
        serve_inspectrum(recording.layout, dataset, data_path)
    return meta_path


def _target(meta_path: Path, data_path: Path, recording: FileRecording) -> _Target:
    layout = recording.layout
    if meta_path.is_file():
        metadata, described = read_metadata(meta_path), None
        with suppress(InputError):
            described = data_file(meta_path, metadata)
        if described is not None and holds(described, layout.data):
            fields = metadata.document["global"]
            digest = (layout.sigmf_metadata or {"global": {}})["global"].get(_DIGEST)
            was_recorded_anew = digest and fields.get(_DIGEST, digest) != digest
            if not was_recorded_anew:
                return _Target(metadata.document, described)
        elif not _is_spent_output(meta_path, metadata.document, described):
            raise InputError(f"{meta_path} exists and describes another recording; choose another name")
    dataset = dataset_path(layout, data_path)
    for needed in {dataset, data_path}:
        is_our_link = needed == data_path and needed.is_symlink() and meta_path.is_file()
        if os.path.lexists(needed) and not is_our_link and not holds(needed, layout.data):
            raise InputError(
                f"{needed} exists and is not {recording.name}; choose another name for the annotations"
            )
    return _Target(None, dataset)


def _is_spent_output(meta_path: Path, document: Document, described: Path | None) -> bool:
    """Only an earlier run's result, on which no samples depend. Scripts use such a name again."""
    is_needed = described is not None and identify(described, None)[0] not in ("wav", "npy", "sdriq")
    return bool(annotations_in(document)) and not is_needed and not holds_users_work(meta_path, {})


def _start_of(annotation: Any) -> float:
    start = annotation.get("core:sample_start") if isinstance(annotation, dict) else None
    return start if isinstance(start, int | float) else 0


def _to_text(document: Document) -> bytes:
    """One line for each annotation: indenting them in full would double the size."""
    rest = json.dumps({key: value for key, value in document.items() if key != "annotations"}, indent=2)
    lines = ",\n".join(f"    {json.dumps(annotation)}" for annotation in document["annotations"])
    return (rest.removesuffix("\n}") + f',\n  "annotations": [\n{lines}\n  ]\n}}\n').encode()
