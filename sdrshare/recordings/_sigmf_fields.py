"""The fields of SigMF metadata that bear on reading, parsed and checked."""

import json
import math
from contextlib import suppress
from datetime import UTC, datetime
from functools import lru_cache
from typing import Annotated, Any

import msgspec
from msgspec import Meta

from sdrshare._errors import InputError
from sdrshare.settings import decode_text

_Count = Annotated[int, Meta(ge=0, le=2**63 - 1)]
_Rate = Annotated[float, Meta(gt=0, le=1e12)]


class _Core(msgspec.Struct, rename=lambda name: f"core:{name}"):
    pass


class Global(_Core):
    datatype: str
    sample_rate: _Rate | None = None
    num_channels: Annotated[int, Meta(ge=1, le=4096)] = 1
    offset: _Count = 0
    trailing_bytes: _Count = 0
    dataset: str | None = None
    metadata_only: bool = False


class Capture(_Core):
    sample_start: _Count = 0
    global_index: _Count | None = None
    header_bytes: _Count = 0
    frequency: Annotated[float, Meta(ge=-1e12, le=1e12)] | None = None
    # Not in the standard, but some writers put the rate here.
    sample_rate: _Rate | None = None
    sdrangel_rate: _Rate | None = msgspec.field(default=None, name="sdrangel:sample_rate")
    datetime: Any = None

    @property
    def time_s(self) -> float | None:
        with suppress(TypeError, ValueError):
            time = datetime.fromisoformat(self.datetime)
            return time.replace(tzinfo=time.tzinfo or UTC).timestamp()
        return None

    @property
    def skew(self) -> int | None:
        return None if self.global_index is None else self.global_index - self.sample_start


class _Fields(msgspec.Struct):
    common: Global = msgspec.field(name="global")
    captures: list[Capture] | None = None


_KEYS: dict[type, tuple[str, ...]] = {
    kind: kind.__struct_encode_fields__ for kind in (_Fields, Global, Capture)
}
_RATE_KEYS = ("core:sample_rate", "sdrangel:sample_rate")
_READ_KEYS = {key for keys in _KEYS.values() for key in keys}


def parse_fields(content: bytes, origin: str) -> tuple[dict[str, Any], Global, list[Capture]]:
    """The whole document, tidied to the standard's types and order, and the fields that we read."""
    # A description in an old code page is no reason to refuse the samples.
    text = decode_text(content, origin, "surrogateescape")
    try:
        document = json.loads(text, object_pairs_hook=_stated)
        fields = msgspec.convert(document, _Fields, strict=False)
        _refuse_misspelt(document, _Fields)
        document["global"] = _as_read(document["global"], fields.common)
        captures = sorted(
            zip(fields.captures or [Capture()], document.get("captures") or [{}], strict=True),
            key=lambda pair: pair[0].sample_start,
        )
        document["captures"] = [{"core:sample_start": 0} | _as_read(table, each) for each, table in captures]
    except (ValueError, RecursionError, msgspec.ValidationError) as error:
        problem = str(error).replace("`$.", "`")
        raise InputError(f"{origin} is not valid SigMF metadata: {problem}; mend that in the file") from None
    return document, fields.common, [each for each, _ in captures]


def _stated(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    """A JSON object without the ways in which writers say "unknown": null, NaN, and a rate of 0."""
    table: dict[str, Any] = {}
    for key, value in pairs:
        is_unknown = value is None or (isinstance(value, float) and math.isnan(value))
        if (is_unknown and key.startswith("core:")) or (key in _RATE_KEYS and value == 0):
            continue
        if (key in _READ_KEYS or key == "annotations") and table.get(key, value) != value:
            raise ValueError(f"`{key}` is given twice, with different values")
        table[key] = value
    return table


def _as_read(table: dict[str, Any], parsed: _Core) -> dict[str, Any]:
    """``table`` with the fields that we read in their standard types: 5.0 for "5", say."""
    _refuse_misspelt(table, type(parsed))
    fields = dict(zip(_KEYS[type(parsed)], msgspec.structs.astuple(parsed), strict=True))
    return {key: value if fields.get(key, value) == value else fields[key] for key, value in table.items()}


def _refuse_misspelt(table: dict[str, Any], kind: type) -> None:
    """A field that is passed over would change the result without a word."""
    for key in table.keys() - _KEYS[kind]:
        right = _spelling(key, kind)
        # These can come from a flag or the name instead, and their origin is always shown.
        if (
            right
            and right not in table
            and right not in ("core:frequency", "core:sample_rate", "core:datetime")
        ):
            raise ValueError(f"`{key}` must be spelt `{right}`")


@lru_cache(maxsize=256)
def _spelling(key: str, kind: type) -> str | None:
    def letters(name: str) -> str:
        return "".join(filter(str.isalpha, name)).casefold().removeprefix("core")

    return next((right for right in _KEYS[kind] if letters(right) == letters(key)), None)
