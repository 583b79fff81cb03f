"""From the tables that users write to checked sections, with errors that name file, key, value and rule."""

import logging
import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from typing import Any, TypeVar

import msgspec
from msgspec import inspect as types

from sdrshare._errors import InputError
from sdrshare._plugins import UNSET_WORDS
from sdrshare.settings._keys import UnknownKey, bare, join, type_of
from sdrshare.settings._toml import DEEPEST_NESTING, parse_toml
from sdrshare.settings._values import BrokenRule, is_bare_one, read_scalar

_log = logging.getLogger(__name__)

_Struct = TypeVar("_Struct", bound=msgspec.Struct)

_SHOWN_CHARACTERS = 60
_MSGSPEC_PLACE = re.compile(r"(.*) - at `\$\.?(.*)`", re.DOTALL)


def convert(data: object, section_type: type[_Struct], origin: str = "") -> _Struct:
    """Build ``section_type`` from any subset of its keys. ``origin`` names the file or flag in errors."""
    plain = check_layer(data, section_type, origin)
    with _errors_from(origin):
        try:
            return msgspec.convert(plain, section_type)
        except msgspec.ValidationError as error:
            raise InputError(_explain(error)) from None


def check_layer(data: object, section_type: type[msgspec.Struct], origin: str = "") -> dict[str, Any]:
    """Check each key and value of one layer by itself. Rules between keys wait for ``convert``."""
    with _errors_from(origin):
        try:
            layer: dict[str, Any] = _read(data, type_of(section_type), "")
        except UnknownKey as unknown:
            raise InputError(unknown.explain(section_type)) from None
    return layer


def merge(base: Mapping[str, Any], over: Mapping[str, Any]) -> dict[str, Any]:
    """``base`` overridden by ``over``. Tables merge; anything else, lists too, is replaced."""
    merged = dict(base)
    for key, value in over.items():
        both_tables = isinstance(value, Mapping) and isinstance(merged.get(key), Mapping)
        merged[key] = merge(merged[key], value) if both_tables else value
    return merged


def parse_overrides(items: Sequence[str], section_type: type[msgspec.Struct]) -> dict[str, Any]:
    """The layer that ``--set section.key=value`` items make. Each value is read by the type of its key."""
    layer: dict[str, Any] = {}
    for item in items:
        key, equals, text = item.partition("=")
        if not equals or not key.strip() or key.count(".") > DEEPEST_NESTING:
            raise InputError(f"--set {item!r} must have the form section.key=value, as in sensing.slot=2ms")
        nested: Any = _FlagText(text.strip())
        for name in reversed(key.strip().split(".")):
            nested = {name: nested}
        layer = merge(layer, check_layer(nested, section_type, "--set"))
    return layer


class _FlagText(str):
    """A value from the command line. It needs no quotes or brackets, since the key's type is known."""

    def as_toml(self) -> object:
        with suppress(ValueError, RecursionError):
            return parse_toml(f"value = {self}")["value"]
        return str(self)

    def unquoted(self) -> str:
        is_quoted = len(self) >= 2 and self[0] == self[-1] and self[0] in "'\""
        return self[1:-1] if is_quoted else str(self)

    def as_list(self) -> list[object]:
        parsed = self.as_toml()
        if isinstance(parsed, list):
            return parsed
        if isinstance(parsed, dict):
            return [parsed]
        inner = self[1:-1] if self.startswith("[") and self.endswith("]") else self
        return [_FlagText(item.strip()) for item in inner.split(",") if item.strip()]


