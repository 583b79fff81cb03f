"""Putting a recording's samples where readers of its new metadata look for them: in the same folder."""

import logging
import os
import shutil
from pathlib import Path

from sdrshare._errors import InputError
from sdrshare._files import atomic_write
from sdrshare.recordings._compression import without_compression_suffix
from sdrshare.recordings._layout import DataFile, Layout
from sdrshare.recordings._sigmf import DATA_SUFFIX

_log = logging.getLogger(__name__)

_BLOCK_BYTES = 2**20
_INSPECTRUM_TYPES = ("cf32_le", "ci16_le", "ci8", "cu8")


def holds(path: Path, data: DataFile) -> bool:
    """Whether ``path`` is the data file, a link to it, or what it unpacks to."""
    if not path.is_file():
        return False
    if data.path is not None and path.samefile(data.path):
        return True
    if _can_be_linked(data) or path.stat().st_size != data.size_bytes:
        return False
    with data.open() as ours, path.open("rb") as theirs:
        return all(block == theirs.read(len(block)) for block in iter(lambda: ours.read(_BLOCK_BYTES), b""))


def dataset_path(layout: Layout, data_path: Path) -> Path:
    """``data_path``, unless the samples come with other bytes, which SigMF forbids under that name."""
    source = layout.data.path
    is_bare = layout.data.size_bytes == sum(extent.samples for extent in layout.extents) * layout.frame_bytes
    if is_bare or source is None or DATA_SUFFIX in source.suffixes:
        return data_path
    return data_path.with_name(
        (without_compression_suffix(source) if layout.data.is_compressed else source).name
    )


def provide(path: Path, data: DataFile) -> None:
    """Make ``path`` a link to the data, or unpack them there."""
    if os.path.lexists(path):
        return
    try:
        if data.path is not None and _can_be_linked(data):
            path.symlink_to(data.path.resolve())
            return
        if data.size_bytes > shutil.disk_usage(path.parent).free / 2:
            raise InputError(
                f"viewers need the samples unpacked, and their {data.size_bytes:,} bytes would take over "
                f"half of the free space beside {path}; annotate under a name on another disk"
            )
        with data.open() as packed, atomic_write(path) as file:
            shutil.copyfileobj(packed, file, _BLOCK_BYTES)
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}; annotate in another folder") from None
    _log.warning("the samples were unpacked to %s (%s bytes), for viewers", path, f"{data.size_bytes:,}")


def serve_inspectrum(layout: Layout, dataset: Path, data_path: Path) -> None:
    """inspectrum reads NAME.sigmf-data whatever ``core:dataset`` says, and takes headers for samples."""
    first, last = layout.extents[0], layout.extents[-1]
    shift, spare_bytes = divmod(first.byte_offset, layout.frame_bytes)
    between_bytes = last.byte_offset - first.byte_offset
    is_unbroken = between_bytes == (last.stored_index - first.stored_index) * layout.frame_bytes
    obstacles = {
        f"does not read {layout.format.sigmf_datatype}": layout.format.sigmf_datatype
        not in _INSPECTRUM_TYPES,
        "reads only files of one channel": layout.channels > 1,
        "cannot skip the headers among these samples": spare_bytes or not is_unbroken,
        "needs the samples unpacked": DataFile.at(dataset).is_compressed,
        f"would read the other file {data_path}": data_path.exists() and not data_path.samefile(dataset),
    }
    if obstacle := next((words for words, applies in obstacles.items() if applies), None):
        _log.warning("inspectrum cannot show these annotations: it %s", obstacle)
        return
    provide(data_path, DataFile.at(dataset))
    if shift:
        _log.warning("inspectrum takes the header for samples, so it draws each mark %d samples early", shift)


def _can_be_linked(data: DataFile) -> bool:
    return data.path is not None and not data.is_compressed
