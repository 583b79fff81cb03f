"""Telling what sdrshare wrote in SigMF metadata, and may replace, from what a user made."""

import logging
import re
import uuid
from pathlib import Path
from typing import Any

from sdrshare._errors import InputError
from sdrshare._files import keep_copy
from sdrshare.recordings._sigmf_files import read_metadata

_log = logging.getLogger(__name__)

_GENERATOR, _UUID = "core:generator", "core:uuid"
# Our first release signed nothing, so its annotations are known by their label and their fields.
_UNSIGNED_LABEL = re.compile(r"L\d+ -?\d+\.\d\d dBFS")
_UNSIGNED_KEYS = {_GENERATOR} | {
    f"core:{name}" for name in ("sample_start", "sample_count", "label", "freq_lower_edge", "freq_upper_edge")
}
_WRITTEN_KEYS = {
    f"core:{name}"
    for names in (
        ("datatype", "version", "sample_rate", "num_channels", "dataset", "trailing_bytes", "extensions"),
        ("sample_start", "global_index", "header_bytes", "frequency", "datetime"),
    )
    for name in names
}


def signed(annotation: dict[str, Any], generator: str) -> dict[str, Any]:
    """``annotation`` with a UUID made from its content, by which a later edit shows."""
    annotation = {**annotation, _GENERATOR: generator}
    return {**annotation, _UUID: _signature(annotation)}


def generator_of(annotation: Any) -> str | None:
    """Which of our commands made this, unless a user has edited it since."""
    if not isinstance(annotation, dict) or not str(annotation.get(_GENERATOR)).startswith("sdrshare"):
        return None
    if _UUID in annotation:
        is_unedited = annotation[_UUID] == _signature(annotation)
    else:
        label = str(annotation.get("core:label"))
        is_unedited = annotation.keys() <= _UNSIGNED_KEYS and bool(_UNSIGNED_LABEL.fullmatch(label))
    return annotation[_GENERATOR] if is_unedited else None


def annotations_in(document: dict[str, Any]) -> list[Any]:
    listed = document.get("annotations") or []
    return listed if isinstance(listed, list) else [listed]


def holds_users_work(meta_path: Path, new_fields: dict[str, Any]) -> bool:
    """Whether the file has more than its writer, now about to write ``new_fields``, would have put there."""
    try:
        document = read_metadata(meta_path).document
    except InputError:
        return meta_path.stat().st_size > 0
    fields = document["global"]
    keys = {
        key for table in (fields, *document["captures"]) for key in table if not key.startswith("sdrshare:")
    }
    # Our descriptions differ only in their figures, and our recorders in their version.
    old_words, new_words = (
        [re.sub(r"[-\d.]", "", str(table.get(key))) for key in ("core:description", "core:recorder")]
        for table in (fields, new_fields)
    )
    return (
        bool(keys - _WRITTEN_KEYS - new_fields.keys())
        or old_words != new_words
        or not all(map(generator_of, annotations_in(document)))
    )


def keep_metadata(meta_path: Path, reason: str) -> None:
    _log.warning("%s %s; its former content is kept in %s", meta_path, reason, keep_copy(meta_path))


def _signature(annotation: dict[str, Any]) -> str:
    # A viewer may save 5.0 as 5, and the fields in another order.
    values = {
        key: int(each) if isinstance(each, float) and each % 1 == 0 else each
        for key, each in annotation.items()
    }
    content = sorted((key, ascii(value)) for key, value in values.items() if key != _UUID)
    return str(uuid.uuid5(uuid.NAMESPACE_OID, ascii(content)))