@contextmanager
def _errors_from(origin: str) -> Iterator[None]:
    """Prefix ``origin`` to the message of any InputError."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{origin}: {error}" if origin else str(error)) from None


def _explain(error: msgspec.ValidationError) -> str:
    if isinstance(error.__cause__, InputError):
        return str(error.__cause__)
    placed = _MSGSPEC_PLACE.fullmatch(str(error))
    problem = (placed[1] if placed else str(error)).replace("Object missing required field", "needs the key")
    return f"{placed[2]}: {problem}" if placed else problem


def _read(value: object, kind: types.Type, key: str) -> Any:
    try:
        return _read_as(value, kind, key, unit="")
    except BrokenRule as rule:
        raise InputError(f"{key or 'the whole of the settings'} is {_show(value)}, but {rule}") from None


def _show(value: object) -> str:
    if isinstance(value, Mapping):
        return "a table"
    text = str(value).lower() if isinstance(value, bool) else repr(value)
    return text if len(text) <= _SHOWN_CHARACTERS else f"{text[:_SHOWN_CHARACTERS]}..."


def _read_as(value: object, kind: types.Type, key: str, unit: str) -> object:
    if isinstance(kind, types.Metadata):
        return _read_as(value, kind.type, key, (kind.extra or {}).get("unit", unit))
    if isinstance(kind, types.UnionType):
        return _read_union(value, kind, key, unit)
    if isinstance(kind, types.CollectionType):
        return _read_sequence(value, kind, key)
    if isinstance(kind, types.StructType):
        return _read_section(_as_table(value), kind, key)
    if isinstance(kind, types.DictType):
        table = _as_table(value)
        return {name: _read(item, kind.value_type, join(key, name)) for name, item in table.items()}
    if isinstance(value, _FlagText):
        value = value.as_toml() if isinstance(kind, types.AnyType) else value.unquoted()
    scalar = read_scalar(value, kind, unit)
    if unit == "%" and is_bare_one(value):
        _log.warning(
            '%s is 1, which means 100%%, NOT 1%%; write "1%%" or 0.01, or "100%%" if you mean all', key
        )
    return scalar


def _read_union(value: object, kind: types.UnionType, key: str, unit: str) -> object:
    members = [member for member in kind.types if not isinstance(member, types.NoneType)]
    if kind.includes_none and _means_unset(value, members):
        return None
    # A single item is also accepted as a list, so try the members that are not lists first.
    members.sort(key=lambda member: isinstance(bare(member), types.CollectionType))
    rules = []
    for member in members:
        try:
            return _read_as(value, member, key, unit)
        except BrokenRule as rule:
            rules.append(str(rule))
    raise BrokenRule(", or ".join(dict.fromkeys(rules)))


def _means_unset(value: object, members: list[types.Type]) -> bool:
    """TOML has no null, so the word "none" unsets a key, unless it is a valid value for that key."""
    if not isinstance(value, str):
        return value is None
    word = value.casefold()
    for member in map(bare, members):
        if isinstance(member, types.LiteralType) and word in member.values:
            return False
        if isinstance(member, types.StrType) and not isinstance(value, _FlagText):
            return False
    return word in UNSET_WORDS


def _read_sequence(value: object, kind: types.CollectionType, key: str) -> list[object]:
    items = _as_list(value)
    if kind.min_length is not None and len(items) < kind.min_length:
        raise BrokenRule(f"must have at least {kind.min_length} item(s)")
    if kind.max_length is not None and len(items) > kind.max_length:
        raise BrokenRule(f"must have at most {kind.max_length} item(s)")
    return [_read(item, kind.item_type, f"{key}[{index}]") for index, item in enumerate(items)]


def _as_list(value: object) -> list[object]:
    if isinstance(value, _FlagText):
        return value.as_list()
    if hasattr(value, "tolist"):
        value = value.tolist()
    return list(value) if isinstance(value, list | tuple | range) else [value]


def _as_table(value: object) -> Mapping[Any, object]:
    if isinstance(value, _FlagText):
        value = value.as_toml()
    if isinstance(value, msgspec.Struct):
        value = msgspec.to_builtins(value)
    if not isinstance(value, Mapping):
        raise BrokenRule("must be a table of keys, set as section.key = value")
    return value


def _read_section(table: Mapping[Any, object], kind: types.StructType, key: str) -> dict[str, object]:
    fields = {field.encode_name: field.type for field in kind.fields}
    section: dict[str, object] = {}
    for name, value in table.items():
        if name not in fields:
            inner = str(*value) if isinstance(value, Mapping) and len(value) == 1 else None
            raise UnknownKey(key, str(name), list(fields), inner)
        section[name] = _read(value, fields[name], join(key, name))
    return section
