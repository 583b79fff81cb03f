"""SigMF metadata. Byte ranges are worked out here because the sigmf library misplaces ``header_bytes``."""

from dataclasses import replace

from sdrshare._errors import InputError
from sdrshare.recordings._formats import SampleFormat, find_format
from sdrshare.recordings._layout import DataFile, Layout
from sdrshare.recordings._sigmf_fields import Capture, parse_fields
from sdrshare.recordings._signatures import HEAD_BYTES, refuse_container

META_SUFFIX = ".sigmf-meta"
DATA_SUFFIX = ".sigmf-data"
METADATA_LIMIT_BYTES = 16 * 2**20
# SDRangel's extension: 24 says that a ci32 holds so many bits, at its bottom.
RECEIVER_BITS = "sdrangel:rx_bits"


class Metadata:
    """A checked ``.sigmf-meta`` document. ``origin`` names it in errors."""

    def __init__(self, content: bytes, origin: str) -> None:
        self.origin = origin
        self.document, self._common, self._captures = parse_fields(content, origin)

    @property
    def dataset(self) -> str | None:
        return self._common.dataset

    @property
    def is_bare_float32(self) -> bool:
        common = self._common
        padding = common.trailing_bytes + sum(each.header_bytes for each in self._captures)
        return common.datatype in ("rf32", "rf32_le") and common.num_channels == 1 and not padding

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
        if sample_format.name == "cs32" and self.document["global"].get(RECEIVER_BITS) == 24:
            sample_format = replace(sample_format, unused_top_bits=8)
        layout = Layout("SigMF", data, sample_format, channels, self._rate_hz(), sigmf_metadata=self.document)
        if format_override not in (None, find_format(self._common.datatype)):
            layout.warn(
                f"read as {sample_format.name}, as asked, though the file says {self._common.datatype}"
            )
        if isinstance(gain_db := self.document["global"].get("sdrshare:gain_db"), int | float):
            layout.gain_db = gain_db
        self._add_captures(layout)
        if not self._captures[0].header_bytes:
            refuse_container(data.head(HEAD_BYTES), f"the data file of {self.origin}")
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
                + (", and if they are slot energies, --format f32" if self.is_bare_float32 else "")
            )
        stated = find_format(datatype)
        if stated is None:
            raise InputError(
                f"{self.origin}: core:datatype is {datatype!r}, but must be a complex type such as cf32_le, "
                "ci16_le or cu8; mend it, or give --format"
            )
        return stated, channels

    def _rate_hz(self) -> float | None:
        rates = {
            self._common.sample_rate,
            *(each.sample_rate or each.sdrangel_rate for each in self._captures),
        } - {None}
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
            if (time_s := capture.time_s) is not None:
                layout.clock.append((layout.extents[-1].start, time_s))
            position += size
            skew += lost

    def _covering_captures(self) -> list[Capture]:
        """The captures, with one more in front if the first does not start with the file."""
        first_start = self._captures[0].sample_start
        # Indices should include core:offset, but many writers count from the start of the file.
        file_start = self._common.offset if first_start >= self._common.offset else 0
        return self._captures if first_start == file_start else [Capture(file_start), *self._captures]
