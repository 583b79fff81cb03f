"""SigMF metadata. Byte ranges are worked out here because the sigmf library misplaces ``header_bytes``."""

import json
from pathlib import Path
from typing import Annotated, Any

import msgspec
from msgspec import Meta

from sdrshare._errors import InputError
from sdrshare.recordings._formats import SampleFormat, find_format
from sdrshare.recordings._layout import DataFile, Layout
from sdrshare.settings import read_text

META_SUFFIX = ".sigmf-meta"
DATA_SUFFIX = ".sigmf-data"
METADATA_LIMIT_BYTES = 16 * 2**20
# A description in an old code page is no reason to refuse the samples.
KEEP_UNDECODABLE_BYTES = "surrogateescape"

_Count = Annotated[int, Meta(ge=0, le=2**63 - 1)]
_Rate = Annotated[float, Meta(gt=0, le=1e12)]


class _Core(msgspec.Struct, rename=lambda name: f"core:{name}"):
    pass


class _Global(_Core):
    datatype: str
    sample_rate: _Rate | None = None
    num_channels: Annotated[int, Meta(ge=1, le=4096)] = 1
    offset: _Count = 0
    trailing_bytes: _Count = 0
    dataset: str | None = None
    metadata_only: bool = False


class _Capture(_Core):
    sample_start: _Count = 0
    global_index: _Count | None = None
    header_bytes: _Count = 0
    frequency: Annotated[float, Meta(ge=-1e12, le=1e12)] | None = None
    # Not in the standard, but some writers put the rate here.
    sample_rate: _Rate | None = None

    @property
    def skew(self) -> int | None:
        return None if self.global_index is None else self.global_index - self.sample_start


class _Fields(msgspec.Struct):
    common: _Global = msgspec.field(name="global")
    captures: list[_Capture] | None = None


class Metadata:
    """A checked ``.sigmf-meta`` document. ``origin`` names it in errors."""

    def __init__(self, text: str, origin: str) -> None:
        self.origin = origin
        try:
            self.document: dict[str, Any] = json.loads(text)
            fields = msgspec.convert(self.document, _Fields, strict=False)
        except (ValueError, RecursionError, msgspec.ValidationError) as error:
            problem = str(error).replace("`$.", "`")
            raise InputError(
                f"{origin} is not valid SigMF metadata: {problem}; mend that in the file"
            ) from None
        self._common = fields.common
        self._captures = sorted(fields.captures or [_Capture()], key=lambda capture: capture.sample_start)

    @property
    def dataset(self) -> str | None:
        return self._common.dataset

    def data_name(self, meta_name: str) -> str:
        """The name of the data file, in the folder of the metadata."""
        if not self.dataset:
            return meta_name[: -len(META_SUFFIX)] + DATA_SUFFIX
        if any(character in self.dataset for character in "/\\\0") or self.dataset in (".", ".."):
            raise InputError(
                f"{self.origin}: core:dataset is {self.dataset!r}, but must be the bare name of a file "
                "in the same folder"
            )
        return self.dataset

    def missing_data(self, name: str) -> InputError:
        if self._common.metadata_only:
            return InputError(f"{self.origin} is metadata only and has no samples; name a recording that has")
        return InputError(f"{self.origin}: its data file {name} is missing; put it beside the metadata")

    def layout(self, data: DataFile, format_override: SampleFormat | None) -> Layout:
        sample_format, channels = self._format(format_override)
        layout = Layout("SigMF", data, sample_format, channels, self._rate_hz(), sigmf_metadata=self.document)
        if format_override not in (None, find_format(self._common.datatype)):
            layout.warn(
                f"read as {sample_format.name}, as asked, though the file says {self._common.datatype}"
            )
        if isinstance(gain_db := self.document["global"].get("sdrshare:gain_db"), int | float):
            layout.gain_db = gain_db
        self._add_captures(layout)
        return layout

    def _format(self, override: SampleFormat | None) -> tuple[SampleFormat, int]:
        datatype, channels = self._common.datatype, self._common.num_channels
        is_real = datatype.casefold().startswith("r")
        if override is not None:
            return override, max(1, channels // 2) if is_real else channels
        if is_real:
            raise InputError(
                f"{self.origin}: core:datatype is {datatype!r}, which is real-valued and not IQ; "
                f"if its values alternate between I and Q, give --format c{datatype[1:]}"
            )
        stated = find_format(datatype)
        if stated is None:
            raise InputError(
                f"{self.origin}: core:datatype is {datatype!r}, but must be a complex type such as cf32_le, "
                "ci16_le or cu8; mend it, or give --format"
            )
        return stated, channels

    def _rate_hz(self) -> float | None:
        rates = {self._common.sample_rate, *(capture.sample_rate for capture in self._captures)} - {None}
        if len(rates) > 1:
            raise InputError(
                f"{self.origin} states more than one sample rate; split it into one file for each"
            )
        return rates.pop() if rates else None

    def _add_captures(self, layout: Layout) -> None:
        captures = self._covering_captures()
        frequency_hz = next((each.frequency for each in captures if each.frequency is not None), None)
        end = layout.data.size_bytes - self._common.trailing_bytes
        position = 0
        # How far the receiver's own count is ahead of the file's: it grows by the samples lost.
        skew = self._captures[0].skew or 0
        next_starts = [*(each.sample_start for each in captures[1:]), None]
        for capture, next_start in zip(captures, next_starts, strict=True):
            position += capture.header_bytes
            size = end - position
            if size <= 0:
                layout.warn("the data file ends before the last capture that the metadata lists")
                break
            if next_start is not None:
                size = min(size, (next_start - capture.sample_start) * layout.frame_bytes)
            lost = 0 if capture.skew is None else capture.skew - skew
            if lost < 0:
                layout.warn("core:global_index runs backwards; the captures there were read as if gapless")
            frequency_hz = frequency_hz if capture.frequency is None else capture.frequency
            layout.add_bytes(position, size, max(0, lost), frequency_hz, capture.sample_start)
            position += size
            skew += lost

    def _covering_captures(self) -> list[_Capture]:
        """The captures, with one more in front if the first does not start with the file."""
        first_start = self._captures[0].sample_start
        # Indices should include core:offset, but many writers count from the start of the file.
        file_start = self._common.offset if first_start >= self._common.offset else 0
        return self._captures if first_start == file_start else [_Capture(file_start), *self._captures]


def read_metadata(path: Path) -> Metadata:
    return Metadata(read_text(path, METADATA_LIMIT_BYTES, KEEP_UNDECODABLE_BYTES), str(path))


def read_sigmf_layout(meta_path: Path, format_override: SampleFormat | None) -> Layout:
    metadata = read_metadata(meta_path)
    data_path = meta_path.with_name(metadata.data_name(meta_path.name))
    data_path = in_any_case(data_path) or data_path
    if not data_path.is_file():
        raise metadata.missing_data(data_path.name)
    layout = metadata.layout(DataFile.at(data_path), format_override)
    layout.sigmf_path = meta_path
    return layout


def in_any_case(path: Path) -> Path | None:
    """``path`` if it is a file, or else the file whose suffix is the same in capitals."""
    return next((each for each in (path, path.with_suffix(path.suffix.upper())) if each.is_file()), None)
