"""Which files make up a SigMF recording."""

import json
from contextlib import suppress
from pathlib import Path

from sdrshare._errors import InputError
from sdrshare.recordings._compression import find_file, read_limited, without_compression_suffix
from sdrshare.recordings._formats import SampleFormat
from sdrshare.recordings._layout import DataFile, Layout
from sdrshare.recordings._sigmf import DATA_SUFFIX, META_SUFFIX, METADATA_LIMIT_BYTES, Metadata

COLLECTION_SUFFIX = ".sigmf-collection"

_MOST_LISTED = 8


def read_metadata(path: Path) -> Metadata:
    return Metadata(read_limited(path, METADATA_LIMIT_BYTES), str(path))


def read_sigmf_layout(meta_path: Path, format_override: SampleFormat | None) -> Layout:
    metadata = read_metadata(meta_path)
    layout = metadata.layout(DataFile.at(data_file(meta_path, metadata)), format_override)
    layout.sigmf_path = meta_path
    return layout


def data_file(meta_path: Path, metadata: Metadata) -> Path:
    plain = without_compression_suffix(meta_path)
    name = metadata.data_name(plain.name)
    found = find_file(plain.with_name(name))
    if not found and not metadata.dataset:  # some recorders write NAME.raw.sigmf-meta beside NAME.raw.zst
        found = find_file(plain.with_suffix(""))
    if not found:
        raise metadata.missing_data(name)
    return found


def metadata_of(data_path: Path) -> Path | None:
    """The metadata beside a file of samples that describes that very file."""
    plain = without_compression_suffix(data_path)
    names = (plain.with_suffix(META_SUFFIX), Path(f"{plain}{META_SUFFIX}"), Path(f"{data_path}{META_SUFFIX}"))
    for candidate in filter(None, map(find_file, names)):
        if plain.name.casefold().endswith(DATA_SUFFIX):
            return candidate
        with suppress(InputError):
            if without_compression_suffix(data_file(candidate, read_metadata(candidate))) == plain:
                return candidate
    return None


def collection_error(path: Path) -> InputError:
    try:
        streams = json.loads(read_limited(path, METADATA_LIMIT_BYTES))["collection"]["core:streams"]
        names = [f"{each['name'] if isinstance(each, dict) else each[0]}{META_SUFFIX}" for each in streams]
    except (ValueError, LookupError, TypeError, RecursionError):
        names = []
    listed = ", ".join(names[:_MOST_LISTED]) + (", ..." if len(names) > _MOST_LISTED else "")
    return InputError(
        f"{path} is a SigMF collection, which holds no samples; "
        f"name one of its recordings: {listed or f'a {META_SUFFIX} file'}"
    )
